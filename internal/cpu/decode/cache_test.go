package decode

import (
	"fmt"
	"math/rand/v2"
	"testing"

	"github.com/ssisim/ssisim/internal/testing/testenv"
	"golang.org/x/arch/x86/x86asm"
)

func TestCacheGivesWhatDecodeDoes(t *testing.T) {
	random, cache := rand.New(rand.NewPCG(testenv.Seed(t), 0)), new(Cache)
	prefixes := []string{"", "\x48", "\x41", "\x66", "\xf2", "\xf3", "\x64\x48", "\xf0", "\x66\x4c", "\x67", "\x48\x66"}
	rounds := 200
	if testenv.Brief() {
		rounds = 10
	}
	for range rounds {
		for opcode := range 512 {
			for _, prefix := range prefixes {
				start := append([]byte(prefix+"\x0f"[:opcode>>8]), byte(opcode), byte(random.Uint32()), byte(random.Uint32()))
				for kept := range 3 { // so that a head comes again with another tail
					var text Text
					for i := copy(text[:], start[:len(start)-kept]); i < len(text); i++ {
						text[i] = byte(random.Uint32())
					}
					addr := random.Uint64N(1 << 47)
					if got, want := cache.Decode(&text, addr), Decode(&text, addr); got != want {
						t.Fatalf("% x is\n%+v, want\n%+v", text, got, want)
					}
				}
			}
		}
	}
}

func TestTablesHaveRoomForEveryMnemonic(t *testing.T) {
	if name := x86asm.Op(Mnemonics).String(); name != fmt.Sprintf("Op(%d)", Mnemonics) {
		t.Errorf("%s is beyond them", name)
	}
}
