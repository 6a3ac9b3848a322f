package interp

import (
	"bytes"
	"slices"

	"github.com/ssisim/ssisim/internal/cpu/arch"
	"github.com/ssisim/ssisim/internal/cpu/decode"
	"github.com/ssisim/ssisim/vmm"
)

// A Decoder remembers the basic blocks that it has decoded and lowered, for all the Codes made by it. A forked
// or newly executed program mostly runs the same bytes at the same addresses as some process before
// it, and short-lived processes would otherwise spend most of their time being decoded.
//
// The zero value is ready. One goroutine at a time may use a Decoder and its Codes.
type Decoder struct {
	// Model is the processor. It must not change once there is a Code.
	Model arch.Model

	known map[decodingKey]*decoding
	size  int // instructions added to known since it was last emptied

	heads *decode.Cache // nil before the first Code

	lane laneCPU

	// Room in which a block is built, before its length is known.
	path    [maxBlockLength]instruction
	lowered [maxBlockLength + 1]microOp
}

// A decodingKey includes the first bytes, so that different programs can be known at one address.
type decodingKey struct {
	addr  uint64
	start [8]byte
}

type decoding struct {
	text []byte
	template
}

// A template is a block before it belongs to a Code. Nobody may change it.
type template struct {
	instructions []instruction
	ops          []microOp
}

// NewCode returns an empty cache for space, which must have no other.
func (d *Decoder) NewCode(space *vmm.Space) *Code {
	if d.heads == nil {
		d.heads = new(decode.Cache)
	}
	code := &Code{decoder: d, space: space}
	space.WatchCode(code.DropPage)
	return code
}

// decode decodes the instruction at the start of text, which lies at addr, and finds its handler.
func (d *Decoder) decode(text *decode.Text, addr uint64) (in instruction) {
	in.Instruction = d.heads.Decode(text, addr)
	in.bind(d.Model)
	return in
}

// basicBlock returns the instructions from the RIP of c to the first branch, or raises the fault
// of fetching the first.
func (d *Decoder) basicBlock(c *CPU) template {
	page := c.page(c.RIP, vmm.Exec)
	key := decodingKey{addr: c.RIP}
	copy(key.start[:], page)
	if known, ok := d.known[key]; ok && bytes.HasPrefix(page, known.text) {
		return known.template
	}
	fresh := d.prepare(c.decodeBasicBlock(d.path[:0], page))
	if length := fresh.instructions[len(fresh.instructions)-1].End() - c.RIP; length <= uint64(len(page)) {
		d.remember(key, &decoding{slices.Clone(page[:length]), fresh})
	}
	return fresh
}

func (d *Decoder) prepare(path []instruction) template {
	return template{slices.Clone(path), slices.Clone(lower(d.lowered[:0], path))}
}

func (d *Decoder) remember(key decodingKey, value *decoding) {
	if d.known == nil || d.size > maxCachedInstructions/2 {
		d.known, d.size = map[decodingKey]*decoding{}, 0
	}
	d.known[key] = value
	d.size += len(value.instructions)
}
