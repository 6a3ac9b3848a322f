package cpu

import "github.com/ssisim/ssisim/vmm"

// Code caches the decoded code of one address space. All CPUs that run in the space share it.
type Code struct {
	space *vmm.Space
}

// NewCode returns an empty cache for space, which must have no other.
func NewCode(space *vmm.Space) *Code { return &Code{space: space} }
