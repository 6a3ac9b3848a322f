package vmm

import "errors"

// The reasons for which a call is refused.
var (
	ErrInvalid        = errors.New("not a valid range of pages")
	ErrUnmapped       = errors.New("the range is not wholly mapped")
	ErrReadOnly       = errors.New("the mapping can never be writable")
	ErrTooManyRegions = errors.New("too many memory regions")
	ErrNoMemory       = errors.New("the node is out of memory")
)
