package abi

// Hook is a moment at which libkrgcb runs callbacks. What follows is mirrored in libkrgcb.c.
type Hook int32

// The hooks.
const (
	HookCheckpoint Hook = iota
	HookContinue
	HookRestart
)

// Valid reports whether there is such a hook.
func (h Hook) Valid() bool { return HookCheckpoint <= h && h <= HookRestart }

// Signal returns the signal that asks for a valid hook's callbacks.
func (h Hook) Signal() Signal { return 37 + Signal(h) }

func (h Hook) String() string { return [...]string{"checkpoint", "continue", "restart"}[h] }

// The operations of the system call ssi_callback.
const (
	CallbackEnlist = iota + 1
	CallbackWithdraw
	CallbackClaim
	CallbackAwaitWorker
	CallbackExecute
	CallbackExclude
	CallbackInclude
)

// CallbackOverdue is the code of the signal that makes a thread abandon a request's callbacks.
// Its value is the request's ticket.
const CallbackOverdue = -37

// CallbackRequest is what a thread learns when it claims its process's callbacks.
type CallbackRequest struct {
	Ticket int32
	Hook   Hook
	Queue  int32
}

// CallbackAnswer is the text of the message that ends a request. Its type is the ticket.
type CallbackAnswer struct {
	// Status is 0, or what the callback that failed returned.
	Status int32
	// InThread and Position say which that was, counting from 1.
	InThread, Position int32
}
