package abi

import "math/bits"

// MaxCPUs is the most cores that a machine has: as many as the C library's cpu_set_t holds.
const MaxCPUs = 1024

// CPUSet has a bit for each core.
type CPUSet [MaxCPUs / 64]uint64

// CPURange returns the set of count cores from the first.
func CPURange(first, count int) (set CPUSet) {
	for core := first; core < first+count; core++ {
		set[core/64] |= 1 << (core % 64)
	}
	return set
}

// Has reports whether a core is in the set.
func (s CPUSet) Has(core int) bool { return s[core/64]>>(core%64)&1 != 0 }

// Intersect returns the cores that are in both sets.
func (s CPUSet) Intersect(other CPUSet) CPUSet {
	for i := range s {
		s[i] &= other[i]
	}
	return s
}

// Lowest returns the first core of the set, or 0 if it is empty.
func (s CPUSet) Lowest() int {
	for i, word := range s {
		if word != 0 {
			return 64*i + bits.TrailingZeros64(word)
		}
	}
	return 0
}
