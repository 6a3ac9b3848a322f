package vfs

import (
	"fmt"
	"maps"
	"path"
	"slices"
	"strconv"

	"github.com/ssisim/ssisim/internal/kernel/abi"
)

// Info returns the text of a descriptor's file in /proc/PID/fdinfo.
func (t *Table) Info(fd int) string {
	d := t.slots[fd].description
	flags := d.flags
	if t.CloseOnExec(fd) {
		flags |= abi.O_CLOEXEC
	}
	stat, _ := d.File.Stat() // or it is gone
	text := fmt.Sprintf("pos:\t%d\nflags:\t0%o\nmnt_id:\t%d\nino:\t%d\n", d.position(), flags, d.MountID(), stat.Ino)
	if n := d.node(); n != nil {
		for i, line := range n.lockLines(func(table TableID, description DescriptionID) bool { return table == t.id || description == d.id }) {
			text += fmt.Sprintf("lock:\t%d: %s\n", i+1, line)
		}
	}
	if file, ok := d.File.(Informative); ok {
		text += file.Info()
	}
	return text
}

// MountID returns the place in [FS.MountTable] of the mount that has the file, from 1, or 0 if it is in none.
func (d *Description) MountID() int {
	name, id := d.File.Name(), 0
	if path.IsAbs(name) {
		for i, m := range d.fs.MountTable() {
			if within(name, m.Path) {
				id = i + 1 // The innermost comes last.
			}
		}
	}
	return id
}

// Locks returns the text of /proc/locks.
func (fs *FS) Locks() (text string) {
	count := 0
	for _, id := range slices.SortedFunc(maps.Keys(fs.nodes), compareIDs) {
		for _, line := range fs.nodes[id].lockLines(func(TableID, DescriptionID) bool { return true }) {
			count++
			text += fmt.Sprintf("%d: %s\n", count, line)
		}
	}
	return text
}

// lockLines describes the locks and leases on a file whose owners are wanted.
func (n *node) lockLines(wanted func(TableID, DescriptionID) bool) (lines []string) {
	major, minor := abi.SplitDevice(n.id.Dev)
	add := func(class string, kind, pid int32, first, last int64) {
		end := strconv.FormatInt(last, 10)
		if last == EndOfFile {
			end = "EOF"
		}
		access := map[int32]string{abi.F_RDLCK: "READ", abi.F_WRLCK: "WRITE", abi.F_UNLCK: "UNLCK"}[kind]
		lines = append(lines, fmt.Sprintf("%s %s %d %02x:%02x:%d %d %s", class, access, pid, major, minor, n.id.Ino, first, end))
	}
	for _, l := range n.fs.locks[n.id] {
		class := "POSIX "
		if l.Whole {
			class = "FLOCK "
		} else if l.Table == 0 {
			class = "OFDLCK"
		}
		if wanted(l.Table, l.description) {
			add(class+" ADVISORY ", int32(l.Type), l.PID, l.First, l.Last)
		}
	}
	for _, d := range n.fs.leased {
		class := "LEASE  ACTIVE   "
		if d.lease.Target != d.lease.Type {
			class = "LEASE  BREAKING "
		}
		if d.node() == n && wanted(0, d.id) {
			add(class, d.lease.Target, d.signals.Owner.ID, 0, EndOfFile)
		}
	}
	return lines
}
