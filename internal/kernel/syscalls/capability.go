package syscalls

import (
	"cmp"
	"errors"
	"slices"

	"github.com/ssisim/ssisim/internal/kernel"
	"github.com/ssisim/ssisim/internal/kernel/abi"
	"github.com/ssisim/ssisim/vmm"
)

// capabilityHeader is struct __user_cap_header_struct.
type capabilityHeader struct {
	Version uint32
	PID     kernel.PID
}

// loadCapabilityHeader returns the header and a buffer for the sets of its version. If it does not know that,
// it puts the one that it prefers there, and fails with EINVAL.
func loadCapabilityHeader(t *kernel.Task, addr vmm.Addr) (header capabilityHeader, sets []uint32, err error) {
	const version1, version2, version3 = 0x19980330, 0x20071026, 0x20080522
	if err := t.Load(addr, &header); err != nil {
		return header, nil, err
	}
	words := map[uint32]int{version1: 3, version2: 6, version3: 6}[header.Version]
	if words == 0 {
		err = cmp.Or[error](t.Store(addr, uint32(version3)), abi.EINVAL)
	}
	return header, make([]uint32, words), err
}

func sysCapget(t *kernel.Task, a args) (uint64, error) {
	header, none, err := loadCapabilityHeader(t, a.addr(0))
	switch _, absent := t.TaskOrSelf(header.PID); {
	case a.addr(1) == 0 && !errors.Is(err, abi.EFAULT):
		return 0, nil
	case err != nil || header.PID < 0:
		return 0, cmp.Or[error](err, abi.EINVAL)
	case absent != nil && header.PID != kernel.OutsidePID:
		return 0, absent
	}
	return 0, t.Store(a.addr(1), none)
}

// sysCapset lets a thread give up the capabilities that it does not have.
func sysCapset(t *kernel.Task, a args) (uint64, error) {
	header, sets, err := loadCapabilityHeader(t, a.addr(0))
	if err == nil {
		err = t.Load(a.addr(1), sets)
	}
	if err == nil && (header.PID != 0 && header.PID != t.ID() || slices.Max(sets) != 0) {
		err = abi.EPERM
	}
	return 0, err
}
