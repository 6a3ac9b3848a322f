// Package quota bounds the host memory that an application ties up in the kernel's own buffers.
// Linux limits each pipe, socket and queue, but a guest can have very many of them.
package quota

import "github.com/ssisim/ssisim/internal/kernel/abi"

// Limit is the most bytes that one application's buffers hold together.
const Limit = 64 << 20

// Account counts the bytes in use. Its zero value has none.
type Account struct{ used int }

// Take reserves n bytes, or fails with ENOMEM.
func (a *Account) Take(n int) error {
	if n > Limit-a.used {
		return abi.ENOMEM
	}
	a.used += n
	return nil
}

// Return gives back n bytes.
func (a *Account) Return(n int) { a.used -= n }
