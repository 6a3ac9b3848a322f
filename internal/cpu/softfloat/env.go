package softfloat

// Flags is a set of exceptions, in the bit order of the x87 status word and of MXCSR.
type Flags uint8

// The exceptions.
const (
	Invalid Flags = 1 << iota
	Denormal
	DivideByZero
	Overflow
	Underflow
	Inexact

	// OperandFlags are the exceptions found before a result is computed.
	OperandFlags = Invalid | Denormal | DivideByZero
	AllFlags     = OperandFlags | Overflow | Underflow | Inexact
)

// Env holds the modes of one instruction and collects its exceptions.
// The zero Env is SSE's default: to nearest, with every exception masked.
type Env struct {
	Rounding Rounding
	Unmasked Flags
	// X87 chooses the larger of two NaN operands, where SSE chooses the first.
	X87 bool
	// FlushToZero replaces tiny results by zero while Underflow is masked.
	FlushToZero bool

	// Flags accumulates what the operations raise.
	Flags Flags
	// RoundedUp says that the last rounding increased the magnitude.
	RoundedUp bool
}

// Raised returns the exceptions to report. An unmasked exception of an operand stops the
// instruction before it can raise those of a result.
func (e *Env) Raised() Flags {
	if e.Flags&e.Unmasked&OperandFlags != 0 {
		return e.Flags & OperandFlags
	}
	return e.Flags
}

func (e *Env) invalid() Value {
	e.Flags |= Invalid
	return Indefinite()
}

func (e *Env) divideByZero(neg bool) Value {
	e.Flags |= DivideByZero
	return infinity(neg)
}

// noteDenormal comes after the checks for NaNs, invalid operands and poles, which all outrank it.
func (e *Env) noteDenormal(a, b Value) {
	if a.class == Subnormal || b.class == Subnormal {
		e.Flags |= Denormal
	}
}

// propagate gives the result of an operation of which a or b is not a number.
func (e *Env) propagate(a, b Value) Value {
	if a.class == Unsupported || b.class == Unsupported {
		return e.invalid()
	}
	if a.class == SignalingNaN || b.class == SignalingNaN {
		e.Flags |= Invalid
	}
	if a.isNumber() || e.X87 && !b.isNumber() && (b.sig > a.sig || b.sig == a.sig && a.neg) {
		a = b
	}
	return Value{sig: a.sig | quietBit, class: QuietNaN, neg: a.neg}
}
