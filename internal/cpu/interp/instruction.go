package interp

import (
	"golang.org/x/arch/x86/x86asm"

	"github.com/ssisim/ssisim/internal/cpu/arch"
	"github.com/ssisim/ssisim/internal/cpu/decode"
)

// A handler executes an instruction, in any of its forms. It leaves RIP alone unless it jumps.
type handler func(c *CPU, in *instruction)

// An instructionSet has the handlers of mnemonics. Whatever it lacks is an invalid opcode.
type instructionSet []handler

// legacy has the instructions without a VEX prefix. It is never changed once built.
var legacy = newInstructionSet(
	defineArithmetic,
	defineShifts,
	defineBitOperations,
	defineMultiplyAndDivide,
	defineMoves,
	defineExchanges,
	defineStack,
	defineBranches,
	defineStrings,
	defineFlagControl,
	defineSegments,
	defineSystem,
	defineVectorInteger,
	defineSSEFloat,
	defineX87,
	defineFXSave,
	defineXSave,
	defineBitCounts,
	defineSSE4,
	defineStringComparisons,
	defineCryptography,
)

func newInstructionSet(families ...func(instructionSet)) instructionSet {
	set := make(instructionSet, decode.Mnemonics)
	for _, define := range families {
		define(set)
	}
	return set
}

// bind finds the handler of an instruction, as a model has it.
func (in *instruction) bind(model arch.Model) {
	if in.Restrict(model); in.IsVEX() {
		in.run = withVEX()[in.Op]
	} else {
		in.run = legacy[in.Op]
	}
	switch {
	case in.Class == decode.Invalid || in.run == nil:
		in.run = nil
	case in.Class == decode.SystemRegister:
		in.run = refusePrivileged
	case in.UsesMMX():
		in.run = withMMX(in.run)
	}
}

// define gives several mnemonics the same handler.
func (s instructionSet) define(run handler, ops ...x86asm.Op) {
	for _, op := range ops {
		s[op] = run
	}
}

// An instruction is a decoded one with its handler, which is nil if it is an invalid opcode.
type instruction struct {
	run handler
	decode.Instruction
}
