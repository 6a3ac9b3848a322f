package translator

import (
	"errors"
	"fmt"
	"sync"
	"unsafe"

	"golang.org/x/sys/cpu"
	"golang.org/x/sys/unix"

	"github.com/ssisim/ssisim/internal/cpu/arch"
)

// Available returns why this host cannot run translated code, or nil.
var Available = sync.OnceValue(func() error {
	const hasSSSE3, hasSAHF = 1 << 9, 1 << 0
	if cpuid(1).ECX&hasSSSE3 == 0 || cpuid(0x8000_0001).ECX&hasSAHF == 0 {
		return errors.New("the host's processor lacks SSSE3 or SAHF")
	} else if flagsAfterLogic()&arch.FlagAF != 0 {
		return errors.New("the host's processor does not clear AF in logical instructions")
	}
	memory, err := newCodeMemory()
	if err != nil {
		return fmt.Errorf("the host refuses executable memory: %w", err)
	}
	memory.release()
	return nil
})

// hostExtensions says which the host can run. With a VEX prefix, that needs its kernel to have turned on AVX.
var hostExtensions = sync.OnceValue(func() (has [arch.Extensions]bool) {
	answers := map[uint32]arch.CPUIDAnswer{} // A hypervisor takes long for each.
	ask := func(leaf uint32) arch.CPUIDAnswer {
		if _, known := answers[leaf]; !known {
			answers[leaf] = cpuid(leaf)
		}
		return answers[leaf]
	}
	for x := range arch.Extensions {
		has[x] = x.IsAnnounced(ask) && (x.Since() < arch.V3 || cpu.X86.HasAVX)
	}
	return has
})

func cpuid(leaf uint32) arch.CPUIDAnswer

// flagsAfterLogic returns the flags that any of AND, OR, XOR and TEST leaves set after AF was.
func flagsAfterLogic() uint64

// callCode calls the routine enter.
//
//go:noescape
func callCode(enter uintptr, stack *int64, registers *arch.Registers, trace uintptr)

// A codeMemory is mapped twice, so that no address is both writable and executable. It takes the
// host's memory only as it is written.
type codeMemory struct{ writable, executable []byte }

func newCodeMemory() (*codeMemory, error) {
	fd, err := unix.MemfdCreate("ssi-code", unix.MFD_CLOEXEC)
	if err != nil {
		return nil, err
	}
	defer func() { _ = unix.Close(fd) }() // the mappings keep the memory
	m := new(codeMemory)
	if err = unix.Ftruncate(fd, codeBytes); err == nil {
		m.writable, err = unix.Mmap(fd, 0, codeBytes, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_SHARED)
	}
	if err == nil {
		m.executable, err = unix.Mmap(fd, 0, codeBytes, unix.PROT_READ|unix.PROT_EXEC, unix.MAP_SHARED)
	}
	if err != nil {
		m.release()
		return nil, err
	}
	return m, nil
}

func (m *codeMemory) address(l label) uintptr { return uintptr(unsafe.Pointer(&m.executable[l])) }

func (m *codeMemory) release() {
	_, _ = unix.Munmap(m.writable), unix.Munmap(m.executable) // fails only for one that was never mapped
}
