package arch

import (
	"errors"
	"slices"
	"strings"
)

// A Model is a processor. Each has all the instructions of those before it.
type Model uint8

// The models: the paper's Core 2 Duo, and two levels of the x86-64 psABI.
const (
	Core2 Model = iota
	V2
	V3
)

var modelNames = []string{Core2: "core2", V2: "x86-64-v2", V3: "x86-64-v3"}

func (m Model) String() string { return modelNames[m] }

// ParseModel takes what [Model.String] returns, in either case and with or without the architecture.
// The empty name is that of the Core 2.
func ParseModel(name string) (Model, error) {
	plain := strings.NewReplacer("x86", "", "64", "", "-", "", "_", "", " ", "")
	wanted := plain.Replace(strings.ToLower(name))
	if i := slices.IndexFunc(modelNames, func(known string) bool { return plain.Replace(known) == wanted }); i >= 0 || name == "" {
		return Model(max(i, 0)), nil
	}
	return 0, errors.New("want core2, x86-64-v2 or x86-64-v3")
}

// An Extension is a set of instructions that the Core 2 lacks.
type Extension uint8

// The extensions.
const (
	NoExtension Extension = iota
	SSE41
	SSE42
	POPCNT
	AES
	PCLMULQDQ
	RDTSCP
	XSAVE
	AVX
	AVX2
	FMA
	F16C
	BMI1
	BMI2
	LZCNT
	MOVBE

	Extensions // their number
)

// The words of CPUID that announce extensions.
type featureWord uint8

const (
	basicECX featureWord = iota
	structuredEBX
	extendedECX
	extendedEDX
)

var extensions = [Extensions]struct {
	name, linuxName string
	since           Model
	word            featureWord
	bits            uint32
}{
	SSE41:     {"SSE4.1", "sse4_1", V2, basicECX, 1 << 19},
	SSE42:     {"SSE4.2", "sse4_2", V2, basicECX, 1 << 20},
	POPCNT:    {"POPCNT", "popcnt", V2, basicECX, 1 << 23},
	AES:       {"AES", "aes", V2, basicECX, 1 << 25},
	PCLMULQDQ: {"PCLMULQDQ", "pclmulqdq", V2, basicECX, 1 << 1},
	RDTSCP:    {"RDTSCP", "rdtscp", V2, extendedEDX, 1 << 27},
	XSAVE:     {"XSAVE", "xsave", V3, basicECX, 1<<26 | 1<<27}, // and the kernel has turned it on
	AVX:       {"AVX", "avx", V3, basicECX, 1 << 28},
	AVX2:      {"AVX2", "avx2", V3, structuredEBX, 1 << 5},
	FMA:       {"FMA", "fma", V3, basicECX, 1 << 12},
	F16C:      {"F16C", "f16c", V3, basicECX, 1 << 29},
	BMI1:      {"BMI1", "bmi1", V3, structuredEBX, 1 << 3},
	BMI2:      {"BMI2", "bmi2", V3, structuredEBX, 1 << 8},
	LZCNT:     {"LZCNT", "abm", V3, extendedECX, 1 << 5},
	MOVBE:     {"MOVBE", "movbe", V3, basicECX, 1 << 22},
}

func (x Extension) String() string { return extensions[x].name }

// Since returns the first model that has the extension.
func (x Extension) Since() Model { return extensions[x].since }

// Has reports whether the model executes an extension's instructions.
func (m Model) Has(x Extension) bool { return extensions[x].since <= m }

// IsAnnounced reports whether a processor says that it has the extension.
func (x Extension) IsAnnounced(cpuid func(leaf uint32) CPUIDAnswer) bool {
	var word uint32
	switch extensions[x].word {
	case basicECX:
		word = cpuid(leafFeatures).ECX
	case structuredEBX:
		if cpuid(leafVendor).EAX >= leafStructuredFeatures {
			word = cpuid(leafStructuredFeatures).EBX
		}
	case extendedECX:
		word = cpuid(leafExtendedFeatures).ECX
	case extendedEDX:
		word = cpuid(leafExtendedFeatures).EDX
	}
	return word&extensions[x].bits == extensions[x].bits
}

func (m Model) features(word featureWord) (bits uint32) {
	for _, x := range &extensions {
		if x.since <= m && x.word == word {
			bits |= x.bits
		}
	}
	return bits
}

// LinuxFlags returns the model's features as /proc/cpuinfo lists them.
func (m Model) LinuxFlags() string {
	flags := "fpu tsc cx8 cmov clflush mmx fxsr sse sse2 syscall nx lm pni ssse3 cx16 lahf_lm"
	for _, x := range extensions[NoExtension+1:] {
		if x.since <= m {
			flags += " " + x.linuxName
		}
	}
	return flags
}
