package translator

import (
	"slices"

	"github.com/ssisim/ssisim/internal/base/tlb"
	"github.com/ssisim/ssisim/internal/cpu/interp"
	"github.com/ssisim/ssisim/vmm"
)

const (
	// codeBytes bounds the translated code of an address space, and maxCachedInstructions its
	// decoded instructions. When either is reached, the cache starts afresh.
	codeBytes             = 64 << 20
	maxCachedInstructions = 1 << 20

	// Traces fill the code memory from its start, and their rare detours from coldStart.
	coldStart = codeBytes / 2
	// maxTraceBytes is more than a trace needs in either part.
	maxTraceBytes = maxTraceLength << 10

	recentBlocks = 1 << 11
	seenBits     = 1 << 17
)

// A Translator makes Codes, and has what they can share. One goroutine at a time may use them all.
type Translator struct {
	// Eager translates every block that has run once, however little that pays. It is for tests.
	Eager bool

	path    path
	emitter emitter
}

// Code is the translated code of one address space.
type Code struct {
	translator *Translator
	pair       *tlb.Pair
	thresholds

	blocks map[uint64]*block
	recent [recentBlocks]*block  // some of those, by a hash of their address
	pages  map[vmm.Addr][]*block // by the pages that they were decoded from
	size   int                   // the instructions of all blocks since the last flush
	// Half of all blocks run only once, so one is kept only when its bit in seen is already set.
	seen    [seenBits / 8]uint8
	passing block // the last that was not kept

	memory    *codeMemory // nil before the first trace
	refused   bool        // the host has no more executable memory for it
	hot, cold label       // how far the two parts of memory are used
	jumps     jumpTable
	// exit is how translated code was left, if nothing has run since.
	exit exit
}

// NewCode returns an empty cache for a space, and takes over telling the interpreter's of changes.
func (t *Translator) NewCode(space *vmm.Space, interpreted *interp.Code) *Code {
	code := &Code{translator: t, pair: tlb.Of(space), thresholds: usualThresholds}
	if t.Eager {
		code.thresholds = eagerThresholds
	}
	code.flush()
	space.WatchCode(func(page vmm.Addr) {
		interpreted.DropPage(page)
		code.dropPage(page)
	})
	space.WatchRelease(code.release)
	return code
}

func (code *Code) flush() {
	code.blocks, code.pages, code.size, code.exit = map[uint64]*block{}, map[vmm.Addr][]*block{}, 0, exitToLookUp
	clear(code.recent[:])
	if code.memory != nil {
		code.dropAllTraces()
	}
}

func (code *Code) dropAllTraces() {
	code.hot, code.cold = shared().here(), coldStart
	code.jumps.reset(frameOf(code.pair), minJumpSlots)
}

func (code *Code) release() {
	if code.memory != nil {
		code.memory.release()
	}
	code.memory, code.refused = nil, true
	code.flush()
}

// currentBlock returns the block that begins at RIP, or raises the fault of fetching it.
func (code *Code) currentBlock(c *interp.CPU) *block {
	hash := uint32(c.RIP) * jumpHash >> 15
	recent := &code.recent[hash%recentBlocks]
	if b := *recent; b != nil && b.addr == c.RIP && !b.dropped {
		return b
	}
	if seen, bit := &code.seen[hash/8], uint8(1)<<(hash%8); *seen&bit == 0 && !code.translator.Eager {
		*seen |= bit
		code.passing = block{addr: c.RIP, instructions: c.Fetch()}
		return &code.passing
	}
	b := code.blocks[c.RIP]
	if b == nil {
		b = code.add(slices.Clone(c.Fetch()))
	}
	*recent = b
	return b
}

func (code *Code) add(instructions []interp.Instruction) *block {
	if code.size+len(instructions) > maxCachedInstructions {
		code.flush()
	}
	b := &block{addr: instructions[0].Addr, instructions: instructions}
	code.blocks[b.addr], code.size = b, code.size+len(instructions)
	for page := vmm.Addr(b.addr).RoundDown(); uint64(page) < instructions[len(instructions)-1].End(); page += vmm.PageSize {
		code.pages[page] = append(code.pages[page], b)
	}
	return b
}

// dropPage never comes while translated code runs, because that leaves a store to code to the general handler.
func (code *Code) dropPage(page vmm.Addr) {
	code.passing.dropped = true
	for _, b := range code.pages[page] {
		if !b.dropped {
			b.dropped = true
			delete(code.blocks, b.addr)
			for _, user := range b.users {
				code.dropTrace(user)
				user.runs, user.slices = 0, 0
			}
		}
	}
	delete(code.pages, page)
}

func (code *Code) dropTrace(b *block) {
	for _, branch := range b.incoming {
		aim(code.memory.writable, branch, branch)
	}
	code.jumps.forget(b.addr)
	b.traces, b.incoming = [variants]label{}, nil
}

// translate returns a new trace. If the cache is full it flushes that, and returns 0.
func (code *Code) translate(b *block, v variant) label {
	const alignment = 16
	start := (code.hot + alignment - 1) &^ (alignment - 1)
	if start > coldStart-maxTraceBytes || code.cold > codeBytes-maxTraceBytes {
		code.flush()
		b.dropped = true // since no change to its page would be noticed
		return 0
	}
	p, memory := &code.translator.path, code.memory.writable
	p.follow(b, code, v)
	code.hot, code.cold = code.translator.emitter.translate(p, v, memory[:start], memory[:code.cold])
	for _, part := range p.blocks {
		if part.runs = 0; !slices.Contains(part.users, b) {
			part.users = append(part.users, b)
		}
	}
	return start
}

func (code *Code) allocate() bool {
	if code.refused {
		return false
	}
	memory, err := newCodeMemory()
	if code.refused = err != nil; code.refused {
		return false
	}
	code.memory, code.jumps.miss = memory, memory.address(shared().leaveToLookUp)
	copy(memory.writable, shared().code)
	code.dropAllTraces()
	f := frameOf(code.pair)
	f.code, f.lastCanonical = memory.address(0), 1<<47-1
	return true
}

// translateHot gives a block a trace. If that would be too short, it cuts the block off where
// a better one can begin.
func (code *Code) translateHot(b *block, v variant) {
	minLength, kind := code.minLength, v
	if v.isCareful() {
		minLength = 1
	} else if b.slices >= code.busySlices {
		kind = long
	}
	if count := untranslatedStart(b.instructions, minLength); count > 0 {
		b.instructions, b.runs = b.instructions[:count], 0
	} else if code.memory != nil || code.allocate() {
		b.traces[v] = code.translate(b, kind)
	}
}
