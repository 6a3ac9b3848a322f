package translator

import (
	"unsafe"

	"github.com/ssisim/ssisim/internal/base/tlb"
	"github.com/ssisim/ssisim/internal/cpu/arch"
)

// A frame is the memory of translated code. It lies in an address space's [tlb.Pair], and the host's
// stack pointer points at budget, so that both are a fixed distance from it.
type frame struct {
	stack [16]uint64

	// budget is by how many instructions the longest trace would fit. A trace subtracts its own as it is left.
	budget int64
	// recipe and ingredients say how to compute the guest's status flags. See [flags].
	recipe, overlay uint16
	mxcsr           uint32
	ingredients     [3]uint64
	spilled         [3]uint64 // the guest's R9, R10 and R11
	fsBase, gsBase  uint64
	rip             uint64
	exit            exit
	windows         [maxWindows]uintptr
	pointers        [2]uint64 // for RSI and RDI, see [emitter.reachString]
	lastCanonical   uint64    // of the lower half of addresses
	jumps           uintptr   // the entries of the jump table
	jumpMask        uint64    // for an offset in them
	code            uintptr   // the code memory

	hostStack, registers uintptr
}

const _ = unsafe.Sizeof(tlb.Pair{}.Frame) - unsafe.Sizeof(frame{}) // it fits

func frameOf(pair *tlb.Pair) *frame { return (*frame)(unsafe.Pointer(&pair.Frame)) }

// An exit says why translated code has returned. Any other than these has the label of a branch that
// has yet to be linked to a trace at RIP, and that trace's variant.
type exit int64

const (
	exitToLookUp  exit = iota // the trace at RIP, if any, has not been found
	exitToHandler             // the instruction at RIP needs its general handler
)

func exitToLink(branch label, v variant) exit { return exit(branch)*exit(variants) + exit(v) }

// link returns a branch of 0 if there is none.
func (x exit) link() (branch label, v variant) {
	if x <= exitToHandler {
		return 0, usual
	}
	return label(x / exit(variants)), variant(x % exit(variants))
}

func pointerSlot(r arch.Reg) operand {
	return inFrame(unsafe.Offsetof(frame{}.pointers)).plus(8 * int64(r-arch.RSI))
}

func windowSlot(i int) operand {
	return inFrame(unsafe.Offsetof(frame{}.windows)).plus(8 * int64(i))
}

func inFrame(offset uintptr) operand {
	return memory(rsp, int64(offset)-int64(unsafe.Offsetof(frame{}.budget)))
}

func inPair(offset uintptr) operand {
	return inFrame(offset).plus(-int64(unsafe.Offsetof(tlb.Pair{}.Frame)))
}

func (o operand) plus(bytes int64) operand {
	o.value += bytes
	return o
}

var (
	budgetSlot     = inFrame(unsafe.Offsetof(frame{}.budget))
	recipeSlot     = inFrame(unsafe.Offsetof(frame{}.recipe))
	overlaySlot    = inFrame(unsafe.Offsetof(frame{}.overlay))
	mxcsrSlot      = inFrame(unsafe.Offsetof(frame{}.mxcsr))
	ripSlot        = inFrame(unsafe.Offsetof(frame{}.rip))
	exitSlot       = inFrame(unsafe.Offsetof(frame{}.exit))
	jumpsSlot      = inFrame(unsafe.Offsetof(frame{}.jumps))
	jumpMaskSlot   = inFrame(unsafe.Offsetof(frame{}.jumpMask))
	canonicalSlot  = inFrame(unsafe.Offsetof(frame{}.lastCanonical))
	codeSlot       = inFrame(unsafe.Offsetof(frame{}.code))
	hostStackSlot  = inFrame(unsafe.Offsetof(frame{}.hostStack))
	registersSlot  = inFrame(unsafe.Offsetof(frame{}.registers))
	readStarts     = inPair(unsafe.Offsetof(tlb.Pair{}.Read) + unsafe.Offsetof(tlb.Table{}.Starts))
	writeStarts    = inPair(unsafe.Offsetof(tlb.Pair{}.Write) + unsafe.Offsetof(tlb.Table{}.Starts))
	walkMemorySlot = inPair(unsafe.Offsetof(tlb.Pair{}.Walk) + unsafe.Offsetof(tlb.Walk{}.Memory))
	walkRootSlot   = inPair(unsafe.Offsetof(tlb.Pair{}.Walk) + unsafe.Offsetof(tlb.Walk{}.Root))
	walkMissesSlot = inPair(unsafe.Offsetof(tlb.Pair{}.Walk) + unsafe.Offsetof(tlb.Walk{}.Misses))
)

// toFrame leads from a page's start in a TLB to its frame.
const toFrame = int64(unsafe.Offsetof(tlb.Table{}.Frames) - unsafe.Offsetof(tlb.Table{}.Starts))

// inRegisters is a field of the guest's [arch.Registers], once the second temporary has their address.
func inRegisters(offset uintptr) operand { return memory(second, int64(offset)) }

func ingredientSlot(i int) operand {
	return inFrame(unsafe.Offsetof(frame{}.ingredients)).plus(8 * int64(i))
}

// The guest's registers are the host's of the same name, but for its stack pointer and the three that
// compilers use least. Those make room for it and for two temporaries.
const (
	guestRSP      = r9
	first, second = r10, r11
)

// home returns where a guest's register is.
func home(r arch.Reg) operand {
	switch r {
	case arch.RSP:
		return register(guestRSP)
	case arch.R9, arch.R10, arch.R11:
		return inFrame(unsafe.Offsetof(frame{}.spilled)).plus(8 * int64(r-arch.R9))
	case arch.FSBase:
		return inFrame(unsafe.Offsetof(frame{}.fsBase))
	case arch.GSBase:
		return inFrame(unsafe.Offsetof(frame{}.gsBase))
	}
	return register(reg(r))
}

// guestAt is the inverse of home for the general registers, and else ZeroReg.
func guestAt(place operand) arch.Reg {
	switch {
	case place.kind == inMemory:
		return arch.R9 + arch.Reg((place.value-home(arch.R9).value)/8)
	case place.base == guestRSP:
		return arch.RSP
	case place.base == first || place.base == second:
		return arch.ZeroReg
	}
	return arch.Reg(place.base)
}
