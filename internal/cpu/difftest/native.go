package difftest

// batchSize is how many cases go to the child process at a time.
const batchSize = 256

// A record is one case in the memory shared with the child, which replaces the state in it with
// the outcome. Its size is a multiple of 16, as FXRSTOR demands.
type record struct {
	out   Outcome
	code  [MaxCode]byte
	memAt uint64
	_     uint64
}

func (r *record) load(c *Case) {
	r.out = Outcome{State: c.State}
	r.out.Flags = c.Flags&comparedFlags | fixedFlags
	r.memAt = c.memAt()
	r.code = padded(c.Code)
}

func padded(code []byte) [MaxCode]byte {
	whole := padding
	copy(whole[:], code)
	return whole
}

var padding = func() (code [MaxCode]byte) {
	for i := range code {
		code[i] = int3
	}
	return code
}()
