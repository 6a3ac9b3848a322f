package node

import (
	"slices"
	"sync"
)

// A runner is something that the loop gives turns.
type runner interface {
	// Step does what can be done without waiting, and reports whether that was anything.
	Step() (progressed bool)
}

// A loop is a node's event loop. Between the turns of its runners it does what was posted to it.
type loop struct {
	wake    chan struct{}
	stopped chan struct{}
	runners []runner // owned by the loop's goroutine, as is ending
	ending  bool

	mu   sync.Mutex
	work []func()
}

func startLoop() *loop {
	l := &loop{wake: make(chan struct{}, 1), stopped: make(chan struct{})}
	go l.run()
	return l
}

func (l *loop) run() {
	defer close(l.stopped)
	for !l.ending {
		busy := false
		for _, r := range l.runners {
			busy = r.Step() || busy
			l.doPosted()
		}
		if !busy {
			<-l.wake
			l.doPosted()
		}
	}
}

// doPosted leaves the wake-up in place: the runners get another turn after any work.
func (l *loop) doPosted() {
	l.mu.Lock()
	work := l.work
	l.work = nil
	l.mu.Unlock()
	for _, do := range work {
		do()
	}
}

// post has the loop do work soon. It never blocks.
func (l *loop) post(work func()) {
	l.mu.Lock()
	l.work = append(l.work, work)
	l.mu.Unlock()
	select {
	case l.wake <- struct{}{}:
	default:
	}
}

// do has the loop do work, and waits for it. The loop itself must not call it.
func (l *loop) do(work func()) {
	done := make(chan struct{})
	l.post(func() {
		work()
		close(done)
	})
	<-done
}

// adopt hands a runner to the loop.
func (l *loop) adopt(r runner) {
	l.post(func() { l.runners = append(l.runners, r) })
}

// evict takes an application back.
func (l *loop) evict(app *application) {
	l.do(func() {
		app.evicted = true
		l.runners = slices.DeleteFunc(slices.Clone(l.runners), func(r runner) bool { return r == app })
	})
}

// stop ends a loop that has no applications left.
func (l *loop) stop() {
	l.post(func() { l.ending = true })
	<-l.stopped
}
