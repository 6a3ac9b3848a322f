package main

import (
	"errors"
	"net/netip"
	"strconv"
	"strings"

	"github.com/spf13/pflag"

	"github.com/ssisim/ssisim/internal/network/relay"
	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
)

func (f *jobFlags) declarePublish(flags *pflag.FlagSet) {
	parsedFlag(flags, "publish", "[IP:]PORT:GUESTPORT", "let TCP clients reach a port of the guest, by default on 127.0.0.1; may be repeated",
		func(text string) error {
			port, err := parsePublished(text)
			f.job.Publish = append(f.job.Publish, port)
			return err
		})
}

func parsePublished(text string) (*ssiv1.PublishedPort, error) {
	text = strings.TrimSuffix(text, "/tcp")
	colon := strings.LastIndex(text, ":")
	outside := text[:max(colon, 0)]
	if !strings.Contains(outside, ":") {
		outside = "127.0.0.1:" + outside
	}
	at, err := netip.ParseAddrPort(outside)
	guestPort, badPort := strconv.ParseUint(text[colon+1:], 10, 16)
	if err != nil || badPort != nil || at.Port() == 0 || guestPort == 0 {
		return nil, errors.New("want TCP ports from 1 to 65535, as in 8080:80, 0.0.0.0:8080:80 or [::1]:8080:80")
	}
	return &ssiv1.PublishedPort{Address: at.Addr().String(), Port: uint32(at.Port()), GuestPort: uint32(guestPort)}, nil
}

func publishedPorts(app *ssiv1.ApplicationInfo) string {
	var texts []string
	for _, port := range app.GetPublished() {
		texts = append(texts, relay.Describe(port))
	}
	return strings.Join(texts, ", ")
}
