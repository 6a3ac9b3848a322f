package interp

import (
	"golang.org/x/arch/x86/x86asm"

	"github.com/ssisim/ssisim/internal/cpu/arch"
)

func defineSystem(s instructionSet) {
	s.define(systemCall, x86asm.SYSCALL)
	s.define(interrupt, x86asm.INT)
	s.define(func(c *CPU, _ *instruction) { c.trap(arch.DebugTrap) }, x86asm.ICEBP)
	s.define(identifyProcessor, x86asm.CPUID)
	s.define(readTimeStamp, x86asm.RDTSC, x86asm.RDTSCP)
	s.define(func(c *CPU, in *instruction) { c.load(c.address(in), 1) }, x86asm.CLFLUSH)
	s.define(func(*CPU, *instruction) {}, x86asm.NOP)
	s.define(refusePrivileged, privileged...)
}

var privileged = []x86asm.Op{
	x86asm.HLT, x86asm.CLI, x86asm.STI, x86asm.CLTS, x86asm.INVD, x86asm.WBINVD, x86asm.INVLPG,
	x86asm.IN, x86asm.INSB, x86asm.INSW, x86asm.INSD, x86asm.OUT, x86asm.OUTSB, x86asm.OUTSW, x86asm.OUTSD,
	x86asm.LGDT, x86asm.LIDT, x86asm.LLDT, x86asm.LTR, x86asm.LMSW, x86asm.RDMSR, x86asm.WRMSR, x86asm.RDPMC,
	x86asm.SWAPGS, x86asm.SYSENTER, x86asm.SYSEXIT, x86asm.SYSRET, x86asm.XSETBV,
}

func defineFlagControl(s instructionSet) {
	s.define(func(c *CPU, _ *instruction) { c.Status.SetCarry(false) }, x86asm.CLC)
	s.define(func(c *CPU, _ *instruction) { c.Status.SetCarry(true) }, x86asm.STC)
	s.define(func(c *CPU, _ *instruction) { c.Status.SetCarry(!c.Status.Carry()) }, x86asm.CMC)
	s.define(func(c *CPU, _ *instruction) { c.ControlFlags &^= arch.FlagDF }, x86asm.CLD)
	s.define(func(c *CPU, _ *instruction) { c.ControlFlags |= arch.FlagDF }, x86asm.STD)
	s.define(func(c *CPU, _ *instruction) { c.writeHighByte(arch.RAX, c.Flags()) }, x86asm.LAHF)
	s.define(func(c *CPU, _ *instruction) { c.SetStatus(c.Flags()&arch.FlagOF | c.Regs[arch.RAX]>>8&0xff) }, x86asm.SAHF)
}

func refusePrivileged(c *CPU, _ *instruction) { c.raise(arch.GeneralProtection) }

func systemCall(c *CPU, in *instruction) {
	c.Regs[arch.RCX], c.Regs[arch.R11] = in.End(), c.Flags()
	c.trap(arch.Syscall)
}

// interrupt admits only the breakpoint, as Linux does when it is built without 32-bit system calls.
func interrupt(c *CPU, in *instruction) {
	const breakpointVector = 3
	if in.Imm != breakpointVector {
		c.raise(arch.GeneralProtection)
	}
	c.trap(arch.Breakpoint)
}

func readTimeStamp(c *CPU, in *instruction) {
	cycles := c.timeStampBase + c.executed
	if c.setAccumulatorPair(4, cycles>>32, cycles); in.Op == x86asm.RDTSCP {
		c.Regs[arch.RCX] = 0 // the number of the core, as getcpu gives it
	}
}

func identifyProcessor(c *CPU, _ *instruction) {
	answer := c.code.decoder.Model.CPUID(uint32(c.Regs[arch.RAX]), uint32(c.Regs[arch.RCX]))
	c.Regs[arch.RAX], c.Regs[arch.RBX] = uint64(answer.EAX), uint64(answer.EBX)
	c.Regs[arch.RCX], c.Regs[arch.RDX] = uint64(answer.ECX), uint64(answer.EDX)
}
