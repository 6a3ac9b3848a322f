package tlb

import (
	"errors"
	"fmt"
	"sync"
	"unsafe"

	"golang.org/x/sys/unix"
)

// A Pool hands out empty pairs. They take the host's memory only where they are used: 32 bytes a page.
// The zero value is ready, and any goroutine may use it.
type Pool struct {
	mu       sync.Mutex
	mappings [][]byte
	free     []*Pair
}

// Get returns a pair that is good until Put or Close.
func (p *Pool) Get() (*Pair, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if last := len(p.free) - 1; last >= 0 {
		pair := p.free[last]
		p.free = p.free[:last]
		return pair, nil
	}
	mapping, err := unix.Mmap(-1, 0, int(unsafe.Sizeof(Pair{})), unix.PROT_READ|unix.PROT_WRITE, unix.MAP_PRIVATE|unix.MAP_ANON|unix.MAP_NORESERVE)
	if err != nil {
		return nil, fmt.Errorf("reserve room for a TLB: %w", err)
	}
	avoidHugePages(mapping)
	p.mappings = append(p.mappings, mapping)
	pair := (*Pair)(unsafe.Pointer(&mapping[0]))
	pair.Read.Evict(0)
	pair.Write.Evict(0)
	return pair, nil
}

// Put takes back a pair from which all translations have been evicted.
func (p *Pool) Put(pair *Pair) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.free = append(p.free, pair)
}

// Close ends all pairs, whether or not they have come back.
func (p *Pool) Close() (err error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, mapping := range p.mappings {
		err = errors.Join(err, unix.Munmap(mapping))
	}
	p.mappings, p.free = nil, nil
	return err
}
