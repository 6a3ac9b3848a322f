package kddm

import "sync"

// serial runs tasks one at a time and in order, without a goroutine of its own. A task may add more.
type serial struct {
	loop    func(work func()) // where to run them; nil for whoever finds the queue idle
	settled func()            // runs after each batch

	mu      sync.Mutex
	queue   []func()
	working bool
}

func (s *serial) do(task func()) {
	s.mu.Lock()
	s.queue = append(s.queue, task)
	idle := !s.working
	s.working = true
	s.mu.Unlock()
	switch {
	case idle && s.loop != nil:
		s.loop(s.work)
	case idle:
		s.work()
	}
}

func (s *serial) work() {
	var batch []func()
	for {
		s.mu.Lock()
		if batch, s.queue = s.queue, batch[:0]; len(batch) == 0 {
			s.working = false
			s.mu.Unlock()
			return
		}
		s.mu.Unlock()
		for _, task := range batch {
			task()
		}
		clear(batch)
		s.settled()
	}
}
