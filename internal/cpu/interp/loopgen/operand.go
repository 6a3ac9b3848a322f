package main

import "fmt"

type operandKind string

const (
	register        operandKind = "Reg"
	highByte        operandKind = "High"
	immediate       operandKind = "Imm"
	indexedMemory   operandKind = "Mem" // serves any address
	unindexedMemory operandKind = "Base"
	vectorRegister  operandKind = "Xmm"
)

type operand struct {
	kind operandKind
	bits int
}

func reg(bits int) operand  { return operand{register, bits} }
func imm(bits int) operand  { return operand{immediate, bits} }
func mem(bits int) operand  { return operand{indexedMemory, bits} }
func base(bits int) operand { return operand{unindexedMemory, bits} }

var (
	high = operand{highByte, 8}
	xmm  = operand{vectorRegister, 128}

	allSizes  = []int{8, 16, 32, 64}
	wideSizes = []int{32, 64}
)

func (o operand) inMemory() bool { return o.kind == indexedMemory || o.kind == unindexedMemory }

func (o operand) name() string {
	if o.kind == immediate || o.kind == highByte || o.kind == vectorRegister || o.bits == 0 {
		return string(o.kind)
	}
	return fmt.Sprint(o.kind, o.bits)
}

// shape returns the name of the cpu package's constant for the operand.
func (o operand) shape() string {
	switch o.kind {
	case register:
		return fmt.Sprint("reg", o.bits)
	case highByte:
		return "high8"
	case immediate:
		return "immediate"
	case vectorRegister:
		return "xmm128"
	}
	return fmt.Sprint("mem", o.bits)
}

func (o operand) address() string {
	if o.kind == unindexedMemory {
		return "c.Regs[op.base] + op.disp"
	}
	return "c.Regs[op.base] + op.disp + c.Regs[op.index]*uint64(op.scale)"
}

// The two TLBs.
const (
	forReading = "Read"
	forWriting = "Write"
)

// translate returns the statements that point the variable host at the guest's bytes, or decline.
// They do what tlb.Table.Lookup does.
func translate(host, address string, bits int, access string) string {
	return fmt.Sprintf("%[1]sAddr := %[2]s\n%[1]sEntry := uint32(%[1]sAddr) / tlb.PageSize\n%[1]sOffset := %[1]sAddr - tlbs.%[3]s.Starts[%[1]sEntry]\n", host, address, access) +
		declineIf(fmt.Sprintf("%sOffset > tlb.PageSize-%d", host, bits/8)) +
		fmt.Sprintf("%[1]s := unsafe.Add(tlbs.%[2]s.Frames[%[1]sEntry], %[1]sOffset)\n", host, access)
}

// locate returns the statements that must come before the operand is read or written.
func (o operand) locate(access string) string {
	if !o.inMemory() {
		return ""
	}
	return translate("host", o.address(), o.bits, access)
}

// read returns the operand as an unsigned number of its size. field names its register.
func (o operand) read(field string) string {
	switch o.kind {
	case register:
		return fmt.Sprintf("uint%d(c.Regs[op.%s])", o.bits, field)
	case highByte:
		return fmt.Sprintf("uint8(c.Regs[op.%s] >> 8)", field)
	case immediate:
		return fmt.Sprintf("uint%d(op.imm)", o.bits)
	case vectorRegister:
		return fmt.Sprintf("c.XMM[op.%s%%16][0]", field)
	}
	return fmt.Sprintf("*(*uint%d)(host)", o.bits)
}

// write returns the statement that sets the first operand to value, cut to its size.
func (o operand) write(value string) string {
	value = fmt.Sprintf("uint%d(%s)", o.bits, value)
	switch {
	case o.inMemory():
		return fmt.Sprintf("%s = %s\n", o.read(""), value)
	case o.kind == highByte:
		return fmt.Sprintf("c.Regs[op.dst] = c.Regs[op.dst]&^0xff00 | uint64(%s)<<8\n", value)
	case o.bits < 32: // a narrow store would stall the host when the whole word is loaded again
		return fmt.Sprintf("c.Regs[op.dst] = c.Regs[op.dst]&^%#x | uint64(%s)\n", 1<<o.bits-1, value)
	}
	return fmt.Sprintf("c.Regs[op.dst] = uint64(%s)\n", value)
}

// fetch returns the statements that declare a and b, the values of two operands.
func fetch(first, second operand, firstAccess string) string {
	return first.locate(firstAccess) + second.locate(forReading) +
		fmt.Sprintf("a, b := %s, %s\n", first.read("left"), second.read("right"))
}

// binaryForms returns the operands that a two-operand instruction can have. The wide sizes, which
// are the frequent ones, get cases of their own for addresses without an index.
func binaryForms(bits int) [][]operand {
	r, i, m, b := reg(bits), imm(bits), mem(bits), base(bits)
	forms := [][]operand{{r, r}, {r, i}, {r, m}, {m, r}, {m, i}}
	if bits >= 32 {
		forms = append(forms, [][]operand{{r, b}, {b, r}, {b, i}}...)
	}
	return forms
}

// isThreeAddress reports whether an operation overwrites a whole register without touching memory.
func isThreeAddress(args []operand) bool {
	return args[0].kind == register && args[0].bits >= 32 && !args[len(args)-1].inMemory()
}
