package translator

import "github.com/ssisim/ssisim/internal/cpu/arch"

// A recipeKind is a way to compute all six status flags from two ingredients, here called a and b.
// Each gives the flags that the manual leaves undefined the values that the interpreter gives them.
type recipeKind uint8

const (
	inherited recipeKind = iota // the frame says which

	fromImage       // a is RFLAGS
	fromComparison  // of a with b
	fromTest        // of a and b
	fromResult      // a, of a logical operation
	fromSum         // a, to which b was added
	fromDifference  // a, from which b was taken
	fromNegation    // a
	fromIncrement   // a is the result, and b has CF
	fromDecrement   // likewise
	fromLeftShift   // of a by b, which is not 0
	fromRightShift  // likewise
	fromSignedShift // likewise
	fromProduct     // a is its low half, and b has OF
	fromCount       // a, of which only ZF tells
	fromDoubleShift // a is the result and b the operand, and an overlay has CF

	// An overlay follows a recipe, and replaces some flags by the third ingredient.
	noOverlay
	withCarry         // that has CF
	withLeftRotation  // that is the result, from which CF and OF follow
	withRightRotation // likewise

	recipeKinds
)

// recipePrologue is the bytes that a recipe begins with, and that its label in the frame skips.
const recipePrologue = 2

// Recipes run three words deep in the stack: a call, RAX and RCX.
const recipeDepth = 24

func (r *routines) defineRecipes() {
	r.restoreFlags = r.here()
	r.bytes(pushRAX, pushRCX)
	r.goOn(recipeSlot)
	for kind := fromImage; kind < recipeKinds; kind++ {
		for _, size := range []int{1, 2, 4, 8} {
			r.bytes(pushRAX, pushRCX)
			r.recipes[kind][size] = r.here()
			if r.defineRecipe(kind, size); kind < noOverlay {
				r.goOn(overlaySlot)
			} else {
				r.bytes(popRCX, popRAX, returnByte)
			}
		}
	}
}

// goOn jumps to the label in a slot, and changes no flag.
func (r *routines) goOn(slot operand) {
	r.fetch(2, rcx, slot.plus(recipeDepth))
	r.load(8, rax, codeSlot.plus(recipeDepth))
	r.op(8, opAddress, rax, indexed(rax, rcx, 0, 0))
	r.op(4, opIndirect, 4, register(rax))
}

func (r *routines) defineRecipe(kind recipeKind, size int) {
	a, b := register(rax), register(rcx)
	if kind < noOverlay {
		r.load(8, rax, ingredientSlot(0).plus(recipeDepth))
		r.load(8, rcx, ingredientSlot(1).plus(recipeDepth))
	} else if kind != noOverlay {
		r.load(8, rax, ingredientSlot(2).plus(recipeDepth))
	}
	switch kind {
	case fromImage:
		r.shift(2, rotateRight, a, 8)
		r.alu(1, aluAnd, a, immediate(int64(arch.FlagOF>>8)))
		r.alu(1, aluAdd, a, immediate(0x7f))
		r.bytes(setFlags)
	case fromComparison:
		r.alu(size, aluCompare, a, b)
	case fromTest:
		r.test(size, a, b)
	case fromResult:
		r.test(size, a, a)
	case fromSum:
		r.alu(size, aluSub, a, b)
		r.alu(size, aluAdd, a, b)
	case fromDifference:
		r.alu(size, aluAdd, a, b)
		r.alu(size, aluSub, a, b)
	case fromNegation:
		r.op(size, opUnary.sized(size), negate, a)
		r.op(size, opUnary.sized(size), negate, a)
	case fromIncrement, fromDecrement:
		op := reg(kind - fromIncrement)
		r.op(size, opIncrement.sized(size), op^1, a)
		r.shift(1, shiftRight, b, 1)
		r.op(size, opIncrement.sized(size), op, a)
	case fromLeftShift, fromRightShift, fromSignedShift:
		op := []reg{shiftLeft, shiftRight, shiftSigned}[kind-fromLeftShift]
		r.op(4, opIncrement.sized(4), decrement, b)
		r.op(size, opShiftByCL.sized(size), op, a)
		r.shift(size, op, a, 1)
		r.amendFlags(arch.FlagAF, immediate(0))
	default:
		r.defineAmendment(kind, size)
	}
}

func (r *routines) defineAmendment(kind recipeKind, size int) {
	a, b := register(rax), register(rcx)
	switch kind {
	case fromDoubleShift:
		r.alu(size, aluXor, b, a)
		r.shift(size, shiftRight, b, 8*int64(size)-1)
		fallthrough
	case fromProduct:
		r.fetch(1, rcx, b)
		r.op(4, opMultiplyBy, rcx, b)
		r.value(4, int64(arch.FlagCF|arch.FlagOF))
		r.test(size, a, a)
		r.amendFlags(0, b)
	case fromCount:
		r.test(size, a, a)
		r.amendFlags(arch.FlagPF|arch.FlagSF, immediate(0))
	case withCarry:
		r.fetch(1, rax, a)
		r.amendFlags(arch.FlagCF, a)
	case withLeftRotation:
		r.shift(size, rotateRight, a, 1)
		r.shift(size, rotateLeft, a, 1)
	case withRightRotation:
		r.shift(size, rotateLeft, a, 1)
		r.shift(size, rotateRight, a, 1)
	}
}

func (r *routines) amendFlags(clear uint64, set operand) {
	r.bytes(pushFlags)
	r.alu(8, aluAnd, memory(rsp, 0), immediate(^int64(clear)))
	r.alu(8, aluOr, memory(rsp, 0), set)
	r.bytes(popFlags)
}
