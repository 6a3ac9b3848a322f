package tlb

import "golang.org/x/sys/unix"

// avoidHugePages keeps a mapping that is used sparsely small.
func avoidHugePages(mapping []byte) {
	_ = unix.Madvise(mapping, unix.MADV_NOHUGEPAGE) // only a hint
}
