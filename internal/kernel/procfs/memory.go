package procfs

import (
	"encoding/binary"
	"fmt"
	"slices"
	"strings"

	"github.com/ssisim/ssisim/internal/kernel/abi"
	"github.com/ssisim/ssisim/internal/kernel/memmap"
	"github.com/ssisim/ssisim/internal/kernel/vfs"
	"github.com/ssisim/ssisim/vmm"
)

// regionLine gives an object's id in the place of an inode number.
func regionLine(r vmm.Region) string {
	sharing := 'p'
	if r.Flags&vmm.MapShared != 0 {
		sharing = 's'
	}
	line := fmt.Sprintf("%08x-%08x %v%c %08x 00:00 %d ", uint64(r.Start), uint64(r.End), r.Prot, sharing, r.Offset, r.Object)
	if r.Name != "" {
		line = fmt.Sprintf("%-73s%s", line, r.Name)
	}
	return line + "\n"
}

func (v view) maps() string {
	var text strings.Builder
	for _, r := range v.Memory.Space.Regions() {
		text.WriteString(regionLine(r))
	}
	return text.String()
}

func kilobytes(name string, bytes uint64) string {
	return fmt.Sprintf("%-16s%8d kB\n", name+":", bytes>>10)
}

// usage counts all that is private and writable as resident and dirty, and nothing else.
func usage(data uint64) (text string) {
	for _, name := range []string{"Rss", "Pss", "Shared_Clean", "Shared_Dirty", "Private_Clean", "Private_Dirty", "Referenced", "Anonymous", "AnonHugePages", "Swap", "SwapPss", "Locked"} {
		if slices.Contains([]string{"Rss", "Pss", "Private_Dirty", "Referenced", "Anonymous"}, name) {
			text += kilobytes(name, data)
		} else {
			text += kilobytes(name, 0)
		}
	}
	return text
}

func (v view) smaps() string {
	var text strings.Builder
	for _, r := range v.Memory.Space.Regions() {
		_, data := v.Memory.Sizes(r.Range)
		text.WriteString(regionLine(r) + kilobytes("Size", r.Len()) + kilobytes("KernelPageSize", vmm.PageSize) + kilobytes("MMUPageSize", vmm.PageSize))
		text.WriteString(usage(data) + "VmFlags: " + regionFlags(r) + "\n")
	}
	return text.String()
}

func regionFlags(r vmm.Region) (text string) {
	for _, flag := range []struct {
		name string
		set  bool
	}{
		{"rd", r.Prot&vmm.Read != 0}, {"wr", r.Prot&vmm.Write != 0}, {"ex", r.Prot&vmm.Exec != 0}, {"sh", r.Flags&vmm.MapShared != 0},
		{"mr", true}, {"mw", r.Flags&vmm.NeverWrite == 0}, {"me", true}, {"ms", r.Flags&vmm.MapShared != 0},
		{"gd", r.Flags&vmm.GrowsDown != 0}, {"dc", r.Flags&vmm.NoFork != 0}, {"wf", r.Flags&vmm.WipeOnFork != 0},
	} {
		if flag.set {
			text += flag.name + " "
		}
	}
	return text
}

func (v view) smapsRollup() string {
	_, data := v.memory()
	return regionLine(vmm.Region{Range: memmap.UserSpace, Name: "[rollup]"}) + usage(data)
}

// mem is the process's memory as a debugger reaches it.
func (v view) mem() node {
	through := func(transfer func(vmm.Addr, []byte) int) func([]byte, int64) (int, error) {
		return func(p []byte, offset int64) (int, error) {
			if n := transfer(vmm.Addr(offset), p); n > 0 || len(p) == 0 {
				return n, nil
			}
			return 0, abi.EIO
		}
	}
	return node{Entry: vfs.Entry{Mode: abi.S_IFREG | 0o600, ReadAt: through(v.Memory.Peek), WriteAt: through(v.Memory.Poke)}}
}

// pagemap has a word for each page. As for mincore, every page that can be accessed is present.
func (v view) pagemap() node {
	const wordSize, present, fileOrShared = 8, 1 << 63, 1 << 61
	return node{Entry: vfs.Entry{Mode: abi.S_IFREG | 0o400, ReadAt: func(p []byte, offset int64) (int, error) {
		const pages = uint64(vmm.UserLimit) / vmm.PageSize
		if offset%wordSize != 0 || len(p)%wordSize != 0 {
			return 0, abi.EINVAL
		}
		first := min(uint64(offset)/wordSize, pages)
		p = p[:min(uint64(len(p)), (pages-first)*wordSize)]
		clear(p)
		for _, r := range v.Memory.Space.RegionsIn(memmap.RangeAt(vmm.Addr(first*vmm.PageSize), uint64(len(p))/wordSize*vmm.PageSize)) {
			word := uint64(present)
			if r.Object != 0 && !memmap.IsData(r) {
				word |= fileOrShared
			}
			for page := uint64(r.Start) / vmm.PageSize; page < uint64(r.End)/vmm.PageSize && r.Prot != 0; page++ {
				binary.LittleEndian.PutUint64(p[(page-first)*wordSize:], word)
			}
		}
		return len(p), nil
	}}}
}
