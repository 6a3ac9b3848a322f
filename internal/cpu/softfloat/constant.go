package softfloat

// Constant is a number known to more bits than any format holds.
type Constant wide

// The constants that the x87 can load.
var (
	One      = Constant(one)
	Pi       = Constant(pi)
	Ln2      = Constant(ln2)
	Log2E    = Constant(log2E)
	Log2Ten  = Constant{hi: 0xd49a784bcd1b8afe, lo: 0x492bf6ff4dafdb4d, exp: 1}
	Log10Two = Constant{hi: 0x9a209a84fbcff798, lo: 0x8f8959ac0b7c9179, exp: -2}
)

var (
	one   = wideInt(1)
	pi    = wide{hi: 0xc90fdaa22168c234, lo: 0xc4c6628b80dc1cd1, exp: 1}
	ln2   = wide{hi: 0xb17217f7d1cf79ab, lo: 0xc9e3b39803f2f6af, exp: -1}
	log2E = wide{hi: 0xb8aa3b295c17f0bb, lo: 0xbe87fed0691d3e89, exp: 0}
)

// Round returns c as an Extended.
func (c Constant) Round(r Rounding) Value {
	e := Env{Rounding: r}
	return e.round(Extended, wide(c))
}
