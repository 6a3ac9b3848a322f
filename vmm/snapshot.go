package vmm

import "fmt"

// Snapshot is a group's memory at one instant, whole or as far as it changed. The group goes on,
// and copies a page before it first writes to it. Any goroutine may read the snapshot; Commit and
// Release belong to the one that uses the group.
type Snapshot struct {
	Layout Layout
	Full   bool
	Sets   []Set // all that the group has, changed or not

	group     *Group
	pinned    []Frame
	viewed    []*Object
	filePages []*filePage
	missing   []Missing
	supplied  [][]byte
}

// Layout is everything about a group but the content of its pages.
type Layout struct {
	Spaces  []SpaceLayout
	Objects []ObjectLayout
	NextID  ID
}

// SpaceLayout describes a space.
type SpaceLayout struct {
	ID         ID
	Regions    []Region
	StackLimit uint64
}

// ObjectLayout describes an object.
type ObjectLayout struct {
	ID     ID
	Size   int64
	IsFile bool
}

// Layer tells apart the sets of one owner. Its values are stored in images.
type Layer uint8

// The layers. A space has the first two, and an anonymous object the third.
const (
	Private Layer = iota // pages that the space wrote to its private regions, by address
	Mapped               // content of the files that it maps, by address; Private lies over it
	Shared               // pages of the object, by offset
)

// SetKey names a sparse array of pages.
type SetKey struct {
	Owner ID
	Layer Layer
}

// Set says what a sparse array of pages holds: what the same layer of Base held in the snapshot
// that was last committed or restored, less the Cleared ranges, plus Pages.
type Set struct {
	Key     SetKey
	Base    ID      // 0 for nothing; after a fork, the parent
	Cleared []Range // ascending
	Pages   []Page  // ascending
}

// Page is a page that a snapshot holds.
type Page struct {
	Addr   Addr
	Prot   Prot
	source source
}

// source is a frame or, with one of these bits set, an index in a slice of the snapshot.
type source uint32

const (
	inFile     source = 1 << 31
	inSupplied source = 1 << 30
)

// Identity is equal for those pages of one snapshot that are the same memory.
func (p Page) Identity() uint64 { return uint64(p.source) }

// Content returns the bytes of a page, which must not be changed. It may put them in scratch,
// which must have room for a page.
func (s *Snapshot) Content(p Page, scratch []byte) ([]byte, error) {
	if p.source&inSupplied != 0 {
		return s.supplied[p.source&^inSupplied], nil
	}
	if p.source&inFile == 0 {
		return s.group.mem.bytes(Frame(p.source))[:], nil
	}
	content, err := s.filePages[p.source&^inFile].read((*[PageSize]byte)(scratch))
	if err != nil {
		return nil, fmt.Errorf("read the file mapped at %v: %w", p.Addr, err)
	}
	return content, nil
}

// Commit says that the snapshot is safely stored, so that the next can build on it. Without it,
// the next snapshot holds this one's changes too. Call it before Release.
func (s *Snapshot) Commit() {
	if s.group.snapshot != s {
		panic("vmm: Commit after Release")
	}
	for _, space := range s.group.spaces {
		space.history.sealed = nil
	}
	for _, o := range s.group.objects {
		o.history.sealed = nil
	}
}

// Release frees what only the snapshot still needs. Further calls do nothing.
func (s *Snapshot) Release() {
	if s.group.snapshot != s {
		return
	}
	s.group.snapshot = nil
	s.group.mem.unpin(s.pinned)
	for _, o := range s.viewed {
		o.view = nil
		o.collect()
	}
}
