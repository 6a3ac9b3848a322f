package main

import "strings"

// flagsOf returns the statement that sets the flags from the result r and the given carries.
func flagsOf(carries string) string {
	return setFlags + "arch.LazyFlags{Result: uint64($S(r)), Carries: " + carries + "}\n"
}

// The carries of r, which is computed from a and b. See arch.LazyFlags.
const (
	noCarries         = "0"
	sumCarries        = "uint8(bits.RotateLeft$N(a&b|(a|b)&^r, 2)) & arch.CarryBits"
	differenceCarries = "uint8(bits.RotateLeft$N(b&^a|r&^(a^b), 2)) & arch.CarryBits"
	carryIn           = "$U(f.Carries >> 1 & 1)"
)

// keepingCarry returns the statements that set all flags but CF. Changing CF also changes the
// other bit that makes up OF.
func keepingCarry(carries string) string {
	return readFlags + "k := " + carries + "\n" + flagsOf("k ^ (k^f.Carries)>>1&1*(arch.CarryOutOfTop|arch.CarryIntoTop)")
}

func (t *table) addArithmetic() {
	for _, bits := range allSizes {
		for _, args := range binaryForms(bits) {
			t.addModifying("Add", args, "r := a + b", flagsOf(sumCarries))
			t.addModifying("Sub", args, "r := a - b", flagsOf(differenceCarries))
			t.addModifying("And", args, "r := a & b", flagsOf(noCarries))
			t.addModifying("Or", args, "r := a | b", flagsOf(noCarries))
			t.addModifying("Xor", args, "r := a ^ b", flagsOf(noCarries))
		}
		for _, from := range []operand{reg(bits), imm(bits), mem(bits)} {
			args := []operand{reg(bits), from}
			t.addModifying("Adc", args, readFlags+"r := a + b + "+carryIn, flagsOf(sumCarries))
			t.addModifying("Sbb", args, readFlags+"r := a - b - "+carryIn, flagsOf(differenceCarries))
		}
		for _, arg := range []operand{reg(bits), mem(bits)} {
			args := []operand{arg}
			t.addModifying("Inc", args, "const b = 1\nr := a + b", keepingCarry(sumCarries))
			t.addModifying("Dec", args, "const b = 1\nr := a - b", keepingCarry(differenceCarries))
			t.addModifying("Neg", args, "r := -a", flagsOf("uint8(bits.RotateLeft$N(a|r, 2)) & arch.CarryBits"))
			t.addModifying("Not", args, "r := ^a", "")
		}
	}
	t.addModifying("And", []operand{high, imm(8)}, "r := a & b", flagsOf(noCarries))
	t.addModifying("Or", []operand{high, imm(8)}, "r := a | b", flagsOf(noCarries))
	for _, bits := range wideSizes {
		t.addBitOperations(bits)
		t.addAtomics(bits)
	}
}

// addModifying adds an instruction whose statements compute r, the new value of its first operand.
func (t *table) addModifying(name string, args []operand, compute, flags string) {
	to := args[0]
	operands := to.locate(forWriting) + "a := " + to.read("left") + "\n"
	if len(args) > 1 {
		operands = fetch(to, args[1], forWriting)
	}
	t.add(microOp{
		name: name, mnemonics: strings.ToUpper(name), args: args, bits: to.bits, threeAddress: isThreeAddress(args),
		body: operands + compute + "\n" + to.write("r"), flags: flags,
	})
}

// addAtomics adds what locks and reference counts are made of.
func (t *table) addAtomics(bits int) {
	m, r := mem(bits), reg(bits)
	for _, op := range []struct{ name, body, flags string }{
		{"Xchg", m.write("b") + "c.Regs[op.right] = uint64(a)", ""},
		{"Xadd", "r := a + b\n" + m.write("r") + "c.Regs[op.right] = uint64(a)", flagsOf(sumCarries)},
		{"Cmpxchg", "replacement := b\na, b = $U(c.Regs[arch.RAX]), a\nr := a - b\n" +
			"if r == 0 {\n" + m.write("replacement") + "} else {\nc.Regs[arch.RAX] = uint64(b)\n}", flagsOf(differenceCarries)},
	} {
		t.add(microOp{
			name: op.name, mnemonics: strings.ToUpper(op.name), args: []operand{m, r}, bits: bits,
			body: fetch(m, r, forWriting) + op.body, flags: op.flags,
		})
	}
}

func (t *table) addBitOperations(bits int) {
	r := reg(bits)
	for _, offset := range []operand{r, imm(bits)} {
		for _, test := range []struct{ name, change string }{
			{"Bt", ""}, {"Bts", r.write("a | 1<<(b%$N)")}, {"Btr", r.write("a &^ (1<<(b%$N))")},
		} {
			t.add(microOp{
				name: test.name, mnemonics: strings.ToUpper(test.name), args: []operand{r, offset}, bits: bits,
				body: fetch(r, offset, forReading) + test.change + readFlags +
					"c.Status.Carries = f.Carries ^ (uint8(a>>(b%$N))^f.Carries>>1)&1*(arch.CarryOutOfTop|arch.CarryIntoTop)",
			})
		}
	}
	for _, scan := range []struct{ name, mnemonics, find string }{
		{"Bsf", "BSF", "bits.TrailingZeros$N(r)"},
		{"Bsr", "BSR", "bits.Len$N(r) - 1"},
	} {
		for _, from := range []operand{r, mem(bits)} {
			t.add(microOp{
				name: scan.name, mnemonics: scan.mnemonics, args: []operand{r, from}, bits: bits, flags: flagsOf(noCarries),
				body: from.locate(forReading) + "r := " + from.read("right") + "\nif r != 0 {\n" + r.write(scan.find) + "}",
			})
		}
	}
}

func (t *table) addShifts() {
	const top = "($N - 1)"
	shifts := []struct{ name, result, flags string }{
		{"Shl", "a << n", flagsOf("uint8(a << ((n - 1) & " + top + ") >> ($N - 2))")},
		{"Shr", "a >> n", "out := uint8(a>>((n-1)&" + top + ")) & 1\n" + flagsOf("out*3 ^ uint8(r>>($N-2))")},
		{"Sar", "$U($S(a) >> n)", flagsOf("uint8(a>>((n-1)&" + top + ")) & 1 * 3")},
		{"Rol", "bits.RotateLeft$N(a, int(n))", readFlags + "c.Status.Carries = f.Carries&^3 | uint8(bits.RotateLeft$N(r, 1))&3"},
		{"Ror", "bits.RotateLeft$N(a, -int(n))", readFlags + "c.Status.Carries = f.Carries&^3 | uint8(r>>($N-2))"},
	}
	for _, shift := range shifts {
		compute := "n := b & " + top + "\nr := " + shift.result
		for _, bits := range wideSizes {
			t.addModifying(shift.name, []operand{reg(bits), imm(8)}, compute, shift.flags)
			// With a count of zero the flags pass through, which the traits must show.
			t.addModifying(shift.name, []operand{reg(bits), reg(8)}, compute,
				readFlags+"if n == 0 {\n"+setFlags+"f\n} else {\n"+shift.flags+"\n}")
		}
		for _, to := range []operand{reg(8), reg(16), mem(32), mem(64)} {
			t.addModifying(shift.name, []operand{to, imm(8)}, declineIf("b >= $N")+compute, shift.flags)
		}
	}
}

func (t *table) addMultiplyAndDivide() {
	overflows := map[int]string{
		32: "overflow := int64(int32(a))*int64(int32(b)) != int64(int32(r))\n",
		64: "high, _ := bits.Mul64(a, b)\noverflow := high-uint64(int64(a)>>63)&b-uint64(int64(b)>>63)&a != uint64(int64(r)>>63)\n",
	}
	for _, bits := range wideSizes {
		flags := overflows[bits] + flagsOf("bit(overflow) * arch.CarryOutOfTop")
		for _, from := range []operand{reg(bits), mem(bits)} {
			t.addModifying("Imul", []operand{reg(bits), from}, "r := a * b", flags)
			t.add(microOp{
				name: "Imul", mnemonics: "IMUL", args: []operand{reg(bits), from, imm(bits)}, bits: bits, threeAddress: !from.inMemory(),
				body:  from.locate(forReading) + "a, b := " + from.read("right") + ", $U(op.imm)\nr := a * b\n" + reg(bits).write("r"),
				flags: flags,
			})
			for _, w := range widening {
				t.add(microOp{
					name: w.name, mnemonics: strings.ToUpper(w.name), args: []operand{from}, bits: bits, flags: w.flags,
					body: from.locate(forReading) + "a, b := $U(c.Regs[arch.RAX]), " + from.read("left") + "\n" + w.compute[bits] +
						"\nc.Regs[arch.RDX], c.Regs[arch.RAX] = uint64($U(d)), uint64($U(r))",
				})
			}
		}
	}
}

// widening lists the instructions that compute d and r, for RDX and RAX, from a in RAX and the operand b.
var widening = []struct {
	name    string
	compute map[int]string
	flags   string
}{
	{"Mul", map[int]string{
		32: "r := uint64(a) * uint64(b)\nd := r >> 32",
		64: "d, r := bits.Mul64(a, b)",
	}, flagsOf("bit(d != 0) * arch.CarryOutOfTop")},
	{"Imul", map[int]string{
		32: "r := int64(int32(a)) * int64(int32(b))\nd := r >> 32",
		64: "d, r := bits.Mul64(a, b)\nd -= uint64(int64(a)>>63)&b + uint64(int64(b)>>63)&a",
	}, flagsOf("bit($S(d) != $S(r)>>($N-1)) * arch.CarryOutOfTop")},
	{"Div", map[int]string{
		32: declineIf("uint32(c.Regs[arch.RDX]) != 0 || b == 0") + "r, d := a/b, a%b",
		64: "high := c.Regs[arch.RDX]\n" + declineIf("high >= b") + "r, d := bits.Div64(high, a, b)",
	}, ""},
	{"Idiv", map[int]string{32: signedDivision, 64: signedDivision}, ""},
}

var signedDivision = declineIf("$S(c.Regs[arch.RDX]) != $S(a)>>($N-1) || $S(b) <= 0") + "r, d := $S(a)/$S(b), $S(a)%$S(b)"
