package remote

import (
	"errors"
	"fmt"
	"iter"
	"os"
	"runtime/debug"
)

// ErrBug is for an application that a panic in ssi has ended.
var ErrBug = errors.New("a bug in ssi ended the application")

// bug reports a panic that is being recovered.
func bug(cause any) error {
	fmt.Fprintf(os.Stderr, "panic: %v\n\n%s\n", cause, debug.Stack())
	return fmt.Errorf("%w: %v", ErrBug, cause)
}

// A fiber is a coroutine of the event loop, in which an application's kernel works. It can be
// suspended in the middle of a system call, so that the kernel's code need not know of other nodes
// and the loop never waits for one. No checkpoint sees it so: they are taken in the fiber too.
type fiber struct {
	resume    func() (struct{}, bool)
	stop      func()
	yield     func(struct{}) bool
	work      func() // nil unless it is running or suspended
	panicked  func(error)
	abandoned bool
}

// unwinding is the panic that ends a suspended fiber.
type unwinding struct{}

func newFiber(panicked func(error)) *fiber {
	f := &fiber{panicked: panicked}
	f.resume, f.stop = iter.Pull(func(yield func(struct{}) bool) {
		for f.yield = yield; ; {
			f.finish()
			if f.abandoned || !yield(struct{}{}) {
				return
			}
		}
	})
	return f
}

func (f *fiber) finish() {
	defer func() {
		if cause := recover(); cause != nil && !f.abandoned {
			f.panicked(bug(cause))
		}
		f.work = nil
	}()
	f.work()
}

func (f *fiber) suspended() bool { return f.work != nil }

// run returns once work has ended or is suspended.
func (f *fiber) run(work func()) {
	f.work = work
	f.resume()
}

// suspend is for the work. It returns at the next resume.
func (f *fiber) suspend() {
	if !f.yield(struct{}{}) {
		panic(unwinding{})
	}
}

func (f *fiber) abandon() {
	f.abandoned = true
	f.stop()
}
