package socket

import (
	"encoding/binary"
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"github.com/ssisim/ssisim/internal/kernel/abi"
)

// Table returns the text of /proc/net/tcp or udp, for a type and a domain, or with AF_UNIX that of /proc/net/unix.
func (n *Network) Table(domain, kind int32) string {
	var text strings.Builder
	if domain == abi.AF_UNIX {
		text.WriteString("Num       RefCount Protocol Flags    Type St Inode Path\n")
	} else {
		text.WriteString("  sl  local_address rem_address   st tx_queue rx_queue tr tm->when retrnsmt   uid  timeout inode\n")
	}
	row := 0
	for _, s := range n.all() {
		switch {
		case s.domain != domain:
		case s.isUnix():
			text.WriteString(s.unixRow())
		case s.state.Type == kind && s.state.Client == nil && s.endpoint().Port() != 0 && (s.isUDP() || s.tcpState() != abi.TCP_CLOSE):
			fmt.Fprintf(&text, "%4d: %s", row, s.inetRow())
			row++
		}
	}
	return text.String()
}

func (s *Socket) inetRow() string {
	state, unread := s.tcpState(), s.Unread()+len(s.state.Pending)
	if s.isUDP() && s.connected() {
		state = abi.TCP_ESTABLISHED
	}
	return fmt.Sprintf("%s %s %02X 00000000:%08X 00:00000000 00000000 %5d        0 %d 1 0000000000000000\n",
		s.hexadecimal(s.endpoint()), s.hexadecimal(s.remoteEndpoint()), state, unread, s.Host.UID, s.Inode())
}

// hexadecimal writes an address as words in the machine's byte order.
func (s *Socket) hexadecimal(at netip.AddrPort) (text string) {
	ip := []byte(inetAddress(s.domain, at))[4:8]
	if s.domain == abi.AF_INET6 {
		ip = inetAddress(s.domain, at)[8:24]
	}
	for word := range slices.Chunk(ip, 4) {
		text += fmt.Sprintf("%08X", binary.LittleEndian.Uint32(word))
	}
	return fmt.Sprintf("%s:%04X", text, at.Port())
}

func (s *Socket) unixRow() string {
	const accepts, unconnected = 0x10000, 1
	name, _ := s.Local().unixName()
	row := fmt.Sprintf("0000000000000000: 00000002 00000000 %08X %04X %02X %5d %s",
		accepts*truth(s.state.Listening), s.state.Type, unconnected+2*truth(s.connected()), s.Inode(), strings.ReplaceAll(name, "\x00", "@"))
	return strings.TrimSuffix(row, " ") + "\n"
}
