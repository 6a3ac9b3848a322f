package node

import "slices"

// A loop is a node's event loop. Between slices of its applications it does what was posted to it.
type loop struct {
	work    chan func()
	stopped chan struct{}
	apps    []*application // owned by the loop's goroutine
}

func startLoop() *loop {
	l := &loop{work: make(chan func(), 64), stopped: make(chan struct{})}
	go l.run()
	return l
}

func (l *loop) run() {
	defer close(l.stopped)
	for {
		busy := false
		for _, app := range l.apps {
			busy = app.step() || busy
		}
		pending := len(l.work)
		if !busy {
			pending = max(pending, 1)
		}
		for range pending {
			work, open := <-l.work
			if !open {
				return
			}
			work()
		}
	}
}

// post has the loop do work soon. The loop itself must not call it.
func (l *loop) post(work func()) { l.work <- work }

// do has the loop do work, and waits for it.
func (l *loop) do(work func()) {
	done := make(chan struct{})
	l.post(func() {
		work()
		close(done)
	})
	<-done
}

// adopt hands an application to the loop.
func (l *loop) adopt(app *application) {
	l.post(func() { l.apps = append(l.apps, app) })
}

// evict takes an application back. Work that was posted for it before has been done.
func (l *loop) evict(app *application) {
	l.do(func() {
		app.phase = gone
		l.apps = slices.DeleteFunc(l.apps, func(a *application) bool { return a == app })
	})
}

// stop ends a loop that has no applications left.
func (l *loop) stop() {
	close(l.work)
	<-l.stopped
}
