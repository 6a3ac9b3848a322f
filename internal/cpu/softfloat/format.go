package softfloat

// Format is the precision and the exponent range to which a result is rounded.
type Format struct {
	precision int32 // bits of significand, with the integer bit
	maxExp    int32 // also the bias of the encoded exponent
}

// The formats. The x87's precision control shortens the significand but keeps the extended range.
var (
	Half       = Format{11, 15}
	Single     = Format{24, 127}
	Double     = Format{53, 1023}
	Extended   = Format{64, extendedBias}
	Extended53 = Format{53, extendedBias}
	Extended24 = Format{24, extendedBias}
)

const extendedBias = 16383

func (f Format) minExp() int32 { return 1 - f.maxExp }

// specialExp is the encoded exponent of infinities and NaNs: all ones.
func (f Format) specialExp() uint64 { return uint64(2*f.maxExp + 1) }

// Unpack decodes a Half, a Single or a Double: from the top, a sign, a biased exponent and a fraction.
// Bits above the sign are ignored.
func (f Format) Unpack(encoding uint64) Value {
	top := encoding >> uint(f.precision-1)
	exp := top & f.specialExp()
	sig := encoding << uint(64-f.precision) &^ integerBit
	if exp != 0 {
		sig |= integerBit
	}
	return f.decode(top&(f.specialExp()+1) != 0, exp, sig)
}

// Pack encodes a value that has been rounded to f, which is Half, Single or Double.
func (f Format) Pack(v Value) uint64 {
	top, sig := f.encode(v)
	return top<<uint(f.precision-1) | sig&^integerBit>>uint(64-f.precision)
}

// Float80 is the encoding of an Extended, whose integer bit is explicit.
type Float80 struct {
	Significand uint64
	SignExp     uint16
}

// SignBit is the sign in Float80.SignExp.
const SignBit = 1 << 15

// Unpack decodes x.
func (x Float80) Unpack() Value {
	neg, exp := x.SignExp&SignBit != 0, uint64(x.SignExp&^SignBit)
	if exp != 0 && x.Significand&integerBit == 0 {
		return Value{class: Unsupported, neg: neg}
	}
	return Extended.decode(neg, exp, x.Significand)
}

// Float80 encodes a value that is within the extended range.
func (v Value) Float80() Float80 {
	top, sig := Extended.encode(v)
	return Float80{sig, uint16(top)}
}

// decode takes a biased exponent and a left-aligned significand that has its integer bit.
func (f Format) decode(neg bool, exp, sig uint64) Value {
	switch {
	case exp-1 < f.specialExp()-1:
		return Value{sig: sig, exp: int32(exp) - f.maxExp, class: Normal, neg: neg}
	case sig == 0:
		return zero(neg)
	case exp == 0:
		v := scaled(neg, sig, f.minExp()-63)
		v.class = Subnormal
		return v
	case sig == integerBit:
		return infinity(neg)
	case sig&quietBit != 0:
		return Value{sig: sig, class: QuietNaN, neg: neg}
	}
	return Value{sig: sig, class: SignalingNaN, neg: neg}
}

// encode returns the sign above the biased exponent, and the left-aligned significand.
func (f Format) encode(v Value) (top, sig uint64) {
	if v.neg {
		top = f.specialExp() + 1
	}
	switch {
	case v.class == Zero:
		return top, 0
	case v.class >= Infinity:
		return top | f.specialExp(), v.sig
	case v.exp < f.minExp():
		return top, v.sig >> uint(f.minExp()-v.exp)
	}
	return top | uint64(v.exp+f.maxExp), v.sig
}
