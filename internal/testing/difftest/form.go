package difftest

import (
	"fmt"
	"strconv"
	"strings"
)

// A Form is a family of encodings, written much as the manual's opcode column:
//
//	66 0F FC   mandatory prefixes and opcode bytes, in hexadecimal
//	+r         the last opcode byte holds a register
//	+0..n      the last opcode byte is raised by up to n
//	/r /0../7  a ModRM byte, with any register or this opcode extension
//	mem reg    its r/m operand is only memory, or only a register
//	ib iw      an immediate of one or two bytes
//	iz iv      an immediate of the operand size, iz of four bytes at most
//	v          may take an operand-size prefix
//	W !W       REX.W is always set, or never
//	lock       may take a LOCK prefix, which is invalid with a register operand
//	VEX        it has a VEX prefix, whose other fields are random; vvvv often names no register
//	L !L       VEX.L is always set, or never
//	!V         VEX.vvvv never names a register
type Form struct {
	vex, long, short, withoutV bool
	prefixes, opcode           []byte
	span                       int // how far the last opcode byte may be raised
	regInOpcode                bool
	hasModRM                   bool
	extension                  int // negative for /r
	memOnly, regOnly           bool
	immediates                 []string
	sized, lockable            bool
	wide, narrow               bool
}

// ParseForm reads a form. It panics on a malformed one, which is a mistake in a test.
func ParseForm(text string) *Form {
	f := &Form{extension: -1}
	switches := map[string]*bool{
		"+r": &f.regInOpcode, "/r": &f.hasModRM, "mem": &f.memOnly, "reg": &f.regOnly,
		"v": &f.sized, "W": &f.wide, "!W": &f.narrow, "lock": &f.lockable,
		"VEX": &f.vex, "L": &f.long, "!L": &f.short, "!V": &f.withoutV,
	}
	number := func(digits string, base int) int {
		n, err := strconv.ParseUint(digits, base, 8)
		if err != nil {
			panic(fmt.Sprintf("form %q: %v", text, err))
		}
		return int(n)
	}
	for _, word := range strings.Fields(text) {
		switch {
		case switches[word] != nil:
			*switches[word] = true
		case word[0] == 'i':
			f.immediates = append(f.immediates, word)
		case word[0] == '/':
			f.hasModRM, f.extension = true, number(word[1:], 8)
		case strings.HasPrefix(word, "+0.."):
			f.span = number(word[len("+0.."):], 10)
		case f.opcode == nil && strings.Contains("66 67 F0 F2 F3", word):
			f.prefixes = append(f.prefixes, byte(number(word, 16)))
		default:
			f.opcode = append(f.opcode, byte(number(word, 16)))
		}
	}
	return f
}
