package translator

import (
	"sync"
	"unsafe"

	"github.com/ssisim/ssisim/internal/base/tlb"
	"github.com/ssisim/ssisim/internal/cpu/arch"
	"github.com/ssisim/ssisim/internal/cpu/decode"
)

// routines is the code that all traces share. Each code memory begins with a copy.
type routines struct {
	assembler
	// enter is called from Go. leave returns there, with RIP in the first temporary and an [exit] in the second.
	enter, leave, leaveToLookUp label
	// decline leaves to a general handler. The first temporary has RIP, and below it a byte with the instructions done.
	decline label
	// probe goes on with the search of the jump table. See [emitter.dispatch].
	probe label
	// restoreFlags computes the host's flags by the frame's recipe, and so does each of recipes
	// if it is that one.
	restoreFlags label
	recipes      [recipeKinds][9]label // by size
	// refill takes the temporaries of a look-up that has missed, and sets ZF if it has brought the page into the TLB.
	// It sets CF if the access only straddles two pages whose frames are neighbours too.
	refillRead, refillWrite label
}

var shared = sync.OnceValue(func() *routines {
	r := new(routines)
	r.bytes(returnByte, returnByte) // No label is 0, and none is an exit.
	r.defineRecipes()
	r.defineEnter()
	r.defineLeave()
	r.defineProbe()
	r.refillRead = r.defineRefill(readStarts, tlb.Readable, 0)
	r.refillWrite = r.defineRefill(writeStarts, tlb.Writable, tlb.HoldsCode)
	return r
})

const (
	opLoadVector, opStoreVector opcode = 0x0f10, 0x0f11
	mxcsrModes                         = arch.MXCSRBits &^ 0x3f
)

func savedGPR(r arch.Reg) operand {
	return inRegisters(unsafe.Offsetof(arch.Registers{}.Regs)).plus(8 * int64(r))
}

func savedXMM(r reg) operand {
	return inRegisters(unsafe.Offsetof(arch.Registers{}.XMM)).plus(16 * int64(r))
}

func savedUpper(r reg) operand {
	return inRegisters(unsafe.Offsetof(arch.Registers{}.Upper)).plus(16 * int64(r))
}

// loadUpperHalves leaves the host's halves unused if the guest's are zero, since SSE is slow on some
// processors while they are in use.
func (r *routines) loadUpperHalves() {
	if !hostExtensions()[arch.AVX] {
		return
	}
	r.bytes(zeroUpper...)
	r.load(8, rax, savedUpper(0))
	for word := int64(1); word < 32; word++ {
		r.alu(8, aluOr, register(rax), savedUpper(0).plus(8*word))
	}
	unused := r.jumpIf(ifZero, 0)
	for x := range reg(16) {
		r.vex(&insertLane, x, x, savedUpper(x))
		r.value(1, 1)
	}
	r.land(unused)
}

func (r *routines) storeUpperHalves() {
	if !hostExtensions()[arch.AVX] {
		return
	}
	for x := range reg(16) {
		r.vex(&extractLane, x, 0, savedUpper(x))
		r.value(1, 1)
	}
	r.bytes(zeroUpper...)
}

// VINSERTF128, VEXTRACTF128 and VZEROUPPER.
var (
	insertLane  = decode.VEXForm{Prefix: 1, Map: 3, Opcode: 0x18, Width: 32}
	extractLane = decode.VEXForm{Prefix: 1, Map: 3, Opcode: 0x19, Width: 32}
	zeroUpper   = []byte{0xc5, 0xf8, 0x77}
)

var savedMXCSR = inRegisters(unsafe.Offsetof(arch.Registers{}.MXCSR))

// defineEnter takes the new stack pointer in RDI, the guest's registers in RSI, and the trace in RDX.
func (r *routines) defineEnter() {
	r.enter = r.here()
	r.store(8, memory(rdi, hostStackSlot.value), register(rsp))
	r.load(8, rsp, register(rdi))
	r.store(8, registersSlot, register(rsi))
	r.load(8, second, register(rsi))
	r.load(8, first, register(rdx))

	r.op(4, opMXCSR, 3, mxcsrSlot)
	r.load(4, rax, savedMXCSR)
	r.alu(4, aluCompare, register(rax), mxcsrSlot)
	same := r.jumpIf(ifZero, 0)
	r.op(4, opMXCSR, 2, savedMXCSR)
	r.land(same)
	for x := range reg(16) {
		r.op(4, opLoadVector, x, savedXMM(x))
	}
	r.loadUpperHalves()
	for i := range arch.GSBase + 1 {
		guest := arch.GSBase - i // RAX last
		if to := home(guest); to.kind == inRegister {
			r.load(8, to.base, savedGPR(guest))
		} else {
			r.load(8, rax, savedGPR(guest))
			r.store(8, to, register(rax))
		}
	}
	r.op(4, opIndirect, 4, register(first))
}

// defineLeave puts the guest's RFLAGS in the first ingredient. Go does not mind MXCSR's exception flags.
func (r *routines) defineLeave() {
	r.decline = r.here()
	r.fetch(1, second, register(first))
	r.alu(8, aluSub, budgetSlot, register(second))
	r.shift(8, shiftSigned, register(first), 8)
	r.load(4, second, immediate(int64(exitToHandler)))
	declined := r.jump(0)
	r.leaveToLookUp = r.here()
	r.load(4, second, immediate(int64(exitToLookUp)))
	r.land(declined)
	r.leave = r.here()
	r.store(8, ripSlot, register(first))
	r.store(8, exitSlot, register(second))
	r.call(r.restoreFlags)
	r.bytes(pushFlags)
	r.pop(ingredientSlot(0))

	r.load(8, second, registersSlot)
	for guest := range arch.FSBase {
		from := home(guest)
		if from.kind != inRegister {
			r.load(8, first, from)
			from = register(first)
		}
		r.store(8, savedGPR(guest), from)
	}
	for x := range reg(16) {
		r.op(4, opStoreVector, x, savedXMM(x))
	}
	r.storeUpperHalves()
	r.op(4, opMXCSR, 3, savedMXCSR)
	r.load(4, rax, savedMXCSR)
	r.alu(4, aluAnd, register(rax), immediate(mxcsrModes))
	r.alu(4, aluCompare, register(rax), immediate(arch.InitialMXCSR))
	usual := r.jumpIf(ifZero, 0)
	r.store(4, mxcsrSlot, immediate(arch.InitialMXCSR))
	r.op(4, opMXCSR, 2, mxcsrSlot)
	r.land(usual)
	r.load(8, rsp, hostStackSlot)
	r.bytes(returnByte)
}

// defineRefill walks the page tables. If the TLB has the page already, the access goes beyond it.
func (r *routines) defineRefill(starts operand, set, clear int64) (start label) {
	const depth, frameBits, levelBits = 16, 40, 9 // of the stack, after the call and one push
	start = r.here()
	addr, entry := register(first), register(rax)
	r.bytes(pushRAX)
	r.test(8, addr, immediate(-tlb.PageSize))
	present := r.jumpIf(ifZero, 0)
	r.alu(8, aluAdd, addr, tlbEntry(starts).plus(depth))
	r.alu(8, aluCompare, addr, canonicalSlot.plus(depth))
	failures := []label{r.jumpIf(ifAbove, 0)}
	r.load(8, rax, walkRootSlot.plus(depth))
	for shift := int64(pageBits + 3*levelBits); shift >= pageBits; shift -= levelBits {
		r.load(8, second, addr)
		r.shift(8, shiftRight, register(second), shift)
		r.alu(4, aluAnd, register(second), immediate(1<<levelBits-1))
		r.load(8, rax, indexed(rax, second, 3, 0))
		want, unwanted := int64(tlb.Present), int64(0)
		if shift == pageBits {
			want, unwanted = set, clear
		}
		r.alu(8, aluXor, entry, immediate(want))
		r.test(4, entry, immediate(want|unwanted))
		failures = append(failures, r.jumpIf(ifNotZero, 0))
		r.shift(8, shiftLeft, entry, 64-frameBits-pageBits)
		r.shift(8, shiftRight, entry, 64-frameBits)
		r.shift(8, shiftLeft, entry, pageBits)
		r.alu(8, aluAdd, entry, walkMemorySlot.plus(depth))
	}
	r.load(4, second, addr)
	r.shift(4, shiftRight, register(second), pageBits)
	r.alu(8, aluAnd, addr, immediate(-tlb.PageSize))
	r.store(8, tlbEntry(starts).plus(depth), addr)
	r.store(8, tlbEntry(starts).plus(depth+toFrame), entry)
	r.load(8, rax, walkMissesSlot.plus(depth))
	r.alu(8, aluAdd, memory(rax, 0), immediate(1))
	r.alu(4, aluCompare, entry, entry)
	r.bytes(popRAX, returnByte)

	r.land(present)
	for _, word := range []operand{tlbEntry(starts).plus(depth), tlbEntry(starts).plus(depth + toFrame)} {
		r.load(8, rax, word.plus(8))
		r.alu(8, aluSub, entry, word)
		r.alu(8, aluCompare, entry, immediate(tlb.PageSize))
		failures = append(failures, r.jumpIf(ifNotZero, 0))
	}
	r.alu(8, aluCompare, addr, entry)
	r.bytes(popRAX, returnByte)

	for _, failure := range failures {
		r.land(failure)
	}
	r.test(8, register(rsp), register(rsp))
	r.bytes(popRAX, returnByte)
	return start
}
