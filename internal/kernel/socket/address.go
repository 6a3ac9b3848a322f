package socket

import (
	"bytes"
	"encoding/binary"
	"net/netip"

	"github.com/ssisim/ssisim/internal/kernel/abi"
)

// Address is a struct sockaddr of any family, as long as the guest says it is.
type Address []byte

// The sizes of the family field, and of sockaddr_un, sockaddr_in, sockaddr_in6 and sockaddr_nl.
const (
	familySize  = 2
	unixSize    = 110
	inetSize    = 16
	inet6Size   = 28
	netlinkSize = 12
	// inet6Least is the size of a sockaddr_in6 without its scope.
	inet6Least = 24
)

func (a Address) family() int32 {
	if len(a) < familySize {
		return -1
	}
	return int32(binary.LittleEndian.Uint16(a))
}

func addressOf(family int32, rest ...byte) Address {
	return append(binary.LittleEndian.AppendUint16(nil, uint16(family)), rest...)
}

// unixName returns a path, an abstract name with its leading zero byte, or "" for no name.
func (a Address) unixName() (string, error) {
	if a.family() != abi.AF_UNIX || len(a) > unixSize {
		return "", abi.EINVAL
	}
	name := a[familySize:]
	if len(name) > 0 && name[0] != 0 {
		name, _, _ = bytes.Cut(name, []byte{0})
	}
	return string(name), nil
}

func isAbstract(name string) bool { return name != "" && name[0] == 0 }

func unixAddress(name string) Address {
	if name != "" && !isAbstract(name) {
		name += "\x00"
	}
	return addressOf(abi.AF_UNIX, []byte(name)...)
}

// inet returns the address of a socket of the given domain. IPv4 addresses are never left mapped.
func (a Address) inet(domain int32) (netip.AddrPort, error) {
	var ip netip.Addr
	switch {
	case len(a) < inetSize, domain == abi.AF_INET6 && len(a) < inet6Least:
		return netip.AddrPort{}, abi.EINVAL
	case a.family() != domain, domain != abi.AF_INET && domain != abi.AF_INET6:
		return netip.AddrPort{}, abi.EAFNOSUPPORT
	case domain == abi.AF_INET:
		ip = netip.AddrFrom4([4]byte(a[4:]))
	default:
		ip = netip.AddrFrom16([16]byte(a[8:])).Unmap()
	}
	return netip.AddrPortFrom(ip, binary.BigEndian.Uint16(a[familySize:])), nil
}

func inetAddress(domain int32, at netip.AddrPort) Address {
	a := make(Address, inet6Size)
	copy(a, addressOf(domain))
	binary.BigEndian.PutUint16(a[familySize:], at.Port())
	if domain == abi.AF_INET {
		copy(a[4:], at.Addr().AsSlice())
		return a[:inetSize]
	}
	ip := at.Addr().As16()
	copy(a[8:], ip[:])
	return a
}
