package cpu

import (
	"math"

	"golang.org/x/arch/x86/x86asm"
)

// hotness is how often a block must run to its end before the blocks that follow are joined to it.
const hotness = 100

// lower appends to ops the micro-operations for the instructions of a block.
func lower(ops []microOp, block []instruction) []microOp {
	first := 0
	for i := 0; i < len(block); i++ {
		if block[i].op == x86asm.NOP || block[i].isDirectJump() {
			continue // the next micro-operation stands for it too
		}
		op, length := lowerNext(block[i:])
		i += length - 1
		op.first, op.done = uint8(first), uint8(i+1)
		ops, first = append(ops, op), i+1
	}
	if !block[len(block)-1].endsBlock() {
		ops = append(ops, microOp{code: opCountedJump, imm: hotness, first: uint8(first), done: uint8(len(block))})
	}
	dropDeadFlags(ops)
	for i := range ops {
		ops[i].simplify()
	}
	joinPairs(ops)
	return ops
}

// lowerNext returns the micro-operation for the first of the instructions, and for how many it stands.
func lowerNext(ins []instruction) (op microOp, length int) {
	if len(ins) > 1 {
		if op, ok := lowerCompareAndJump(&ins[0], &ins[1]); ok {
			return op, 2
		}
		if op, ok := lowerCopyAndModify(&ins[0], &ins[1]); ok {
			return op, 2
		}
	}
	return lowerOne(&ins[0], 0), 1
}

func lowerCompareAndJump(compare, jump *instruction) (microOp, bool) {
	if compare.op != x86asm.CMP && compare.op != x86asm.TEST || !jump.isConditionalJump() || jump.isIrregular() {
		return microOp{}, false
	}
	op := lowerOne(compare, thenJumps|variant(jump.condition()&^negated))
	op.negate = jump.condition()&negated != 0
	return op, op.code != opGeneral
}

// lowerCopyAndModify makes "a = b; a += c" into "a = b + c".
func lowerCopyAndModify(move, modify *instruction) (microOp, bool) {
	to, from, target := move.args[0], move.args[1], modify.args[0]
	if move.op != x86asm.MOV || to.kind != gprOperand || from.kind != gprOperand ||
		target.kind != gprOperand || target.reg != to.reg || target.bytes > to.bytes {
		return microOp{}, false
	}
	op := lowerOne(modify, 0)
	op.left = from.reg
	if op.right == to.reg {
		op.right = from.reg
	}
	return op, microTraits[op.code].threeAddress
}

// lowerOne returns the micro-operation for in. If the loop has no such case, its code is opGeneral.
func lowerOne(in *instruction, v variant) microOp {
	op := microOp{
		dst: in.args[0].reg, left: in.args[0].reg, right: in.args[1].reg,
		imm:    in.imm,
		negate: in.condition()&negated != 0,
	}
	if in.op == x86asm.CALL {
		op.imm = in.end()
	}
	hasMemory := in.args[0].kind == memoryOperand || in.args[1].kind == memoryOperand
	if in.isIrregular() || hasMemory && !op.setAddress(in) {
		return op
	}
	f := form{in.op, [3]shape{in.args[0].shape(), in.args[1].shape(), in.args[2].shape()}, v}
	if hasMemory && op.index == zeroReg {
		op.code = microCodes[form{f.op, f.args, v | unindexed}]
	}
	if op.code == opGeneral {
		op.code = microCodes[f]
	}
	return op
}

// isIrregular reports whether the instruction differs from the others of its form.
func (in *instruction) isIrregular() bool {
	switch in.op {
	case x86asm.PUSH, x86asm.LEAVE:
		return in.stackSize() != 8
	case x86asm.SHL, x86asm.SHR, x86asm.SAR, x86asm.ROL, x86asm.ROR:
		return in.args[1].kind == immediateOperand && maskCount(in.imm, in.args[0].size()) == 0
	}
	return in.args[0].kind == immediateOperand && !canonical(in.imm) // a branch that faults
}

// setAddress reports whether the memory operand of in is a sum of two registers and a displacement.
func (op *microOp) setAddress(in *instruction) bool {
	m := &in.mem
	op.base, op.index, op.scale, op.disp = m.base, m.index, 1<<m.scale, m.disp
	switch {
	case m.segment == zeroReg || in.op == x86asm.LEA:
	case m.base == zeroReg:
		op.base = m.segment
	case m.index == zeroReg:
		op.index = m.segment
	default:
		return false
	}
	return !m.short
}

// dropDeadFlags spares operations the flags that nothing can see: those that are set again before
// they are read and before the loop can be left. So the flags are exact wherever a run stops.
func dropDeadFlags(ops []microOp) {
	live := true
	for i := len(ops) - 1; i >= 0; i-- {
		if quiet := microTraits[ops[i].code].quiet; !live && quiet != opGeneral {
			ops[i].code = quiet
		}
		t := &microTraits[ops[i].code]
		live = t.readsFlags || t.mayDecline || (live || t.branches) && !t.setsFlags
	}
}

// simplify turns the many operations that only copy, offset or mask a register into one. They are
// a quarter of all, and as one case they are easier for the host to predict and for us to pair.
func (op *microOp) simplify() {
	const all, low32 = math.MaxUint64, math.MaxUint32
	become := func(from Reg, addend, mask uint64) {
		op.code, op.base, op.disp, op.imm = opMaskedSum, from, addend, mask
	}
	switch op.code {
	case opMovReg64Reg64:
		become(op.right, 0, all)
	case opMovReg32Reg32:
		become(op.right, 0, low32)
	case opMovzxReg32Reg16:
		become(op.right, 0, math.MaxUint16)
	case opMovzxReg32Reg8:
		become(op.right, 0, math.MaxUint8)
	case opMovReg64Imm:
		become(zeroReg, op.imm, all)
	case opMovReg32Imm:
		become(zeroReg, op.imm, low32)
	case opLeaReg64Base:
		become(op.base, op.disp, all)
	case opLeaReg32Base:
		become(op.base, op.disp, low32)
	case opAddReg64ImmQuiet:
		become(op.left, op.imm, all)
	case opAddReg32ImmQuiet:
		become(op.left, op.imm, low32)
	case opSubReg64ImmQuiet:
		become(op.left, -op.imm, all)
	case opSubReg32ImmQuiet:
		become(op.left, -op.imm, low32)
	case opAndReg64ImmQuiet:
		become(op.left, 0, op.imm)
	case opAndReg32ImmQuiet:
		become(op.left, 0, op.imm&low32)
	case opXorReg32Reg32Quiet:
		if op.left == op.right {
			become(zeroReg, 0, 0)
		}
	}
}

// joinPairs gives the first of two operations the case that runs both, which saves a dispatch.
// The second keeps its own code, so the loop can be left and entered between them.
func joinPairs(ops []microOp) {
	for i := 0; i+1 < len(ops); i++ {
		if both, ok := microPairs[[2]microCode{ops[i].code, ops[i+1].code}]; ok {
			ops[i].code = both
			i++
		}
	}
}
