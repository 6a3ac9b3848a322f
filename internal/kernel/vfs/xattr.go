package vfs

import (
	"errors"
	"maps"
	"slices"
	"strings"

	"github.com/ssisim/ssisim/internal/kernel/abi"
	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
)

// Only the extended attributes whose names begin with "user." are served, as by a file system without access
// lists or security labels.
const userPrefix = "user."

// xattrs are the extended attributes of a file, by name. No value is nil.
type xattrs map[string][]byte

// checkXattr returns why a file cannot be asked for an attribute, or with [abi.W_OK] given one.
func (fs *FS) checkXattr(at *place, name string, permission uint32) error {
	_, stored := at.mount.backend.(mutableFilesystem)
	space, rest, _ := strings.Cut(name, ".")
	absent := abi.ENODATA
	if permission == abi.W_OK {
		absent = abi.EPERM
	}
	switch {
	case stored && permission == abi.W_OK && !at.mount.writable:
		return abi.EROFS
	case space == "trusted", space == "security" && stored, space == "user" && at.kind() != abi.S_IFREG && !at.isDir():
		return absent
	case !stored || !strings.HasPrefix(name, userPrefix):
		return abi.EOPNOTSUPP
	case rest == "":
		return abi.EINVAL
	}
	return fs.access(at, permission)
}

// Xattr returns the value of an extended attribute.
func (fs *FS) Xattr(p Path, name string) ([]byte, error) {
	at, err := fs.find(p)
	if err != nil {
		return nil, err
	}
	return fs.xattr(at, name, abi.R_OK)
}

func (fs *FS) xattr(at *place, name string, permission uint32) ([]byte, error) {
	if err := fs.checkXattr(at, name, permission); err != nil {
		return nil, err
	}
	all, err := at.mutable().xattrs(at)
	if err == nil && all[name] == nil {
		err = abi.ENODATA
	}
	return all[name], err
}

// Xattrs returns the names of a file's extended attributes, in order.
func (fs *FS) Xattrs(p Path) ([]string, error) {
	at, err := fs.find(p)
	if err != nil || fs.checkXattr(at, userPrefix+"*", abi.R_OK) != nil {
		return nil, err
	}
	all, _ := at.mutable().xattrs(at) // or its file system has none
	return slices.Sorted(maps.Keys(all)), nil
}

// SetXattr is setxattr or, with a nil value, removexattr.
func (fs *FS) SetXattr(p Path, name string, value []byte, flags int32) error {
	at, err := fs.find(p)
	if err != nil {
		return err
	}
	switch _, err := fs.xattr(at, name, abi.W_OK); {
	case err == nil && flags&abi.XATTR_CREATE != 0:
		return abi.EEXIST
	case err != nil && (!errors.Is(err, abi.ENODATA) || value == nil || flags&abi.XATTR_REPLACE != 0):
		return err
	}
	if err = at.mutable().setXattr(at, name, value); err == nil {
		fs.reportAt(at, abi.IN_ATTRIB)
	}
	return err
}

// setXattr is [mutableFilesystem.setXattr] for a file whose node has its attributes. They share one block,
// as on ext4.
func (n *node) setXattr(name string, value []byte) error {
	size := len(name) + len(value)
	for other, value := range n.xattrs {
		if other != name {
			size += len(other) + len(value)
		}
	}
	switch {
	case value == nil:
		delete(n.xattrs, name)
	case size > blockSize:
		return abi.ENOSPC
	case n.xattrs == nil:
		n.xattrs = xattrs{name: value}
	default:
		n.xattrs[name] = value
	}
	n.touchCtime()
	return nil
}

func (all xattrs) save() (saved []*ssiv1.ExtendedAttribute) {
	for _, name := range slices.Sorted(maps.Keys(all)) {
		saved = append(saved, &ssiv1.ExtendedAttribute{Name: []byte(name), Value: all[name]})
	}
	return saved
}

func loadXattrs(saved []*ssiv1.ExtendedAttribute) xattrs {
	all := xattrs{}
	for _, a := range saved {
		all[string(a.GetName())] = append([]byte{}, a.GetValue()...)
	}
	return all
}
