package vfs

import (
	"maps"
	"math"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/ssisim/ssisim/internal/kernel/abi"
	"github.com/ssisim/ssisim/internal/kernel/vfs/host"
	"github.com/ssisim/ssisim/internal/kernel/vfs/journal"
)

var (
	forgedPaths = append(slices.Sorted(maps.Keys(forbiddenPaths)),
		"/work/f", "/work/g", "/work/dir", "/work/dir/f", "/work/new", "/work/up", "/work/deep", "/work", "/", "", "f", "/dev/null", "/dev/shm/f", "/proc/self")
	forgedNumbers = []int64{0, 1, 2, 5, 4096, 1 << 20, math.MaxInt64}
)

func choose[T any](choices []T, b byte) T { return choices[int(b)%len(choices)] }

// forge makes a record of seven bytes. Its stamps are those of the file that it names, so that
// the audit often lets it through.
func (w *world) forge(b []byte) *journal.Record {
	r := &journal.Record{Path: choose(forgedPaths, b[1]), Other: choose(forgedPaths, b[2])}
	r.Kind, r.File = journal.Touch+journal.Kind(b[0]%10), ID{Ino: uint64(b[3] % 3)}
	r.Offset, r.Length, r.UID, r.GID = choose(forgedNumbers, b[4]), choose(forgedNumbers, b[5]), w.config.UID, w.config.GID
	var tree host.Tree
	if e, err := tree.Root(w.dir + r.Path); err == nil {
		r.Stamp = journal.StampOf(&e.Stat)
		r.After.Stamp = r.Stamp
	}
	if b[6] > 0 {
		r.Stamp.Size = choose(forgedNumbers[:6], b[6])
		r.Stamp.Mode = choose([]uint32{abi.S_IFREG, abi.S_IFDIR, abi.S_IFLNK, abi.S_IFCHR, 0}, b[6]/8) | 0o755
	}
	return r
}

// FuzzJournal requires that no series of records panics a rollback, or takes it beyond the walls.
func FuzzJournal(f *testing.F) {
	f.Add([]byte{0, 5, 0, 1, 0, 0, 0, 2, 5, 0, 1, 0, 2, 0, 6, 9, 6, 2, 0, 0, 0})
	f.Fuzz(func(t *testing.T, edits []byte) {
		w := newWorld(t, "f", "g", "dir/f")
		w.must(os.Symlink("../outside", w.hostPath("up")))
		w.open("g", abi.O_RDWR)
		img := w.checkpoint()
		for b := range slices.Chunk(edits[:len(edits)/7*7], 7) {
			w.journal.Append(w.forge(b))
		}
		w.must(w.journal.Commit())
		forbidden := func() map[string]string {
			tree := w.hostTree()
			maps.DeleteFunc(tree, func(name, _ string) bool {
				return strings.HasPrefix(name, "/work") && !strings.HasPrefix(name, "/work/deep/store")
			})
			return tree
		}
		before := forbidden()
		_ = w.restart(img)
		w.same("after the rollback", forbidden(), before)
	})
}
