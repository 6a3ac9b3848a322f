package vfs

import (
	"errors"
	"maps"
	"slices"
	"strings"

	"github.com/ssisim/ssisim/internal/kernel/abi"
	"github.com/ssisim/ssisim/internal/kernel/vfs/journal"
)

func (h *hostFS) xattrs(at *place) (xattrs, error) {
	if at.host == nil {
		return at.node.xattrs, nil
	}
	return h.tree.Xattrs(at.host, userPrefix)
}

func (h *hostFS) setXattr(at *place, name string, value []byte) error {
	if at.host == nil && at.node.inherited {
		return abi.EOPNOTSUPP // The journal could not say where the file is.
	} else if at.host == nil {
		return at.node.setXattr(name, value)
	}
	old, err := h.xattrs(at)
	if err != nil {
		return err
	}
	n := h.nodeAt(at)
	err = h.changeNames(edit{
		places:  []*place{at},
		records: func() []journal.Record { return []journal.Record{n.xattrRecord(at, name, old[name])} },
		do:      func() error { return h.tree.SetXattr(at.host, name, value) },
	})
	if err == nil {
		n.touchCtime()
	}
	return err
}

// xattrRecord says what value an attribute has had. Nil is none.
func (n *hostNode) xattrRecord(at *place, name string, value []byte) journal.Record {
	r := n.entry(journal.Xattr, at.path)
	if r.Other, r.Data, r.Length = name, value, int64(len(value)); value != nil {
		r.Offset = 1
	}
	return r
}

// preserveXattrs returns the records that give a file its attributes back once its name has been removed.
// The node keeps them too, for a file that stays open.
func (n *hostNode) preserveXattrs(at *place) (records []journal.Record) {
	if at.kind() != abi.S_IFREG && !at.isDir() {
		return nil
	}
	n.xattrs, _ = n.fs.host.xattrs(at) // what cannot be read is lost
	for _, name := range slices.Sorted(maps.Keys(n.xattrs)) {
		records = append(records, n.xattrRecord(at, name, n.xattrs[name]))
	}
	return records
}

// restoreXattr reverses a record of the kind [journal.Xattr].
func (u *undoer) restoreXattr(at *place, r *journal.Record) (err error) {
	var value []byte
	if r.Offset != 0 {
		if value, err = u.history.Data(r); err != nil {
			return err
		}
	}
	if !strings.HasPrefix(r.Other, userPrefix) {
		return errInconsistent
	}
	if err = u.fs.host.setXattr(at, r.Other, value); errors.Is(err, abi.ENODATA) {
		return nil
	}
	return err
}
