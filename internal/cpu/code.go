package cpu

import (
	"slices"

	"github.com/ssisim/ssisim/vmm"
)

// maxCachedInstructions bounds a Code, at about 120 bytes each. When it is full, it starts afresh.
const maxCachedInstructions = 1 << 19

// Code caches the decoded code of one address space. All CPUs that run in the space share it.
type Code struct {
	jumps jumpCache
	space *vmm.Space

	blocks   map[uint64]*block     // by their first address
	pages    map[vmm.Addr][]*block // by the pages that they were decoded from
	numbered []*block              // all since the last flush; nil where dropped
	size     int                   // the instructions of all those, dropped or not

	// Room in which a block is built, before its length is known.
	decoded [maxBlockLength]instruction
	lowered [maxBlockLength + 1]microOp
}

// A block is a path through the code of one page, with one entry and any number of exits.
type block struct {
	instructions []instruction
	ops          []microOp
	incoming     []*microOp // the branches that are linked to it
	dropped      bool       // its bytes may have changed
}

// addressOf returns the address of instruction i, or of what follows the last one.
func (b *block) addressOf(i int) uint64 {
	if i == len(b.instructions) {
		return b.instructions[i-1].successor()
	}
	return b.instructions[i].addr
}

// link makes a direct branch go straight to b.
func (b *block) link(branch *microOp) {
	branch.link = &b.ops[0]
	b.incoming = append(b.incoming, branch)
}

// NewCode returns an empty cache for space, which must have no other.
func NewCode(space *vmm.Space) *Code {
	code := &Code{space: space}
	code.flush()
	space.WatchCode(code.dropPage)
	return code
}

func (code *Code) flush() {
	code.blocks, code.pages = map[uint64]*block{}, map[vmm.Addr][]*block{}
	code.numbered, code.size = nil, 0
	code.jumps.clear()
}

// currentBlock returns the block that begins at RIP, or raises the fault of fetching it.
func (c *CPU) currentBlock() *block {
	code := c.code
	slot := code.jumps.slot(c.rip)
	if slot.addr == c.rip {
		return code.numbered[slot.entry.block]
	}
	b := code.blocks[c.rip]
	if b == nil {
		b = code.add(c.decodeBlock(code.decoded[:0]))
	}
	*slot = jumpEntry{c.rip, &b.ops[0]}
	return b
}

func (code *Code) add(instructions []instruction) *block {
	if code.size+len(instructions) > maxCachedInstructions {
		code.flush()
	}
	b := &block{instructions: slices.Clone(instructions), ops: slices.Clone(lower(code.lowered[:0], instructions))}
	for i := range b.ops {
		b.ops[i].block = uint32(len(code.numbered))
	}
	code.numbered = append(code.numbered, b)
	code.size += len(instructions)

	first := &instructions[0]
	code.blocks[first.addr] = b
	for page := vmm.Addr(first.addr).RoundDown(); uint64(page) < first.end(); page += vmm.PageSize {
		code.pages[page] = append(code.pages[page], b)
	}
	return b
}

func (code *Code) dropPage(page vmm.Addr) {
	for _, b := range code.pages[page] {
		if !b.dropped {
			code.drop(b)
		}
	}
	delete(code.pages, page)
}

// drop makes b unreachable. If b is running, its CPU leaves it after the current instruction.
func (code *Code) drop(b *block) {
	b.dropped = true
	for _, branch := range b.incoming {
		branch.link = nil
	}
	delete(code.blocks, b.addressOf(0))
	code.jumps.forget(b.addressOf(0))
	code.numbered[b.ops[0].block] = nil
}
