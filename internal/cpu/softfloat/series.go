package softfloat

// seriesBits is how far below its sum a series is followed: 32 bits beyond an Extended.
const seriesBits = 96

func (w wide) negligibleBeside(sum wide) bool { return w.hi == 0 || w.exp < sum.exp-seriesBits }

// factorialSeries sums first + first × x × n!/(n+step)! + first × x² × n!/(n+2×step)! + ...
// for a step of 1 or 2 and |x| below 1.
func factorialSeries(first, x wide, n, step int64) wide {
	sum := first
	for term := first; !term.negligibleBeside(sum); {
		n += step
		divisor := n
		if step == 2 {
			divisor *= n - 1
		}
		term = term.mul(x).div(wideInt(divisor))
		sum = sum.add(term)
	}
	return sum
}

func expMinusOne(x wide) wide { return factorialSeries(x, x, 1, 1) }

func sine(x wide) wide { return factorialSeries(x, x.mul(x).withSign(true), 1, 2) }

func cosine(x wide) wide { return factorialSeries(one, x.mul(x).withSign(true), 0, 2) }

// oddSeries sums x + x³/3 + x⁵/5 + ... for |x| up to ½. That is the inverse hyperbolic tangent,
// and with alternating signs the inverse tangent.
func oddSeries(x wide, alternate bool) wide {
	square := x.mul(x).withSign(alternate)
	sum := x
	for power, n := x, int64(3); !power.negligibleBeside(sum); n += 2 {
		power = power.mul(square)
		sum = sum.add(power.div(wideInt(n)))
	}
	return sum
}

// log2NearOne returns log₂(1+x) for |x| up to ½, from ln(1+x) = 2 artanh(x/(2+x)).
func log2NearOne(x wide) wide {
	return oddSeries(x.div(x.add(one.scale(1))), false).mul(log2E).scale(1)
}

// log2 takes a positive number. It is exact for a power of two.
func log2(x wide) wide {
	exp := x.exp
	if x.hi >= 3<<62 { // 1.5
		exp++
	}
	return wideInt(int64(exp)).add(log2NearOne(x.scale(-exp).sub(one)))
}

// arctangent returns the angle of the point (x, y), both positive.
func arctangent(y, x wide) wide {
	if x.smaller(y) {
		return pi.scale(-1).sub(arctangent(x, y))
	}
	if y.smaller(x.scale(-1)) {
		return oddSeries(y.div(x), true)
	}
	return pi.scale(-2).add(oddSeries(y.sub(x).div(y.add(x)), true))
}
