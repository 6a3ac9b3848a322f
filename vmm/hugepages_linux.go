package vmm

import "golang.org/x/sys/unix"

// preferHugePages spares the host most of its own faults. Frames are handed out densely, so it
// wastes at most one huge page.
func preferHugePages(arena []byte) {
	_ = unix.Madvise(arena, unix.MADV_HUGEPAGE) // only a hint
}
