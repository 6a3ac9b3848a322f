package testbed

import (
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"
	"unicode"
)

// A dimension is a kind of quantity in a profile, with its units in lower case.
type dimension struct {
	units map[string]float64
	// want and limits are for errors.
	want, limits string
	least, most  float64
}

var (
	coreCount = dimension{map[string]float64{"": 1}, "a whole number", "1 to 64", 1, 64}
	frequency = dimension{
		map[string]float64{"hz": 1, "khz": 1e3, "mhz": 1e6, "ghz": 1e9},
		"Hz, kHz, MHz or GHz", "1 MHz to 100 GHz", 1e6, 1e11,
	}
	// Memory comes in powers of two, whatever the label says: 2 GB is 2 GiB.
	memorySize = dimension{
		map[string]float64{
			"b": 1, "k": 1 << 10, "kb": 1 << 10, "kib": 1 << 10, "m": 1 << 20, "mb": 1 << 20, "mib": 1 << 20,
			"g": 1 << 30, "gb": 1 << 30, "gib": 1 << 30, "t": 1 << 40, "tb": 1 << 40, "tib": 1 << 40,
		},
		"MB, GB, MiB or GiB", "16 MiB to 1 TiB", 16 << 20, 1 << 40,
	}
	dataRate = dimension{
		map[string]float64{
			"b/s": 1, "kb/s": 1e3, "mb/s": 1e6, "gb/s": 1e9, "kib/s": 1 << 10, "mib/s": 1 << 20, "gib/s": 1 << 30,
			"bit/s": 1.0 / 8, "kbit/s": 1e3 / 8, "mbit/s": 1e6 / 8, "gbit/s": 1e9 / 8,
		},
		"Mbit/s, Gbit/s, MB/s, GB/s, MiB/s or GiB/s", "1 kB/s to 1000 GB/s", 1e3, 1e12,
	}
	latency = dimension{
		map[string]float64{"ns": 1, "us": 1e3, "\u00b5s": 1e3, "\u03bcs": 1e3, "ms": 1e6, "s": 1e9},
		"ns, us, ms or s", "0 s to 1 s", 0, 1e9,
	}
)

// setter returns a function that parses a quantity into field.
func setter[T ~int | ~int64 | ~uint64 | ~float64](field *T, d dimension) func(string) error {
	return func(text string) error {
		value, err := d.parse(text)
		*field = T(value)
		return err
	}
}

// parse returns a whole number of the base unit.
func (d dimension) parse(text string) (float64, error) {
	digits := strings.TrimRightFunc(text, func(r rune) bool { return !unicode.IsDigit(r) })
	unit := strings.ReplaceAll(text[len(digits):], " ", "")
	if strings.Contains(digits, ",") {
		return 0, errors.New("a comma is ambiguous; write 2.5 or 2500")
	}
	number, err := strconv.ParseFloat(digits, 64)
	if err != nil {
		return 0, errors.New("it does not begin with a number such as 2 or 2.5")
	}
	if prefix, ok := strings.CutSuffix(unit, "bps"); ok && prefix != "" && unicode.IsUpper(rune(prefix[0])) {
		unit = prefix + "bit/s"
	}
	scale, known := d.units[strings.ToLower(unit)]
	switch {
	case !known && unit == "":
		return 0, fmt.Errorf("it has no unit; want %s", d.want)
	case !known:
		return 0, fmt.Errorf("unknown unit %q; want %s", unit, d.want)
	case strings.Contains(unit, "b/"):
		return 0, fmt.Errorf("%q could be bits or bytes; want %s", unit, d.want)
	case unit == "" && number != math.Trunc(number):
		return 0, fmt.Errorf("want %s", d.want)
	}
	value := math.Round(number * scale)
	if !(value >= d.least && value <= d.most) {
		return 0, fmt.Errorf("want %s", d.limits)
	}
	return value, nil
}
