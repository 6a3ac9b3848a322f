package host

import (
	"errors"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/ssisim/ssisim/internal/kernel/abi"
)

// Xattrs returns those extended attributes of a regular file or a directory whose names have a prefix.
func (t *Tree) Xattrs(e *Entry, prefix string) (all map[string][]byte, err error) {
	if size, err := unix.Llistxattr(e.Path, nil); err == nil && size == 0 {
		return nil, nil // Most files have none, and need not be opened.
	}
	err = t.withOpen(e, func(fd int) error {
		buffer := make([]byte, abi.XATTR_SIZE_MAX)
		size, err := unix.Flistxattr(fd, buffer)
		if err != nil {
			return err
		}
		all = map[string][]byte{}
		for name := range strings.SplitSeq(string(buffer[:size]), "\x00") {
			if !strings.HasPrefix(name, prefix) {
				continue
			}
			if size, err := unix.Fgetxattr(fd, name, buffer); err == nil { // or it has just gone
				all[name] = append([]byte{}, buffer[:size]...)
			}
		}
		return nil
	})
	return all, err
}

// SetXattr sets an extended attribute, or with a nil value removes it.
func (t *Tree) SetXattr(e *Entry, name string, value []byte) error {
	set := func() error {
		return t.withOpen(e, func(fd int) error {
			if value == nil {
				return unix.Fremovexattr(fd, name)
			}
			return unix.Fsetxattr(fd, name, value, 0)
		})
	}
	err := set()
	if errors.Is(err, abi.EACCES) && t.Restoring {
		return t.lend(e, 0o600, set)
	}
	return err
}

// withOpen runs a call on a descriptor of a regular file or a directory, whichever access it can get.
func (t *Tree) withOpen(e *Entry, call func(fd int) error) error {
	if e.Stat.Type() != abi.S_IFREG && e.Stat.Type() != abi.S_IFDIR {
		return abi.EPERM
	}
	file, err := t.open(e, unix.O_RDONLY)
	if errors.Is(err, abi.EACCES) && t.Restoring {
		file, err = t.openLending(e, unix.O_RDONLY)
	} else if errors.Is(err, abi.EACCES) && e.Changeable && e.Stat.Type() == abi.S_IFREG {
		file, err = t.open(e, unix.O_WRONLY)
	}
	if err != nil {
		return err
	}
	defer file.Close()
	return retry(func() error { return call(int(file)) })
}
