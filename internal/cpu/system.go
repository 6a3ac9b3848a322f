package cpu

import "golang.org/x/arch/x86/x86asm"

func defineSystem(s instructionSet) {
	s.define(systemCall, x86asm.SYSCALL)
	s.define(interrupt, x86asm.INT)
	s.define(func(c *CPU, _ *instruction) { c.trap(DebugTrap) }, x86asm.ICEBP)
	s.define(identifyProcessor, x86asm.CPUID)
	s.define(readTimeStamp, x86asm.RDTSC)
	s.define(func(c *CPU, in *instruction) { c.load(c.address(in), 1) }, x86asm.CLFLUSH)
	s.define(func(*CPU, *instruction) {}, x86asm.NOP)
	s.define(refusePrivileged, privileged...)
}

// hints have no effect on a processor without caches, on which tasks take turns. They decode as NOP.
var hints = []x86asm.Op{
	x86asm.PAUSE, x86asm.LFENCE, x86asm.MFENCE, x86asm.SFENCE,
	x86asm.PREFETCHNTA, x86asm.PREFETCHT0, x86asm.PREFETCHT1, x86asm.PREFETCHT2, x86asm.PREFETCHW,
}

var privileged = []x86asm.Op{
	x86asm.HLT, x86asm.CLI, x86asm.STI, x86asm.CLTS, x86asm.INVD, x86asm.WBINVD, x86asm.INVLPG,
	x86asm.IN, x86asm.INSB, x86asm.INSW, x86asm.INSD, x86asm.OUT, x86asm.OUTSB, x86asm.OUTSW, x86asm.OUTSD,
	x86asm.LGDT, x86asm.LIDT, x86asm.LLDT, x86asm.LTR, x86asm.LMSW, x86asm.RDMSR, x86asm.WRMSR, x86asm.RDPMC,
	x86asm.SWAPGS, x86asm.SYSENTER, x86asm.SYSEXIT, x86asm.SYSRET,
}

func defineFlagControl(s instructionSet) {
	s.define(func(c *CPU, _ *instruction) { c.status.setCarry(false) }, x86asm.CLC)
	s.define(func(c *CPU, _ *instruction) { c.status.setCarry(true) }, x86asm.STC)
	s.define(func(c *CPU, _ *instruction) { c.status.setCarry(!c.status.carry()) }, x86asm.CMC)
	s.define(func(c *CPU, _ *instruction) { c.controlFlags &^= flagDF }, x86asm.CLD)
	s.define(func(c *CPU, _ *instruction) { c.controlFlags |= flagDF }, x86asm.STD)
	s.define(func(c *CPU, _ *instruction) { c.writeHighByte(RAX, c.Flags()) }, x86asm.LAHF)
	s.define(func(c *CPU, _ *instruction) { c.setStatus(c.Flags()&flagOF | c.regs[RAX]>>8&0xff) }, x86asm.SAHF)
}

func refusePrivileged(c *CPU, _ *instruction) { c.raise(GeneralProtection) }

func systemCall(c *CPU, in *instruction) {
	c.regs[RCX], c.regs[R11] = in.end(), c.Flags()
	c.trap(Syscall)
}

// interrupt admits only the breakpoint, as Linux does when it is built without 32-bit system calls.
func interrupt(c *CPU, in *instruction) {
	const breakpointVector = 3
	if in.imm != breakpointVector {
		c.raise(GeneralProtection)
	}
	c.trap(Breakpoint)
}

func readTimeStamp(c *CPU, _ *instruction) {
	cycles := c.timeStampBase + c.executed
	c.setAccumulatorPair(4, cycles>>32, cycles)
}
