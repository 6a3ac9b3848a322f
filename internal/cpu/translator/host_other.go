//go:build !linux || !amd64

package translator

import (
	"errors"

	"github.com/ssisim/ssisim/internal/cpu/arch"
)

var errOtherHost = errors.New("the host is not x86-64 Linux")

// Available returns why this host cannot run translated code.
func Available() error { return errOtherHost }

func hostExtensions() (none [arch.Extensions]bool) { return none }

type codeMemory struct{ writable []byte }

func newCodeMemory() (*codeMemory, error)                { return nil, errOtherHost }
func (*codeMemory) address(label) uintptr                { return 0 }
func (*codeMemory) release()                             {}
func callCode(uintptr, *int64, *arch.Registers, uintptr) { panic(errOtherHost) }
