package interp

import (
	"slices"

	"github.com/ssisim/ssisim/vmm"
)

// maxCachedInstructions bounds a Code, at about 130 bytes each. When it is full, it starts afresh.
const maxCachedInstructions = 1 << 20

// Code caches the decoded code of one address space. All CPUs that run in the space share it.
type Code struct {
	jumps   *jumpCache // nil until the loop first runs
	space   *vmm.Space
	decoder *Decoder

	blocks   map[uint64]*block     // by their first address
	pages    map[vmm.Addr][]*block // by the pages that they were decoded from
	numbered []*block              // all since the last flush; nil where dropped
	size     int                   // the instructions of all those, dropped or not
}

func (code *Code) flush() {
	code.blocks, code.pages = map[uint64]*block{}, map[vmm.Addr][]*block{}
	code.numbered, code.size = nil, 0
	code.jumps = new(jumpCache)
	code.jumps.forget(0)
}

// currentBlock returns the block that begins at RIP, or raises the fault of fetching it.
func (c *CPU) currentBlock() *block {
	code := c.code
	slot := code.jumps.slot(c.RIP)
	if slot.addr == c.RIP {
		return code.numbered[slot.entry.block]
	}
	b := code.blocks[c.RIP]
	if b == nil {
		b = code.add(code.decoder.basicBlock(c))
	}
	*slot = jumpEntry{c.RIP, &b.ops[0]}
	return b
}

func (code *Code) add(t template) *block {
	if code.size+len(t.instructions) > maxCachedInstructions {
		code.flush()
	}
	b := &block{instructions: t.instructions, ops: slices.Clone(t.ops)}
	for i := range b.ops {
		b.ops[i].block = uint32(len(code.numbered))
	}
	code.numbered = append(code.numbered, b)
	code.size += len(t.instructions)

	code.blocks[b.addressOf(0)] = b
	code.indexByPage(b)
	return b
}

func (code *Code) indexByPage(b *block) {
	indexed := ^vmm.Addr(0)
	for i := range b.instructions {
		in := &b.instructions[i]
		for page := vmm.Addr(in.Addr).RoundDown(); uint64(page) < in.End(); page += vmm.PageSize {
			if page != indexed {
				code.pages[page], indexed = append(code.pages[page], b), page
			}
		}
	}
}

// extend replaces b, whose end is hot, by a block that goes on through the cached blocks that follow.
func (code *Code) extend(b *block) {
	path := append(code.decoder.path[:0], b.instructions...)
	for last := &path[len(path)-1]; !last.EndsBlock(); last = &path[len(path)-1] {
		next := code.blocks[last.Successor()]
		if next == nil || next == b || len(path)+len(next.instructions) > maxBlockLength {
			break
		}
		path = append(path, next.instructions...)
	}
	if len(path) == len(b.instructions) {
		b.ops[len(b.ops)-1].code = opJump
		return
	}
	code.drop(b)
	code.add(code.decoder.prepare(path))
}

// DropPage forgets the code of a page that is about to change.
func (code *Code) DropPage(page vmm.Addr) {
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
