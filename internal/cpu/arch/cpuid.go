package arch

import "encoding/binary"

// Vendor is the maker that every model names.
const Vendor = "GenuineIntel"

// An Identity is what a processor calls itself. All are of family 6.
type Identity struct {
	Brand           string
	Model, Stepping uint32
}

// Identity returns that of the first Intel processor with the model's instructions, since libraries
// such as OpenBLAS choose their routines by it: Conroe, Westmere and Haswell.
func (m Model) Identity() Identity {
	return [...]Identity{
		Core2: {"Intel(R) Core(TM)2 Duo CPU     E6850  @ 3.00GHz", 15, 11},
		V2:    {"Simulated x86-64-v2 processor", 44, 2},
		V3:    {"Simulated x86-64-v3 processor", 60, 3},
	}[m]
}

// CPUID answers for the leaf in EAX and the subleaf in ECX.
func (m Model) CPUID(leaf, subleaf uint32) CPUIDAnswer {
	switch id := m.Identity(); {
	case leaf == leafVendor:
		last := uint32(leafMonitoring)
		if m.Has(XSAVE) {
			last = leafExtendedState
		}
		return CPUIDAnswer{EAX: last, EBX: textWord(Vendor, 0), EDX: textWord(Vendor, 1), ECX: textWord(Vendor, 2)}
	case leaf == leafFeatures:
		const family = 6
		signature := id.Model>>4<<16 | family<<8 | id.Model&15<<4 | id.Stepping
		return CPUIDAnswer{signature, cacheLineSize / 8 << 8, hasSSE3 | hasSSSE3 | hasCMPXCHG16B | m.features(basicECX), HardwareCapabilities}
	case leaf == leafStructuredFeatures && subleaf == 0:
		return CPUIDAnswer{EBX: m.features(structuredEBX)}
	case leaf == leafExtendedState && m.Has(XSAVE):
		return extendedStateLayout(subleaf)
	case leaf == leafExtendedFeatures:
		return CPUIDAnswer{ECX: hasLAHF | m.features(extendedECX), EDX: hasSYSCALL | hasNoExecute | hasLongMode | m.features(extendedEDX)}
	case leaf-leafBrand < 3:
		i := 4 * (leaf - leafBrand)
		return CPUIDAnswer{textWord(id.Brand, i), textWord(id.Brand, i+1), textWord(id.Brand, i+2), textWord(id.Brand, i+3)}
	}
	return commonAnswer(leaf, subleaf)
}

func commonAnswer(leaf, subleaf uint32) CPUIDAnswer {
	switch leaf {
	case leafCacheDescriptors:
		const rounds, data32K, instruction32K, unified4M = 1, 0x2c, 0x30, 0x49
		return CPUIDAnswer{EAX: rounds, EDX: data32K<<16 | instruction32K<<8 | unified4M}
	case leafCacheParameters:
		return cacheParameters(subleaf)
	case leafExtendedRange:
		return CPUIDAnswer{EAX: leafAddressSizes}
	case leafSecondLevelCache:
		const kibibytes, sixteenWays = 4096, 8
		return CPUIDAnswer{ECX: kibibytes<<16 | sixteenWays<<12 | cacheLineSize}
	case leafAddressSizes:
		const virtualBits, physicalBits = 48, 36
		return CPUIDAnswer{EAX: virtualBits<<8 | physicalBits}
	}
	return CPUIDAnswer{}
}

func extendedStateLayout(subleaf uint32) CPUIDAnswer {
	const ofAll, ofAVX = 0, 2
	switch subleaf {
	case ofAll:
		return CPUIDAnswer{EAX: uint32(AllComponents), EBX: XSaveSize, ECX: XSaveSize}
	case ofAVX:
		return CPUIDAnswer{EAX: XSaveSize - xsaveUpper, EBX: xsaveUpper}
	}
	return CPUIDAnswer{}
}

// The features in EDX of leaf 1.
const (
	hasX87       = 1 << 0
	hasTimeStamp = 1 << 4
	hasCMPXCHG8B = 1 << 8
	hasCMOV      = 1 << 15
	hasCLFLUSH   = 1 << 19
	hasMMX       = 1 << 23
	hasFXSAVE    = 1 << 24
	hasSSE       = 1 << 25
	hasSSE2      = 1 << 26

	// HardwareCapabilities is that word, which Linux passes to a program as AT_HWCAP.
	HardwareCapabilities = hasX87 | hasTimeStamp | hasCMPXCHG8B | hasCMOV | hasCLFLUSH | hasMMX | hasFXSAVE | hasSSE | hasSSE2
)

// The features in ECX of leaf 1.
const (
	hasSSE3       = 1 << 0
	hasSSSE3      = 1 << 9
	hasCMPXCHG16B = 1 << 13
)

// The features in the extended leaf: the first in ECX, the others in EDX.
const (
	hasLAHF      = 1 << 0
	hasSYSCALL   = 1 << 11
	hasNoExecute = 1 << 20
	hasLongMode  = 1 << 29
)

// The leaves of CPUID, which EAX selects.
const (
	leafVendor             = 0
	leafFeatures           = 1
	leafCacheDescriptors   = 2
	leafCacheParameters    = 4
	leafStructuredFeatures = 7
	leafMonitoring         = 10
	leafExtendedState      = 13

	leafExtendedRange    = 0x80000000
	leafExtendedFeatures = 0x80000001
	leafBrand            = 0x80000002 // and the next two
	leafSecondLevelCache = 0x80000006
	leafAddressSizes     = 0x80000008
)

const cacheLineSize = 64

// A CPUIDAnswer is what CPUID leaves in four registers.
type CPUIDAnswer struct{ EAX, EBX, ECX, EDX uint32 }

// textWord returns the i-th four bytes of text, padded with zeros.
func textWord(text string, i uint32) uint32 {
	var word [4]byte
	copy(word[:], text[min(4*int(i), len(text)):])
	return binary.LittleEndian.Uint32(word[:])
}

// cacheParameters describes one cache, from which glibc derives the thresholds of memcpy.
func cacheParameters(index uint32) CPUIDAnswer {
	const data, instructions, unified = 1, 2, 3
	const cores, selfInitializing = 2, 1 << 8
	caches := [...]struct{ kind, level, sharers, ways, size uint32 }{
		{data, 1, 1, 8, 32 << 10},
		{instructions, 1, 1, 8, 32 << 10},
		{unified, 2, cores, 16, 4 << 20},
	}
	if index >= uint32(len(caches)) {
		return CPUIDAnswer{}
	}
	cache := caches[index]
	return CPUIDAnswer{
		EAX: (cores-1)<<26 | (cache.sharers-1)<<14 | selfInitializing | cache.level<<5 | cache.kind,
		EBX: (cache.ways-1)<<22 | (cacheLineSize - 1),
		ECX: cache.size/cache.ways/cacheLineSize - 1,
	}
}
