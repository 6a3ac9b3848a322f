package testbed

import (
	"cmp"
	"embed"
	"fmt"
	"sync"
	"time"

	"github.com/dustin/go-humanize"
)

// A Profile describes the hardware of a cluster whose images go over a link to one disk.
type Profile struct {
	Name string `json:"name"`
	// CPU is "core2", "x86-64-v2" or "x86-64-v3". Empty means the first.
	CPU string `json:"cpu"`
	// ClockHz is also a core's instructions per second.
	ClockHz     uint64 `json:"clock_hz"`
	Cores       int    `json:"cores"`
	MemoryBytes uint64 `json:"memory_bytes"`

	LinkBytesPerSecond float64       `json:"link_bytes_per_second"`
	LinkRoundTrip      time.Duration `json:"link_round_trip_nanos"`
	DiskBytesPerSecond float64       `json:"disk_bytes_per_second"`
	DiskAccess         time.Duration `json:"disk_access_nanos"`
}

//go:embed profiles/*.yaml
var builtIn embed.FS

// ProfileNames returns those of the built-in profiles, the paper's first.
func ProfileNames() []string { return []string{"paper", "workstation", "cloud", "hpc"} }

// ProfileYAML returns the file of a built-in profile, for a user to copy and change.
func ProfileYAML(name string) (text string, ok bool) {
	content, err := builtIn.ReadFile("profiles/" + name + ".yaml")
	return string(content), err == nil
}

// BuiltInProfile returns the profile that has one of the [ProfileNames].
func BuiltInProfile(name string) (profile Profile, ok bool) {
	text, ok := ProfileYAML(name)
	if !ok {
		return Profile{}, false
	}
	if err := profile.parse([]byte(text)); err != nil {
		panic(err)
	}
	return profile, true
}

// PaperProfileYAML returns the file that [PaperProfile] is read from, for a user to copy and change.
func PaperProfileYAML() string {
	text, _ := ProfileYAML("paper")
	return text
}

// PaperProfile returns the paper's testbed: Core 2 Duo E6850 nodes with 2048 MB, on gigabit
// Ethernet, with the images on NFS.
func PaperProfile() Profile { return paperProfile() }

var paperProfile = sync.OnceValue(func() Profile {
	profile, _ := BuiltInProfile("paper")
	return profile
})

// String describes the profile in one line.
func (p Profile) String() string {
	return fmt.Sprintf("%s: nodes of %d × %g GHz with %s; a link of %g Mbit/s with a round trip of %v; a disk of %g MB/s with an access of %v; the processor is %s",
		p.Name, p.Cores, float64(p.ClockHz)/1e9, humanize.IBytes(p.MemoryBytes),
		p.LinkBytesPerSecond*8/1e6, p.LinkRoundTrip, p.DiskBytesPerSecond/1e6, p.DiskAccess, cmp.Or(p.CPU, "core2"))
}

// WriteTime models how long an image of the given size takes to be durable: one round trip, one
// disk access, and its bytes at the rate of the slower of link and disk, which work side by side.
func (p Profile) WriteTime(bytes uint64) time.Duration { return p.ReadTime(bytes, 1) }

// ReadTime models how long a restart takes to read bytes that lie in the files of so many versions.
// Each version costs a round trip and a disk access.
func (p Profile) ReadTime(bytes uint64, versions int) time.Duration {
	transfer := float64(bytes) / min(p.LinkBytesPerSecond, p.DiskBytesPerSecond)
	return time.Duration(versions)*(p.LinkRoundTrip+p.DiskAccess) + time.Duration(transfer*float64(time.Second))
}
