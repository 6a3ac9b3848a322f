package syscalls

import (
	"bytes"
	"encoding/binary"
	"slices"
	"time"

	"github.com/ssisim/ssisim/internal/kernel"
	"github.com/ssisim/ssisim/internal/kernel/abi"
	"github.com/ssisim/ssisim/vmm"
)

// order is the guest's byte order.
var order = binary.LittleEndian

// storeIfWanted is [kernel.Task.Store] for a result that the guest declines with a null pointer.
func storeIfWanted(t *kernel.Task, addr vmm.Addr, value any) error {
	if addr == 0 {
		return nil
	}
	return t.Store(addr, value)
}

// loadString reads a C string. If it does not fit in size bytes with its terminator, the error
// is ENAMETOOLONG and the result its first size bytes.
func loadString(t *kernel.Task, addr vmm.Addr, size int) (string, error) {
	var text []byte
	var buffer [256]byte
	for len(text) < size {
		at := addr + vmm.Addr(len(text))
		piece := buffer[:min(len(buffer), size-len(text), int(vmm.PageSize-at.PageOffset()))]
		if err := t.CopyIn(at, piece); err != nil {
			return "", err
		}
		part, _, ended := bytes.Cut(piece, []byte{0})
		if text = append(text, part...); ended {
			return string(text), nil
		}
	}
	return string(text), abi.ENAMETOOLONG
}

// loadDuration reads and checks a struct timespec.
func loadDuration(t *kernel.Task, addr vmm.Addr) (time.Duration, error) {
	var spec abi.Timespec
	if err := t.Load(addr, &spec); err != nil {
		return 0, err
	}
	return spec.Duration()
}

// loadSigset reads a signal set of the size that the guest claims.
func loadSigset(t *kernel.Task, addr vmm.Addr, size uint64) (set abi.Sigset, err error) {
	if size != abi.SigsetSize {
		return 0, abi.EINVAL
	}
	err = t.Load(addr, &set)
	return set, err
}

// apply loads a value from guest memory and hands it to set.
func apply[T any](t *kernel.Task, addr vmm.Addr, set func(T)) error {
	var value T
	err := t.Load(addr, &value)
	if err == nil {
		set(value)
	}
	return err
}

// loadExtensible reads a structure whose size the guest gives. What it has beyond the known fields must be zero.
func loadExtensible(t *kernel.Task, addr vmm.Addr, size uint64, value any) error {
	known := binary.Size(value)
	switch {
	case size < uint64(known):
		return abi.EINVAL
	case size > vmm.PageSize:
		return abi.E2BIG
	}
	encoded := make([]byte, size)
	if err := t.CopyIn(addr, encoded); err != nil {
		return err
	}
	if slices.Max(append(encoded[known:], 0)) != 0 {
		return abi.E2BIG
	}
	_, err := binary.Decode(encoded, order, value)
	return err
}
