package interp

import (
	"math/bits"
	"unsafe"

	"golang.org/x/arch/x86/x86asm"

	"github.com/ssisim/ssisim/internal/cpu/arch"
	"github.com/ssisim/ssisim/internal/cpu/decode"
)

//go:generate go run ./loopgen loop_generated.go

// A microOp is what the generated loop executes: the common case of one instruction, or of a few.
// It either does all of that or leaves the loop having done nothing that the general handlers of
// those instructions would not do again.
type microOp struct {
	code microCode

	dst, left, right arch.Reg // left is the first argument before the operation, right is the second
	base, index      arch.Reg
	scale            uint8 // a factor
	disp             uint64
	imm              uint64   // for a call, the return address; for opCountedJump, the runs until it is hot
	link             *microOp // where a direct branch goes, once that is known

	block       uint32 // indexes Code.numbered
	first, done uint8  // the instructions that it stands for are block.instructions[first:done]
	negate      bool   // the condition is the opposite of the one in code
}

// next returns the micro-operation that follows in the block. The last has none.
func (op *microOp) next() *microOp {
	return (*microOp)(unsafe.Add(unsafe.Pointer(op), unsafe.Sizeof(*op)))
}

// A microCode selects a case of the generated loop.
type microCode uint16

// traits are what lowering must know about a microCode.
type traits struct {
	readsFlags   bool
	setsFlags    bool
	mayDecline   bool      // it can leave the loop before it has set the flags
	branches     bool      // it can leave the block
	links        bool      // it branches to microOp.link
	threeAddress bool      // left may differ from dst
	quiet        microCode // if not opGeneral, does the same without setting the flags
}

// A form is what selects the microCode for an instruction.
type form struct {
	op      x86asm.Op
	args    [3]shape
	variant variant
}

// A shape is the kind and the size of an operand.
type shape uint8

func shapeOf(o decode.Operand) shape { return shape(o.Kind)<<4 | shape(bits.Len8(o.Bytes)) }

const (
	reg8, reg16, reg32, reg64 = gprShape | 1, gprShape | 2, gprShape | 3, gprShape | 4

	mem0, mem8, mem16, mem32, mem64, mem128 = memShape, memShape | 1, memShape | 2, memShape | 3, memShape | 4, memShape | 5

	high8     = shape(decode.HighByteOperand)<<4 | 1
	xmm128    = shape(decode.XMMOperand)<<4 | 5
	immediate = shape(decode.ImmediateOperand) << 4

	gprShape = shape(decode.GPROperand) << 4
	memShape = shape(decode.MemoryOperand) << 4
)

// A variant specialises a form. With thenJumps, its low bits are the condition, never negated.
type variant uint8

const (
	thenJumps variant = 1 << 4 // a conditional jump follows
	unindexed variant = 1 << 5 // the address has no index register
)

// A jumpCache finds the targets of indirect branches. It is direct-mapped.
type jumpCache [jumpCacheSize]jumpEntry

const jumpCacheSize = 1 << 13

type jumpEntry struct {
	addr  uint64
	entry *microOp
}

// slot is small enough to be inlined into the generated loop.
func (j *jumpCache) slot(addr uint64) *jumpEntry { return &j[(addr^addr>>12)%jumpCacheSize] }

// forget leaves in the slot of addr an address that belongs in another slot, and so never matches.
func (j *jumpCache) forget(addr uint64) { *j.slot(addr) = jumpEntry{addr: addr ^ 1} }

// bit converts a truth value without a branch.
func bit(set bool) uint8 {
	if set {
		return 1
	}
	return 0
}
