// Package difftest checks the simulated processor against the host's.
//
// A Case is a few bytes of machine code and the state they start from. A Harness runs it
// natively in a child process, then in the simulator, and fails the test if registers, memory,
// defined flags or the exception raised differ. It needs only Go on x86-64 Linux.
//
// Both machines see the same address space: the code page, filled with INT3 after the case's
// bytes, two writable data pages, and one read-only page of zeros above them. Their neighbours
// are unmapped. A case ends at its first exception, which is normally one of those INT3.
package difftest

import (
	"encoding/binary"
	"fmt"

	"github.com/ssisim/ssisim/internal/cpu"
)

// The address space of a case. It lies below 2 GiB, so that every addressing form reaches it,
// and above the first GiB after the test binary, in which Linux puts the C heap at random.
const (
	CodeAddr = 0x6000_0000 // where Case.Code is put and entered
	MaxCode  = 256         // the most bytes in Case.Code

	DataStart = 0x6001_0000
	DataEnd   = DataStart + 2*pageSize // the read-only page starts here

	// MemAddr is where State.Mem lies unless Case.MemAt says otherwise. Its middle is the
	// boundary between the two data pages.
	MemAddr = DataStart + pageSize - MemSize/2
	MemSize = 512

	FSBase = 0x1000
	GSBase = 0x3000

	pageSize = 4096
	int3     = 0xcc
)

// Bits of State.Flags.
const (
	CF = 1 << 0
	PF = 1 << 2
	AF = 1 << 4
	ZF = 1 << 6
	SF = 1 << 7
	DF = 1 << 10
	OF = 1 << 11
	ID = 1 << 21

	StatusFlags = CF | PF | AF | ZF | SF | OF

	comparedFlags = StatusFlags | DF | ID
	fixedFlags    = 0x202 // IF, and the bit that is always set
)

// Indexes of State.GPR.
const (
	RAX = iota
	RCX
	RDX
	RBX
	RSP
	RBP
	RSI
	RDI
)

// State is everything that a case can read and change.
type State struct {
	FX    FX
	Upper [16]Vector    // of the YMM registers
	Mem   [MemSize]byte // the rest of the data pages starts as zeros
	GPR   [16]uint64
	Flags uint64
}

// A Case is one experiment.
type Case struct {
	Code  []byte
	Model cpu.Model // of the simulated processor
	State
	MemAt uint64 // the address of Mem within the data pages; 0 stands for MemAddr

	// Undefined holds the flags that the manual leaves undefined after Code.
	Undefined uint64
	// Reconcile, if set, is called before the outcomes are compared. It overwrites whatever else
	// the manual leaves undefined or only approximate.
	Reconcile func(native, simulated *Outcome)
}

func (c *Case) memAt() uint64 {
	if c.MemAt == 0 {
		return MemAddr
	}
	return c.MemAt
}

// Outcome is how a case ended.
type Outcome struct {
	State
	RIP       uint64 // of the faulting instruction, or after the INT3
	Exception Exception
	FaultAddr uint64 // of a page fault
	FaultCode uint64 // of a page fault: its write and fetch bits
	DataCRC   uint64 // CRC-32C of the data pages with Mem zeroed: it shows a store outside Mem
}

// Exception is an x86 exception vector.
type Exception uint64

// The exceptions that user code can raise.
const (
	DivideError       Exception = 0
	DebugTrap         Exception = 1
	Breakpoint        Exception = 3 // the normal end
	InvalidOpcode     Exception = 6
	StackFault        Exception = 12 // reported as GeneralProtection
	GeneralProtection Exception = 13
	PageFault         Exception = 14
	X87Error          Exception = 16
	SIMDError         Exception = 19
)

var exceptionNames = map[Exception]string{
	DivideError: "#DE", Breakpoint: "#BP", InvalidOpcode: "#UD", GeneralProtection: "#GP",
	PageFault: "#PF", X87Error: "#MF", SIMDError: "#XM", DebugTrap: "#DB",
	SystemCall: "system call", Endless: "no end",
}

func (e Exception) String() string {
	if name, ok := exceptionNames[e]; ok {
		return name
	}
	return fmt.Sprintf("vector %d", uint64(e))
}

// FX is an FXSAVE image. The last-instruction fields, which AMD processors do not keep, and
// MXCSR_MASK are not compared.
type FX struct {
	FCW, FSW  uint16
	Tags, _   uint8 // bit i is set when physical register i is not empty
	FOP       uint16
	FIP, FDP  uint64
	MXCSR     uint32
	MXCSRMask uint32
	ST        [8]Vector // from the top of the stack: significand, then sign and exponent
	XMM       [16]Vector
	_         [96]byte
}

// Vector is 128 bits, low half first.
type Vector [2]uint64

func (v Vector) String() string { return fmt.Sprintf("%016x_%016x", v[1], v[0]) }

// PutVector stores v at an offset in Mem.
func (s *State) PutVector(offset int, v Vector) {
	binary.LittleEndian.PutUint64(s.Mem[offset:], v[0])
	binary.LittleEndian.PutUint64(s.Mem[offset+8:], v[1])
}

// NewState returns the state in which Linux starts a process, with RSP at the end of Mem.
func NewState() State {
	s := State{FX: FX{FCW: 0x37f, MXCSR: 0x1f80}}
	s.GPR[RSP] = MemAddr + MemSize
	return s
}
