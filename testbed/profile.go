package testbed

import "time"

// A Profile describes the hardware of a cluster whose images go over a link to one disk.
type Profile struct {
	Name string
	// ClockHz is also a core's instructions per second.
	ClockHz     uint64
	Cores       int
	MemoryBytes uint64

	LinkBytesPerSecond float64
	LinkRoundTrip      time.Duration
	DiskBytesPerSecond float64
	DiskAccess         time.Duration
}

// PaperProfile returns the paper's testbed: Core 2 Duo E6850 nodes with 2048 MB, on gigabit
// Ethernet, with the images on NFS. The paper gives neither the link's latency nor the disk, so
// those are round figures for a switched LAN and a 7200 rpm desktop disk of its time.
func PaperProfile() Profile {
	return Profile{
		Name:               "Core 2 Duo E6850, gigabit NFS",
		ClockHz:            3e9,
		Cores:              2,
		MemoryBytes:        2048 << 20,
		LinkBytesPerSecond: 1e9 / 8,
		LinkRoundTrip:      200 * time.Microsecond,
		DiskBytesPerSecond: 80e6,
		DiskAccess:         12 * time.Millisecond,
	}
}

// WriteTime models how long an image of the given size takes to be durable: one round trip, one
// disk access, and its bytes at the rate of the slower of link and disk, which work side by side.
func (p Profile) WriteTime(bytes uint64) time.Duration {
	transfer := float64(bytes) / min(p.LinkBytesPerSecond, p.DiskBytesPerSecond)
	return p.LinkRoundTrip + p.DiskAccess + time.Duration(transfer*float64(time.Second))
}
