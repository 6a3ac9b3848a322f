package vmm

import (
	"bytes"
	"io"
	"maps"
	"slices"
)

// failer is what testing.T and rapid.T have in common.
type failer interface {
	Helper()
	Fatalf(format string, args ...any)
	Cleanup(func())
}

func check(t failer, err error) {
	t.Helper()
	if err != nil {
		t.Fatalf("%v", err)
	}
}

// newTestMemory returns a memory that must be empty again when the test ends.
func newTestMemory(t failer, frames uint64) *Memory {
	mem, err := NewMemory(frames * PageSize)
	check(t, err)
	t.Cleanup(func() {
		if taken := int(mem.fresh) - 1; mem.Used() != 0 || len(mem.free) != taken {
			t.Fatalf("leak: %d bytes in use, and %d of %d frames came back", mem.Used(), len(mem.free), taken)
		}
		check(t, mem.Close())
	})
	return mem
}

func newTestSpace(t failer, frames uint64) (*Group, *Space) {
	g := newTestMemory(t, frames).NewGroup()
	t.Cleanup(g.Release)
	s, err := g.NewSpace()
	check(t, err)
	return g, s
}

func pages(first, end uint64) Range { return Range{PageAddr(first), PageAddr(end)} }

func store(t failer, s *Space, a Addr, text string) {
	t.Helper()
	if _, fault := s.Write(a, []byte(text)); fault != nil {
		t.Fatalf("%v", fault)
	}
}

func wantText(t failer, s *Space, a Addr, want string) {
	t.Helper()
	got := make([]byte, len(want))
	if _, fault := s.Read(a, got); fault != nil || string(got) != want {
		t.Fatalf("at %v: %q, %v; want %q", a, got, fault, want)
	}
}

// memoryFile is a File without a disk.
type memoryFile struct {
	data   []byte
	closed bool
}

func (f *memoryFile) ReadAt(p []byte, offset int64) (int, error) {
	if f.closed {
		return 0, io.ErrClosedPipe
	}
	return bytes.NewReader(f.data).ReadAt(p, offset)
}

func (f *memoryFile) WriteAt(p []byte, offset int64) (int, error) {
	f.data = resized(f.data, max(len(f.data), int(offset)+len(p)))
	return copy(f.data[offset:], p), nil
}

func (f *memoryFile) Truncate(size int64) error {
	f.data = resized(f.data, int(size))
	return nil
}

func (f *memoryFile) Close() error {
	f.closed = true
	return nil
}

func resized(data []byte, size int) []byte {
	return append(data[:min(size, len(data))], make([]byte, max(0, size-len(data)))...)
}

// image is the plainest possible store of snapshots. Pages that are shared have one pointer.
type image struct {
	layout Layout
	sets   map[SetKey]map[Addr]*[PageSize]byte
}

func (base image) with(t failer, snap *Snapshot) image {
	next := image{snap.Layout, map[SetKey]map[Addr]*[PageSize]byte{}}
	stored := map[uint64]*[PageSize]byte{}
	for _, set := range snap.Sets {
		content := map[Addr]*[PageSize]byte{}
		if set.Base != 0 {
			inherited, ok := base.sets[SetKey{set.Base, set.Key.Layer}]
			if !ok {
				t.Fatalf("%v builds on %d, which the last image lacks", set.Key, set.Base)
			}
			maps.Copy(content, inherited)
		}
		for _, r := range set.Cleared {
			maps.DeleteFunc(content, func(a Addr, _ *[PageSize]byte) bool { return r.Contains(a) })
		}
		for _, page := range set.Pages {
			if stored[page.Identity()] == nil {
				data, err := snap.Content(page, make([]byte, PageSize))
				check(t, err)
				stored[page.Identity()] = (*[PageSize]byte)(slices.Clone(data))
			}
			content[page.Addr] = stored[page.Identity()]
		}
		next.sets[set.Key] = content
	}
	return next
}

func (img image) restore(t failer, mem *Memory) *Group {
	r, err := mem.Restore(img.layout)
	check(t, err)
	frames := map[*[PageSize]byte]Frame{}
	for key, set := range img.sets {
		for a, content := range set {
			if *content == [PageSize]byte{} {
				check(t, r.PlaceZero(key, a))
				continue
			}
			if _, ok := frames[content]; !ok {
				frame, data, err := r.NewPage()
				check(t, err)
				copy(data, content[:])
				frames[content] = frame
			}
			check(t, r.Place(key, a, frames[content]))
		}
	}
	return r.Finish()
}
