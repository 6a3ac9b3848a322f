package cpu_test

import (
	"fmt"
	"iter"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/ssisim/ssisim/internal/cpu/difftest"
)

// An encoding is named by its prefix (NP for none), its opcode, and its ModRM byte if it has one:
// "F3 0F AE /0 r3" has a register operand, and "NP 8B /2 m" a memory operand.
type encoding struct {
	name                  string
	prefix, opcodeAndRest []byte
}

var (
	notAnOpcode = regexp.MustCompile(`^([23][6E]|4.|6[4-7]|F[023]|0F|0F 3[8A])$`)
	takesModRM  = regexp.MustCompile(`^([0-3][0-389AB]|6[239B]|8.|C[014-7]|D[0-389A-F]|F[67EF]|` +
		`0F (0[0-3DF]|[124569BDEF].|7[^7]|A[345B-F]|C[0-7]|3[8A] ..))$`)
	// In these opcodes the number of the r/m register also selects the instruction.
	extendedByRM = regexp.MustCompile(`^(D[89A-F]|0F (01|1E|AE))$`)
)

// opcodeSpace yields every opcode of the four maps, with each prefix that can change its meaning.
func opcodeSpace() iter.Seq[encoding] {
	return func(yield func(encoding) bool) {
		for _, escape := range [][]byte{{}, {0x0f}, {0x0f, 0x38}, {0x0f, 0x3a}} {
			for last := range 256 {
				for _, e := range encodingsOf(append(slices.Clip(escape), byte(last))) {
					if !yield(e) {
						return
					}
				}
			}
		}
	}
}

func encodingsOf(opcode []byte) (all []encoding) {
	name := fmt.Sprintf("% X", opcode)
	add := func(operands string, modRM ...byte) {
		rest := slices.Concat(opcode, modRM)
		all = append(all, encoding{"NP " + name + operands, nil, rest})
		for _, prefix := range []byte{0x66, 0xf2, 0xf3, 0xf0} {
			all = append(all, encoding{fmt.Sprintf("%X %s%s", prefix, name, operands), []byte{prefix}, rest})
		}
	}
	switch {
	case notAnOpcode.MatchString(name):
	case !takesModRM.MatchString(name):
		add("")
	default:
		for reg := range byte(8) {
			add(fmt.Sprintf(" /%d m", reg), reg<<3|difftest.RBX)
			for rm := range byte(8) {
				if rm == 0 || extendedByRM.MatchString(name) {
					add(fmt.Sprintf(" /%d r%d", reg, rm), 0xc0|reg<<3|rm)
				}
			}
		}
	}
	return all
}

// An exception to the rule that an encoding does here what it does on the host.
type exception struct {
	reason string
	names  *regexp.Regexp // matches the start of a name
	ends   []difftest.Exception
}

func except(reason string, ends []difftest.Exception, patterns ...string) exception {
	return exception{reason, regexp.MustCompile("^(" + strings.Join(patterns, "|") + ")"), ends}
}

var (
	completes = []difftest.Exception{difftest.Breakpoint}
	invalid   = []difftest.Exception{difftest.InvalidOpcode}
	refused   = []difftest.Exception{difftest.GeneralProtection}
)

// The first match decides. An entry without endings hands its encodings back to the host.
var exceptions = []exception{
	except("SSSE3", nil, `(NP|66) 0F (38 (0[0-9AB]|1[CDE])|3A 0F)`),
	except("SSE4, AES, SHA, MOVBE and the rest of the three-byte maps", invalid, `.. 0F 3[8A]`),
	except("VEX, EVEX, XOP and REX2", invalid, `.. (C[45]|62|8F /[1-7]|D5)`),
	except("POPCNT, RDRAND, RDSEED, RDPID, XSAVE and TSX", invalid, `.. 0F (B8|C7 /[3-7]|AE /[4-6] m)`, `.. C[67] /7`),
	except("FSGSBASE, CLFLUSHOPT, CET and WAITPKG", invalid, `(66|F2|F3) 0F AE`),
	except("AMD's 3DNow! and SSE4a, and VMX", invalid, `.. 0F (0[EF]|7[89])`, `F[23] 0F 2B`),
	except("AMD reads LOCK MOV CR0 as CR8", invalid, `F0 0F 2[02]`),
	except("LOCK on a system instruction", invalid, `F0 0F (0[0-5]|3.)`),
	except("XGETBV, RDTSCP, RDPKRU, MONITOR, SVM and the like", invalid, `.. 0F 01 /([0-35] r|5 m|7 r[1-7])`),
	except("TZCNT and LZCNT run as BSF and BSR", completes, `F3 0F B[CD]`),
	except("CET and MPX run as NOP", completes, `(66|F2|F3|NP) 0F 1[ABE]`),
	except("CPUID and RDTSC describe the simulated machine", completes, `(NP|66|F2|F3) 0F (A2|31)`),
	except("the host's kernel would serve it", []difftest.Exception{difftest.SystemCall}, `.. 0F 05`),
	except("the host's kernel may allow RDPMC", refused, `.. 0F 33`),
}

// inOpcodeState returns a case in which every register but RCX points at zeros. The INT3 after
// the code serve as any immediate.
func inOpcodeState(code []byte) *difftest.Case {
	c := &difftest.Case{Code: code, State: difftest.NewState()}
	for i := range c.GPR {
		c.GPR[i] = difftest.MemAddr + 16*uint64(i)
	}
	c.GPR[difftest.RCX] = 3
	return c
}

// These leave parts of the floating-point state undefined or approximate. Their own tests know which.
var looseFloat = regexp.MustCompile(`^.. (D[89A-F]|0F (5[23]|AE))`)

func ignoreFloatResults(native, simulated *difftest.Outcome) {
	simulated.FX, simulated.Mem, simulated.DataCRC = native.FX, native.Mem, native.DataCRC
}

// Every encoding either does what it does on the host, be that an exception, or is listed above.
func TestOpcodeSpace(t *testing.T) {
	h, r, simulator := difftest.New(t), difftest.NewRand(t), difftest.NewSimulator(t)
	used, sample := map[string]bool{}, 100/difftest.Scale(100)
	for e := range opcodeSpace() {
		if !r.OneIn(sample) {
			continue
		}
		i := slices.IndexFunc(exceptions, func(x exception) bool { return x.names.MatchString(e.name) })
		for _, rex := range [][]byte{{}, {0x48}} {
			c := inOpcodeState(slices.Concat(e.prefix, rex, e.opcodeAndRest))
			if i < 0 || exceptions[i].ends == nil {
				checkEncoding(h, e.name, c)
			} else if got := simulator.Run(c, difftest.Cold).Exception; !slices.Contains(exceptions[i].ends, got) {
				t.Errorf("%s (% x) ends with %v, want %v: %s", e.name, c.Code, got, exceptions[i].ends, exceptions[i].reason)
			}
		}
		if i >= 0 {
			used[exceptions[i].reason] = true
		}
	}
	if sample == 1 && len(used) != len(exceptions) {
		t.Errorf("only %d of the %d exceptions match an encoding", len(used), len(exceptions))
	}
}

var aliases = regexp.MustCompile(`^.. ((C[01]|D[0-3]) /6|F[67] /1)`)

func checkEncoding(h *difftest.Harness, name string, c *difftest.Case) {
	c.Code = append(c.Code, 0xcc, 0xcc, 0xcc, 0xcc) // for maskUndefined to decode
	maskUndefined(c)
	if aliases.MatchString(name) {
		c.Undefined = cf | af | of
	}
	if looseFloat.MatchString(name) {
		c.Reconcile = ignoreFloatResults
	}
	h.Check(c)
}
