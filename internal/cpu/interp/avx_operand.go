package interp

import (
	"github.com/ssisim/ssisim/internal/cpu/arch"
	"github.com/ssisim/ssisim/internal/cpu/decode"
	"github.com/ssisim/ssisim/vmm"
)

// A wideVector is the content of a YMM register: two lanes, the lower first.
type wideVector [2]arch.Vector

func (v *wideVector) element(i, size int) uint64 { return v[i*size/16%2].Element(i, size) }

func (v *wideVector) setElement(i, size int, value uint64) { v[i*size/16%2].SetElement(i, size, value) }

func (c *CPU) register(r arch.Reg) wideVector { return wideVector{c.XMM[r%16], c.Upper[r%16]} }

// readWide returns argument i, of any kind, zero-extended.
func (c *CPU) readWide(in *instruction, i int) wideVector {
	c.checkAlignment(in, i)
	return c.readUnaligned(in, i)
}

func (c *CPU) checkAlignment(in *instruction, i int) {
	if arg := in.Args[i]; arg.Kind == decode.MemoryOperand && arg.Bytes >= 16 && (!in.IsVEX() || in.VEX().Aligned) && c.address(in)%uint64(arg.Bytes) != 0 {
		c.raise(arch.GeneralProtection)
	}
}

func (c *CPU) readUnaligned(in *instruction, i int) wideVector {
	switch arg := in.Args[i]; {
	case arg.Kind == decode.XMMOperand && arg.Bytes == 32:
		return c.register(arg.Reg)
	case arg.Kind == decode.XMMOperand:
		return wideVector{c.XMM[arg.Reg]}
	case arg.Bytes >= 16:
		head, tail := c.span(c.address(in), int(arg.Bytes), vmm.Read)
		if len(head) == 32 {
			return wideVector{arch.GetVector(head), arch.GetVector(head[16:])}
		}
		var buf [32]byte
		copy(buf[copy(buf[:], head):], tail)
		return wideVector{arch.GetVector(buf[:]), arch.GetVector(buf[16:])}
	}
	return wideVector{{c.read(in, i)}}
}

// writeWide sets argument i to the low bytes of v. With VEX, that clears the rest of a register.
func (c *CPU) writeWide(in *instruction, i int, v wideVector) {
	switch arg := in.Args[i]; {
	case arg.Kind == decode.XMMOperand:
		if c.XMM[arg.Reg] = v[0]; arg.Bytes == 32 {
			c.Upper[arg.Reg] = v[1]
		} else if in.IsVEX() {
			c.Upper[arg.Reg] = arch.Vector{}
		}
	case arg.Bytes >= 16:
		var buf [32]byte
		arch.PutVector(buf[:], v[0])
		arch.PutVector(buf[16:], v[1])
		c.checkAlignment(in, i)
		c.storeBytes(c.address(in), buf[:arg.Bytes])
	default:
		c.write(in, i, v[0][0])
	}
}

// sources returns the two vectors that an instruction with VEX computes from. If it has only one, both are that.
func (c *CPU) sources(in *instruction) (a, b wideVector) {
	if a = c.readWide(in, 1); in.Args[2].Kind == decode.NoOperand {
		return a, a
	}
	return a, c.readWide(in, 2)
}
