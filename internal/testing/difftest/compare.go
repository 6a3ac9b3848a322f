package difftest

import (
	"bytes"
	"fmt"
	"strings"

	"golang.org/x/arch/x86/x86asm"
)

// normalize clears the parts of an outcome that are not compared.
func (o *Outcome) normalize(undefined uint64) {
	const faultWrite, faultFetch = 1 << 1, 1 << 4
	o.Flags &= comparedFlags &^ undefined
	o.FX.FOP, o.FX.FIP, o.FX.FDP, o.FX.MXCSRMask = 0, 0, 0, 0
	if o.Exception == StackFault {
		o.Exception = GeneralProtection
	}
	o.FaultCode &= faultWrite | faultFetch
	if o.Exception != PageFault {
		o.FaultAddr, o.FaultCode = 0, 0
	}
}

// mismatch describes how the outcomes differ, or returns "" if they agree.
func mismatch(c *Case, native, simulated Outcome) string {
	if c.Reconcile != nil {
		c.Reconcile(&native, &simulated)
	}
	native.normalize(c.Undefined)
	simulated.normalize(c.Undefined)
	if native == simulated {
		return ""
	}
	return differences(c, "native", &native, "simulated", &simulated)
}

func differences(c *Case, wantName string, wanted *Outcome, gotName string, other *Outcome) string {
	before := Outcome{State: c.State, RIP: CodeAddr}
	was, want, got := before.fields(c.memAt()), wanted.fields(c.memAt()), other.fields(c.memAt())
	var report strings.Builder
	for i := range want {
		if want[i] != got[i] {
			fmt.Fprintf(&report, "  %-9s %s %s, %s %s", want[i].name, wantName, want[i].value, gotName, got[i].value)
			if i >= outcomeOnlyFields {
				fmt.Fprintf(&report, ", was %s", was[i].value)
			}
			report.WriteByte('\n')
		}
	}
	return report.String()
}

type field struct{ name, value string }

// outcomeOnlyFields counts the leading fields that have no value before the case runs.
const outcomeOnlyFields = 4

func (o *Outcome) fields(memAt uint64) []field {
	var list []field
	add := func(name, format string, values ...any) {
		list = append(list, field{name, fmt.Sprintf(format, values...)})
	}
	add("exception", "%v", o.Exception)
	add("fault", "%#x code %#x", o.FaultAddr, o.FaultCode)
	add("data CRC", "%08x", o.DataCRC)
	add("RIP", "%#x", o.RIP)
	add("flags", "%#x", o.Flags)
	for i, v := range o.GPR {
		add((x86asm.RAX + x86asm.Reg(i)).String(), "%#x", v)
	}
	add("FCW", "%#04x", o.FX.FCW)
	add("FSW", "%#04x", o.FX.FSW)
	add("tags", "%#02x", o.FX.Tags)
	add("MXCSR", "%#04x", o.FX.MXCSR)
	for i, v := range o.FX.ST {
		add(fmt.Sprint("ST", i), "%v", v)
	}
	for i, v := range o.FX.XMM {
		add(fmt.Sprint("Y", i), "%v %v", o.Upper[i], v)
	}
	for at := 0; at < MemSize; at += 16 {
		add(fmt.Sprintf("%#x", memAt+uint64(at)), "%x", o.Mem[at:at+16])
	}
	return list
}

// describe disassembles a case, and gives the flags and the registers that it starts from.
func describe(c *Case) string {
	var text, mentioned strings.Builder
	for code := c.Code; bytes.Count(code, []byte{int3}) < len(code); {
		inst, err := x86asm.Decode(code, 64)
		if err != nil || inst.Op == 0 {
			fmt.Fprintf(&text, "  % x\n", code)
			break
		}
		fmt.Fprintf(&text, "  %-30s %v\n", fmt.Sprintf("% x", code[:inst.Len]), inst)
		fmt.Fprintf(&mentioned, "%v ", inst.Args)
		code = code[inst.Len:]
	}
	fmt.Fprintf(&text, "  from flags=%#x FCW=%#x FSW=%#x MXCSR=%#x", c.Flags, c.FX.FCW, c.FX.FSW, c.FX.MXCSR)
	for i, v := range c.GPR {
		fmt.Fprintf(&text, " %v=%#x", x86asm.RAX+x86asm.Reg(i), v)
	}
	if strings.HasPrefix(mnemonic(c.Code), "F") {
		fmt.Fprintf(&text, " tags=%#x ST0=%v ST1=%v", c.FX.Tags, c.FX.ST[0], c.FX.ST[1])
	}
	operands := strings.Fields(strings.NewReplacer("[", " ", "]", " ").Replace(mentioned.String()))
	for _, operand := range operands {
		var i int
		if _, err := fmt.Sscanf(strings.Replace(operand, "Y", "X", 1), "X%d", &i); err == nil && i < len(c.Upper) {
			fmt.Fprintf(&text, " Y%d=%v %v", i, c.Upper[i], c.FX.XMM[i])
		}
	}
	return text.String()
}

// mnemonic names the first instruction of the code.
func mnemonic(code []byte) string {
	inst, _ := x86asm.Decode(code, 64) // All that fail to decode share one name.
	return inst.Op.String()
}
