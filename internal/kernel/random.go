package kernel

import (
	"encoding/binary"
	"math/rand/v2"
)

// random is the guest's only source of randomness. Each draw has a stream of its own, so two
// numbers are its whole state.
type random struct{ seed, draws uint64 }

func (r *random) fill(p []byte) {
	var key [32]byte
	binary.LittleEndian.PutUint64(key[:], r.seed)
	binary.LittleEndian.PutUint64(key[8:], r.draws)
	r.draws++
	_, _ = rand.NewChaCha8(key).Read(p) // it cannot fail
}
