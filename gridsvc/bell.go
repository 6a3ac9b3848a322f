package gridsvc

import "sync"

// A bell wakes all who wait for a change. They take its channel before they look.
type bell struct {
	mu   sync.Mutex
	next chan struct{}
}

func (b *bell) channel() <-chan struct{} {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.next == nil {
		b.next = make(chan struct{})
	}
	return b.next
}

func (b *bell) ring() {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.next != nil {
		close(b.next)
		b.next = nil
	}
}
