package cpu

import (
	"github.com/ssisim/ssisim/internal/cpu/arch"
	"github.com/ssisim/ssisim/internal/cpu/decode"
)

type (
	// Stop describes the end of a Run.
	Stop = arch.Stop
	// Reason says why Run returned.
	Reason = arch.Reason
)

// After the first four reasons, RIP is past the last instruction counted. The others are faults:
// RIP is at the faulting instruction, which is not counted and has had no effect.
const (
	BudgetSpent       = arch.BudgetSpent
	Syscall           = arch.Syscall
	Breakpoint        = arch.Breakpoint
	DebugTrap         = arch.DebugTrap
	PageFault         = arch.PageFault
	InvalidOpcode     = arch.InvalidOpcode
	DivideError       = arch.DivideError
	GeneralProtection = arch.GeneralProtection
	X87Exception      = arch.X87Exception
	SIMDException     = arch.SIMDException
)

// SyscallLength is the length of SYSCALL: stepping RIP back by it repeats the call.
const SyscallLength = arch.SyscallLength

// Vendor is the maker that every model names, and HardwareCapabilities the features that Linux passes
// to a program as AT_HWCAP.
const (
	Vendor               = arch.Vendor
	HardwareCapabilities = arch.HardwareCapabilities
)

// A Model is a processor. The zero value is the paper's.
type Model = arch.Model

// The models.
const (
	Core2 = arch.Core2
	V2    = arch.V2
	V3    = arch.V3
)

// ParseModel takes the name of a model. The empty one is that of the Core 2.
func ParseModel(name string) (Model, error) { return arch.ParseModel(name) }

// Needs names the extension to which an instruction belongs, or returns "" if that is not known.
// If some model has it, simulated is set, and since is the first.
func Needs(code []byte) (extension string, since Model, simulated bool) { return decode.Needs(code) }
