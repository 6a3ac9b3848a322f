package decode

import (
	"slices"
	"strconv"
	"strings"
	"sync"

	"golang.org/x/arch/x86/x86asm"

	"github.com/ssisim/ssisim/internal/cpu/arch"
)

// A vexIndex is the groups of vex_table.go, taken apart into forms.
type vexIndex struct {
	forms    []VEXForm           // the first stands for none
	byOpcode map[uint32][]uint16 // see opcodeKey
}

var vexTable = sync.OnceValue(func() *vexIndex {
	index := &vexIndex{forms: make([]VEXForm, 1, 800), byOpcode: make(map[uint32][]uint16, 400)}
	for _, group := range slices.Concat(vexIntegerGroups, vexMoveGroups, vexShuffleGroups, vexFloatGroups, fusedGroups(), vexGeneralGroups) {
		index.add(&group)
	}
	return index
})

// VEXForms returns all forms that can be decoded. Nobody may change them.
func VEXForms() []VEXForm { return vexTable().forms[1:] }

// Mnemonic returns the one that has a name, or 0.
func Mnemonic(name string) x86asm.Op { return mnemonics()[name] }

var mnemonics = sync.OnceValue(func() map[string]x86asm.Op {
	byName := make(map[string]x86asm.Op, x86asm.VZEROUPPER)
	for op := range x86asm.VZEROUPPER + 1 {
		byName[op.String()] = op
	}
	return byName
})

func opcodeKey(prefix, opcodeMap, opcode uint8) uint32 {
	return uint32(prefix)<<16 | uint32(opcodeMap)<<8 | uint32(opcode)
}

func (index *vexIndex) find(f *vexFields) uint16 {
	for _, i := range index.byOpcode[opcodeKey(f.prefix, f.opcodeMap, f.opcode)] {
		if index.forms[i].matches(f) {
			return i
		}
	}
	return 0
}

func (index *vexIndex) add(group *vexGroup) {
	variants := group.variants()
	for pair := range slices.Chunk(strings.Fields(group.opcodes), 2) {
		opcode, _ := strconv.ParseUint(pair[0], 16, 8)
		for name := range strings.SplitSeq(pair[1], "/") {
			for _, form := range variants {
				form.Op, form.Opcode = Mnemonic(name), uint8(opcode)
				key := opcodeKey(form.Prefix, form.Map, form.Opcode)
				index.byOpcode[key], index.forms = append(index.byOpcode[key], uint16(len(index.forms))), append(index.forms, form)
			}
			opcode++
		}
	}
}

// variants returns a form without an opcode for each width and each value of W that matters.
func (group *vexGroup) variants() (variants []VEXForm) {
	words := strings.Fields(group.encoding)
	args, options := strings.Split(words[2], ","), words[3:]
	form := VEXForm{
		Prefix: uint8(slices.Index([]string{"NP", "66", "F3", "F2"}, words[0])), Map: uint8(1 + slices.Index([]string{"0F", "0F38", "0F3A"}, words[1])),
		Digit: -1, HasValue: slices.Contains(args, "I"), Aligned: slices.Contains(options, "aligned"), anyWidth: slices.Contains(options, "LIG"),
	}
	if _, digit, ok := strings.Cut(group.encoding, "/"); ok {
		form.Digit = int8(digit[0] - '0')
	}
	ws := []bool{slices.Contains(options, "W1")}
	if !ws[0] && !slices.Contains(options, "W0") {
		if form.anyW = !slices.Contains(args, "G") && !slices.Contains(args, "E"); !form.anyW {
			ws = append(ws, true)
		}
	}
	for long, extension := range []arch.Extension{group.narrow, group.wide} {
		for _, form.Wide = range ws {
			form.Width, form.Extension = 16<<long, extension
			for i, arg := range args[:min(len(args), len(form.Args))] {
				form.Args[i] = form.parseArg(arg)
			}
			if extension != arch.NoExtension {
				variants = append(variants, form)
			}
		}
	}
	return variants
}

func (form *VEXForm) parseArg(text string) VEXArg {
	letter := rune(text[0])
	arg, size, least := VEXArg{Kind: XMMOperand}, form.Width, uint8(16)
	if strings.ContainsRune("GBE", letter) {
		if arg.Kind, size, least = GPROperand, 4, 4; form.Wide {
			size = 8
		}
	}
	switch suffix := text[1:]; suffix {
	case "":
	case "x":
		size = 16
	case "h", "q", "o":
		size >>= 1 + strings.Index("hqo", suffix)
	default:
		size = suffix[0] - '0'
	}
	switch arg.Bytes = max(size, least); letter {
	case 'V', 'G':
		arg.Field = RegField
	case 'H', 'B':
		arg.Field = VField
	case 'U':
		arg.Field = RMField
	case 'W', 'E':
		arg.Field, arg.MemoryBytes = RMField, size
	case 'M':
		return VEXArg{Field: RMField, MemoryBytes: size}
	case 'S':
		return VEXArg{Field: GatherField, MemoryBytes: size}
	default:
		return VEXArg{}
	}
	return arg
}
