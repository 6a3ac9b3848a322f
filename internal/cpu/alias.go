package cpu

import "golang.org/x/arch/x86/x86asm"

// instructionText is enough bytes for any instruction.
type instructionText [maxInstructionLength]byte

const (
	twoByteEscape = 0x0f
	ignoredPrefix = byte(x86asm.PrefixCS) // has no meaning in 64-bit mode

	modRMRegField = 7 << 3
	modRMRegister = 3 << 6 // the mode in which r/m names a register
)

// withoutAliases rewrites an encoding that the processor accepts and x86asm does not into one of
// the same length and meaning that both do. Other text comes back with the meaning it had.
func withoutAliases(text instructionText) instructionText {
	start := 0
	for start < len(text) && isPrefix(text[start]) {
		if start > 0 && isREX(text[start-1]) { // REX counts only as the last prefix
			text[start-1] = ignoredPrefix
		}
		start++
	}
	var body [3]byte
	copy(body[:], text[start:])
	switch opcode := body[0]; {
	case opcode == twoByteEscape && isReservedNOP(body[1]):
		for i := range start {
			if text[i] != byte(x86asm.PrefixLOCK) {
				text[i] = ignoredPrefix
			}
		}
		body[1], body[2] = 0x1f, body[2]&^modRMRegField
	case opcode == twoByteEscape && body[1] == 0xae && body[2] >= modRMRegister|5<<3: // fences ignore r/m
		body[2] &^= 7
	case isShiftGroup(opcode) && body[1]&modRMRegField == 6<<3: // SAL is SHL
		body[1] = body[1]&^modRMRegField | 4<<3
	case opcode&^1 == 0xf6 && body[1]&modRMRegField == 1<<3: // a second TEST
		body[1] &^= modRMRegField
	case opcode&^7 == firstEscape:
		body[0], body[1] = withoutX87Alias(opcode, body[1])
	}
	copy(text[start:], body[:])
	return text
}

// isReservedNOP covers the opcodes that later processors use for ENDBR64, RDSSP, MPX and more prefetches.
func isReservedNOP(second byte) bool { return second == 0x0d || 0x18 <= second && second <= 0x1f }

func isShiftGroup(opcode byte) bool { return opcode&^1 == 0xc0 || opcode&^3 == 0xd0 }

func isREX(b byte) bool { return x86asm.Prefix(b).IsREX() }

func isPrefix(b byte) bool {
	switch x86asm.Prefix(b) {
	case x86asm.PrefixES, x86asm.PrefixCS, x86asm.PrefixSS, x86asm.PrefixDS, x86asm.PrefixFS, x86asm.PrefixGS,
		x86asm.PrefixDataSize, x86asm.PrefixAddrSize, x86asm.PrefixLOCK, x86asm.PrefixREP, x86asm.PrefixREPN:
		return true
	}
	return isREX(b)
}
