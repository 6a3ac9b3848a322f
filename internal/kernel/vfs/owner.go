package vfs

import (
	"cmp"
	"slices"

	"github.com/ssisim/ssisim/internal/kernel/abi"
)

// Signals says whom an open file tells of its events, and how.
type Signals struct {
	Owner abi.Owner
	// Signal is what F_SETSIG has chosen. With 0 it is SIGIO, and does not say why it comes.
	Signal abi.Signal
	// Descriptor is the one that the signal names.
	Descriptor int32
}

// Signals returns the description's settings.
func (d *Description) Signals() Signals { return d.signals }

// SetSignals replaces them.
func (d *Description) SetSignals(s Signals) {
	if d.signals = s; s.Owner.ID != 0 {
		d.fs.owned[d.id] = d
	} else {
		delete(d.fs.owned, d.id)
	}
}

// CanSignal reports whether the file is of a kind that takes O_ASYNC.
func (d *Description) CanSignal() bool {
	file, ok := d.File.(Signalling)
	return ok && file.Asynchronous()
}

// Owned returns the descriptions that have an owner and whose file sends under an inode, oldest first.
func (fs *FS) Owned(inode uint64) (owned []*Description) {
	if len(fs.owned) == 0 {
		return nil
	}
	for _, d := range fs.owned {
		if file, ok := d.File.(Signalling); ok && file.Inode() == inode {
			owned = append(owned, d)
		}
	}
	slices.SortFunc(owned, func(a, b *Description) int { return cmp.Compare(a.id, b.id) })
	return owned
}
