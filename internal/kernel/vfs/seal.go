package vfs

import (
	"github.com/ssisim/ssisim/internal/kernel/abi"
)

// sealable returns the node of a file in memory.
func (d *Description) sealable() (*memoryNode, error) {
	if n := d.node(); n != nil && n.kind() == abi.S_IFREG {
		if inMemory, ok := n.inode.(*memoryNode); ok {
			return inMemory, nil
		}
	}
	return nil, abi.EINVAL
}

// Seals is F_GET_SEALS.
func (d *Description) Seals() (uint32, error) {
	n, err := d.sealable()
	if err != nil {
		return 0, err
	}
	return n.seals, nil
}

// AddSeals is F_ADD_SEALS.
func (d *Description) AddSeals(seals uint32) error {
	const known = abi.F_SEAL_SEAL | abi.F_SEAL_SHRINK | abi.F_SEAL_GROW | abi.F_SEAL_WRITE | abi.F_SEAL_FUTURE_WRITE
	n, err := d.sealable()
	switch {
	case !d.CanWrite():
		return abi.EPERM
	case err != nil, seals&^known != 0:
		return abi.EINVAL
	case n.seals&abi.F_SEAL_SEAL != 0:
		return abi.EPERM
	case seals&^n.seals&abi.F_SEAL_WRITE != 0 && d.fs.config.MapsWritably(n.object.ID()):
		return abi.EBUSY
	}
	n.seals |= seals
	return nil
}

// WriteSealed reports whether a seal forbids all writing.
func (d *Description) WriteSealed() bool {
	n, err := d.sealable()
	return err == nil && n.writeSealed()
}

func (n *memoryNode) writeSealed() bool {
	return n.seals&(abi.F_SEAL_WRITE|abi.F_SEAL_FUTURE_WRITE) != 0
}

// mayResize checks the seals against a new size.
func (n *memoryNode) mayResize(size int64) error {
	if size < n.object.Size() && n.seals&abi.F_SEAL_SHRINK != 0 || size > n.object.Size() && n.seals&abi.F_SEAL_GROW != 0 {
		return abi.EPERM
	}
	return nil
}
