package vfs

import (
	"iter"
	"slices"

	"github.com/ssisim/ssisim/internal/kernel/abi"
)

// MaxDescriptors bounds descriptor numbers, whatever RLIMIT_NOFILE says.
const MaxDescriptors = 1 << 16

// TableID names a descriptor table within its application, also across a restart.
type TableID uint64

// Table maps descriptors to descriptions. As on Linux, it owns the record locks taken through it.
type Table struct {
	fs    *FS
	id    TableID // its key in fs.tables
	refs  int     // the tasks that share it
	slots []slot  // by descriptor; each holds its description
}

type slot struct {
	description *Description
	closeOnExec bool
}

// NewTable returns an empty table, of which the caller has the one reference.
func (fs *FS) NewTable() *Table {
	fs.lastTable++
	t := &Table{fs: fs, id: fs.lastTable, refs: 1}
	fs.tables[t.id] = t
	return t
}

// Table returns the table with the given id, or nil.
func (fs *FS) Table(id TableID) *Table { return fs.tables[id] }

// ID returns the table's name in saved state.
func (t *Table) ID() TableID { return t.id }

// Hold adds a reference. References are not saved: whoever had one takes it again after [Load].
func (t *Table) Hold() *Table {
	t.refs++
	return t
}

// Release drops a reference, and closes every descriptor with the last.
func (t *Table) Release() {
	if t.refs--; t.refs > 0 {
		return
	}
	for fd := range t.All() {
		t.vacate(fd)
	}
	delete(t.fs.tables, t.id)
}

// Fork returns a new table with the same descriptors.
func (t *Table) Fork() *Table {
	child := t.fs.NewTable()
	child.slots = slices.Clone(t.slots)
	for _, d := range child.All() {
		d.Hold()
	}
	return child
}

// Unshare trades a reference to t for one to an equal table that nobody else uses.
func (t *Table) Unshare() *Table {
	if t.refs == 1 {
		return t
	}
	t.refs--
	return t.Fork()
}

// All yields the open descriptors in order. They may be closed meanwhile.
func (t *Table) All() iter.Seq2[int, *Description] {
	return func(yield func(int, *Description) bool) {
		for fd := range t.slots {
			if d := t.slots[fd].description; d != nil && !yield(fd, d) {
				return
			}
		}
	}
}

// Get returns what a descriptor has open for I/O.
func (t *Table) Get(fd int) (*Description, error) {
	d, err := t.GetAny(fd)
	if err == nil && d.PathOnly() {
		return nil, abi.EBADF
	}
	return d, err
}

// GetAny is Get for the calls that also take a descriptor opened with O_PATH.
func (t *Table) GetAny(fd int) (*Description, error) {
	if fd < 0 || fd >= len(t.slots) || t.slots[fd].description == nil {
		return nil, abi.EBADF
	}
	return t.slots[fd].description, nil
}

// Free returns the lowest unused descriptor from lowest up to, but not including, limit.
func (t *Table) Free(lowest int, limit uint64) (int, error) {
	fd := lowest
	for fd < len(t.slots) && t.slots[fd].description != nil {
		fd++
	}
	if uint64(fd) >= min(limit, MaxDescriptors) {
		return 0, abi.EMFILE
	}
	return fd, nil
}

// Set makes fd, which is below [MaxDescriptors], refer to d and closes what it referred to.
// It takes over the caller's reference.
func (t *Table) Set(fd int, d *Description, closeOnExec bool) {
	if fd >= len(t.slots) {
		t.slots = append(t.slots, make([]slot, fd+1-len(t.slots))...)
	}
	t.vacate(fd)
	t.slots[fd] = slot{d, closeOnExec}
}

// Close closes a descriptor.
func (t *Table) Close(fd int) error {
	_, err := t.GetAny(fd)
	if err == nil {
		t.vacate(fd)
	}
	return err
}

func (t *Table) vacate(fd int) {
	if d := t.slots[fd].description; d != nil {
		t.slots[fd] = slot{}
		t.fs.locks.releaseRecords(t, d)
		d.Release()
	}
}

// Flush tells the files that need to know that a process is about to close the descriptors that match.
func (t *Table) Flush(pid int32, matches func(fd int) bool) {
	for fd, d := range t.All() {
		if file, ok := d.File.(Flusher); ok && matches(fd) {
			file.Flush(pid)
		}
	}
}

// CloseOnExec returns the flag of an open descriptor.
func (t *Table) CloseOnExec(fd int) bool { return t.slots[fd].closeOnExec }

// SetCloseOnExec sets the flag of an open descriptor.
func (t *Table) SetCloseOnExec(fd int, on bool) { t.slots[fd].closeOnExec = on }

// Exec closes the descriptors that do not survive execve.
func (t *Table) Exec() {
	for fd := range t.All() {
		if t.slots[fd].closeOnExec {
			t.vacate(fd)
		}
	}
}
