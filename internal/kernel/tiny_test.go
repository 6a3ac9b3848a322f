package kernel_test

import (
	"debug/elf"
	"encoding/binary"
	"errors"
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/ssisim/ssisim/internal/kernel"
	"github.com/ssisim/ssisim/internal/kernel/abi"
	"github.com/ssisim/ssisim/internal/testing/guesttest"
	"github.com/ssisim/ssisim/internal/testing/testenv"
)

// The tests in this file write their own machine code, and so run on any host.
const (
	tinyBase  = 0x400000
	tinyEntry = tinyBase + 64 + 2*56

	spin  = "\xeb\xfe"                             // jmp .
	fork  = "\xb8\x39\x00\x00\x00\x0f\x05"         // mov $57, %eax; syscall
	leave = "\x89\xc7\xb8\x3c\x00\x00\x00\x0f\x05" // mov %eax, %edi; mov $60, %eax; syscall
)

// tinyELF returns an executable that runs code, after the loader if it names one.
func tinyELF(machine elf.Machine, loader, code string) string {
	size := uint64(tinyEntry - tinyBase + len(code) + len(loader) + 1)
	file := struct {
		elf.Header64
		Text, Loader elf.Prog64
	}{
		Header64: elf.Header64{
			Ident: [16]byte{0x7f, 'E', 'L', 'F', 2, 1, 1}, Type: uint16(elf.ET_EXEC), Machine: uint16(machine),
			Entry: tinyEntry, Phoff: 64, Phentsize: 56, Phnum: 2,
		},
		Text: elf.Prog64{Type: uint32(elf.PT_LOAD), Flags: uint32(elf.PF_R | elf.PF_X), Vaddr: tinyBase, Filesz: size, Memsz: size},
	}
	if loader != "" {
		file.Loader = elf.Prog64{Type: uint32(elf.PT_INTERP), Off: size - uint64(len(loader)+1), Filesz: uint64(len(loader) + 1)}
	}
	headers, _ := binary.Append(nil, binary.LittleEndian, file)
	return string(headers) + code + loader + "\x00"
}

func programOf(content string) guesttest.Program {
	return guesttest.Program{Args: []string{"./program"}, Files: map[string]string{"program": content}}
}

func tiny(code string) guesttest.Program { return programOf(tinyELF(elf.EM_X86_64, "", code)) }

func start(t testing.TB, p guesttest.Program) *guesttest.Node {
	t.Helper()
	node := guesttest.NewNode(t, p)
	t.Cleanup(node.Close)
	if err := node.Start(); err != nil {
		t.Fatal(err)
	}
	return node
}

func TestProgramsThatCannotStart(t *testing.T) {
	sound := tinyELF(elf.EM_X86_64, "", leave)
	for want, c := range map[string]struct {
		program guesttest.Program
		kind    error
	}{
		"no-such-command: program not found":     {guesttest.Program{Args: []string{"no-such-command"}}, kernel.ErrNotFound},
		"./missing: program not found":           {guesttest.Program{Args: []string{"./missing"}}, kernel.ErrNotFound},
		"its name is empty":                      {guesttest.Program{}, kernel.ErrNotFound},
		"permission denied":                      {guesttest.Program{Args: []string{"/"}}, kernel.ErrNotExecutable},
		"neither an ELF file nor a #! script":    {programOf(""), kernel.ErrNotExecutable},
		"is truncated":                           {programOf(sound[:len(sound)-3]), kernel.ErrNotExecutable},
		"ELF file is truncated":                  {programOf(sound[:20]), kernel.ErrNotExecutable},
		"another architecture (AARCH64)":         {programOf(tinyELF(elf.EM_AARCH64, "", leave)), kernel.ErrNotExecutable},
		`its loader "/no/ld.so": no such file`:   {programOf(tinyELF(elf.EM_X86_64, "/no/ld.so", leave)), kernel.ErrNotExecutable},
		`its interpreter "/no/sh\r": no such fi`: {programOf("#!/no/sh\r\n"), kernel.ErrNotExecutable},
	} {
		node := guesttest.NewNode(t, c.program)
		if err := node.Start(); !errors.Is(err, c.kind) || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
		node.Close()
	}
}

func TestDamagedELFHeadersNeverPanic(t *testing.T) {
	random := rand.New(rand.NewPCG(testenv.Seed(t), 0))
	for range 200 {
		content := []byte(tinyELF(elf.EM_X86_64, "", leave))
		for range 1 + random.IntN(3) {
			content[16+random.IntN(tinyEntry-tinyBase-16)] = []byte{0, 1, 3, 0x7f, 0x80, 0xff}[random.IntN(6)]
		}
		node := guesttest.NewNode(t, programOf(string(content)))
		if err := node.Start(); err == nil {
			node.Advance(kernel.Limits{Instructions: 100})
		} else if !errors.Is(err, kernel.ErrNotExecutable) {
			t.Errorf("%x: %v", content, err)
		}
		node.Close()
	}
}

func TestCrashIsReported(t *testing.T) {
	const store = "\x88\x04\x25\x34\x12\x00\x00" // mov %al, 0x1234
	result := guesttest.Run(t, tiny("\x90"+store), guesttest.Plain)
	crashes := result.Outcome.GetCrashes()
	if result.ExitCode != 128+int(abi.SIGSEGV) || len(crashes) != 1 {
		t.Fatalf("exit status %d, crashes %v", result.ExitCode, crashes)
	}
	if c := crashes[0]; c.GetSignal() != uint32(abi.SIGSEGV) || c.GetAddress() != 0x1234 || c.GetRip() != tinyEntry+1 || c.GetName() != "program" {
		t.Errorf("got %v", c)
	}
}

func TestWhatIsUnknownIsNamed(t *testing.T) {
	const (
		bpf    = "\xb8\x41\x01\x00\x00\x0f\x05"
		rseq   = "\xb8\x4e\x01\x00\x00\x0f\x05"
		avx512 = "\x62\xf1\x7d\x48\xfe\xc0"
	)
	result := guesttest.Run(t, tiny(rseq+bpf+bpf+leave), guesttest.EverySyscall)
	if calls := result.Outcome.GetUnknownSyscalls(); len(calls) != 1 || calls["bpf"] != 2 || result.ExitCode != 256-int(abi.ENOSYS) {
		t.Errorf("exit status %d, unknown calls %v", result.ExitCode, calls)
	}
	result = guesttest.Run(t, tiny(avx512), guesttest.Plain)
	if !strings.Contains(fmt.Sprint(result.Outcome.GetUnknownInstructions()), "vpaddd") || !strings.Contains(fmt.Sprint(result.Outcome.GetCrashes()), "has AVX-512") || result.ExitCode != 128+int(abi.SIGILL) {
		t.Errorf("exit status %d, %v", result.ExitCode, result.Outcome)
	}
}

func TestTasksShareTheCores(t *testing.T) {
	const until = 200*time.Microsecond + 1
	for code, cores := range map[string]uint64{spin: 1, fork + spin: 2, fork + fork + spin: 2} {
		app := start(t, tiny(code)).App
		app.Run(kernel.Limits{Until: until})
		if want := uint64(until) * 3 * cores; app.Now() != until || want-app.Instructions() > 2 {
			t.Errorf("%d instructions in %v, want %d in %v", app.Instructions(), app.Now(), want, until)
		}
	}
}

func TestSignalsFromOutside(t *testing.T) {
	for signal, end := range map[abi.Signal]func(*kernel.App){
		abi.SIGINT:  func(app *kernel.App) { _ = app.Signal(-app.ID(), abi.SIGINT) },
		abi.SIGKILL: (*kernel.App).Kill,
	} {
		app := start(t, tiny(fork+spin)).App
		app.Run(kernel.Limits{Instructions: 10})
		end(app)
		if stop := app.Run(kernel.Limits{Instructions: 10}); stop.Reason != kernel.Exited || app.ExitCode() != 128+int(signal) {
			t.Errorf("%v: stopped with %+v and status %d", signal, stop, app.ExitCode())
		}
	}
}
