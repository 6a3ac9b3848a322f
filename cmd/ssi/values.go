package main

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"net/netip"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/ssisim/ssisim/internal/kernel/abi"
	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
)

// A parsedValue is a flag whose text goes to a function.
type parsedValue struct {
	placeholder string
	text        string
	parse       func(string) error
}

func (v *parsedValue) Type() string   { return v.placeholder }
func (v *parsedValue) String() string { return v.text }

func (v *parsedValue) Set(text string) error {
	v.text = text
	return v.parse(text)
}

// into returns a parser that stores its result in an optional field.
func into[T any](field **T, parse func(string) (T, error)) func(string) error {
	return func(text string) error {
		value, err := parse(text)
		*field = &value
		return err
	}
}

func parseGuestNanos(text string) (int64, error) {
	d, err := parseDuration(text)
	if err != nil || d < 0 {
		return 0, errors.New("want a duration such as 100ms, 2.5s, 6h or 7d")
	}
	return int64(d), nil
}

// parseDuration is [time.ParseDuration], which may also begin with a number of days.
func parseDuration(text string) (time.Duration, error) {
	days, rest, found := strings.Cut(text, "d")
	if !found {
		return time.ParseDuration(text)
	}
	hours, err := time.ParseDuration(days + "h")
	if _, notNumber := strconv.ParseFloat(days, 64); err != nil || notNumber != nil {
		return 0, errors.Join(err, notNumber)
	}
	more, err := time.ParseDuration(cmp.Or(rest, "0"))
	if err == nil && (hours < 0 || more < 0 || hours > (math.MaxInt64-more)/24) {
		err = strconv.ErrRange
	}
	return 24*hours + more, err
}

func parseCount(text string) (uint32, error) {
	n, err := strconv.ParseUint(text, 10, 31)
	if err != nil {
		return 0, errors.New("want a whole number, 0 or more")
	}
	return uint32(n), nil
}

func parsePolicy(text string) (ssiv1.CheckpointPolicy, error) {
	switch text {
	case "adaptive":
		return ssiv1.CheckpointPolicy_CHECKPOINT_POLICY_ADAPTIVE, nil
	case "full":
		return ssiv1.CheckpointPolicy_CHECKPOINT_POLICY_FULL, nil
	case "incremental":
		return ssiv1.CheckpointPolicy_CHECKPOINT_POLICY_INCREMENTAL, nil
	default:
		return 0, errors.New("want adaptive, full or incremental")
	}
}

func parseThreshold(text string, settings *ssiv1.CheckpointSettings) error {
	if share, ok := strings.CutSuffix(text, "%"); ok {
		if percent, err := strconv.ParseFloat(share, 64); err == nil && percent >= 0 && percent <= 100 {
			settings.Threshold = &ssiv1.CheckpointSettings_ThresholdPercent{ThresholdPercent: percent}
			return nil
		}
	} else if faults, err := strconv.ParseUint(text, 10, 64); err == nil {
		settings.Threshold = &ssiv1.CheckpointSettings_ThresholdFaults{ThresholdFaults: faults}
		return nil
	}
	return errors.New("want a count such as 1000, or a share from 0% to 100%")
}

func parseStress(text string) (*ssiv1.StressSpec, error) {
	if text == "syscall" {
		return &ssiv1.StressSpec{Points: &ssiv1.StressSpec_EverySystemCall{EverySystemCall: true}}, nil
	}
	mean, err := strconv.ParseUint(text, 10, 62)
	if err != nil || mean == 0 {
		return nil, errors.New(`want "syscall" or a number of instructions`)
	}
	return &ssiv1.StressSpec{Points: &ssiv1.StressSpec_MeanInstructions{MeanInstructions: mean}}, nil
}

func parseDate(text string) (time.Time, error) {
	if text == "now" {
		return time.Now(), nil
	}
	for _, layout := range []string{time.RFC3339Nano, time.DateOnly} {
		date, err := time.Parse(layout, text)
		if err == nil && date.Unix() >= 0 && date.Before(time.Unix(0, math.MaxInt64)) {
			return date, nil
		}
	}
	return time.Time{}, errors.New("want a date from 1970 to 2262, such as 2009-05-01 or 2009-05-01T12:00:00Z")
}

func durationFlag(flags *pflag.FlagSet, value *time.Duration, name string, initial time.Duration, usage string) {
	parsedFlag(flags, name, "duration", usage, func(text string) (err error) {
		*value, err = parseDuration(text)
		return err
	})
	if *value = initial; initial != 0 {
		setDefaults(flags, map[string]string{name: initial.String()})
	}
}

func parseTimeout(text string) (int64, error) {
	nanos, err := parseGuestNanos(text)
	if err == nil && nanos == 0 {
		err = errors.New("want a duration above 0")
	}
	return nanos, err
}

func parsedFlag(flags *pflag.FlagSet, name, placeholder, usage string, parse func(string) error) *pflag.Flag {
	return flags.VarPF(&parsedValue{placeholder: placeholder, parse: parse}, name, "", usage)
}

func switchFlag(flags *pflag.FlagSet, name, usage string, field **bool) {
	parsedFlag(flags, name, "bool", usage, into(field, strconv.ParseBool)).NoOptDefVal = "true"
}

func setDefaults(flags *pflag.FlagSet, defaults map[string]string) {
	for name, text := range defaults {
		flag := flags.Lookup(name)
		if err := flag.Value.Set(text); err != nil {
			panic(err)
		}
		flag.DefValue = text
	}
}

// argumentCount is [cobra.RangeArgs] with the usage in its error.
func argumentCount(fewest, most int) cobra.PositionalArgs {
	return func(command *cobra.Command, args []string) error {
		if len(args) < fewest || len(args) > most {
			return fmt.Errorf("wrong number of arguments (usage: %s)", command.UseLine())
		}
		return nil
	}
}

func signalFlag(flags *pflag.FlagSet, name, letter, usage string, number *uint32) *pflag.Flag {
	return flags.VarPF(&parsedValue{placeholder: "SIG", parse: func(text string) error {
		name := "SIG" + strings.TrimPrefix(strings.ToUpper(text), "SIG")
		for s := abi.Signal(1); s.Valid(); s++ {
			if s.String() == name || strconv.Itoa(int(s)) == text {
				*number = uint32(s)
				return nil
			}
		}
		return errors.New("want a signal such as TERM or 15")
	}}, name, letter, usage)
}

func addressFlag(flags *pflag.FlagSet, name, usage string, address *netip.AddrPort) {
	parsedFlag(flags, name, "IP:PORT", usage, func(text string) (err error) {
		if strings.HasPrefix(text, ":") {
			text = "0.0.0.0" + text
		}
		if *address, err = netip.ParseAddrPort(strings.Replace(text, "localhost:", "127.0.0.1:", 1)); err != nil {
			return errors.New("want an IP address and a port, such as " + defaultGridAddress)
		}
		return nil
	})
}
