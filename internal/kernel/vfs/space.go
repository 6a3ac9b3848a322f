package vfs

import (
	"bytes"
	"io"

	"github.com/ssisim/ssisim/internal/kernel/abi"
	"github.com/ssisim/ssisim/internal/kernel/vfs/journal"
)

// Allocate reserves space in a regular file that is open for writing. Unless keepSize is set, the
// file grows to the end of the range.
func (d *Description) Allocate(start, end int64, keepSize bool) error {
	n, err := d.regular()
	if err != nil {
		return err
	}
	if err := n.inode.allocate(start, end); err != nil {
		return err
	}
	d.report(abi.IN_MODIFY)
	if stat, err := n.inode.stat(); err != nil || keepSize || stat.Size >= end {
		return err
	}
	return n.resize(end)
}

// Punch makes a hole from start to end, in a regular file that is open for writing.
func (d *Description) Punch(start, end int64) error {
	n, err := d.regular()
	if err != nil {
		return err
	}
	if err = n.inode.punch(start, end); err == nil {
		d.report(abi.IN_MODIFY)
	}
	return err
}

// clear writes zeros over whatever is not zero from start to end, within the file.
func (n *node) clear(start, end int64) (err error) {
	stat, _ := n.inode.stat() // or the writes fail
	if end = min(end, stat.Size); end-start > maxScan {
		return abi.EOPNOTSUPP
	}
	file, buffer := nodeFile{node: n}, make([]byte, journal.MaxData)
	for ; start < end && err == nil; start += int64(len(buffer)) {
		chunk := buffer[:min(end-start, int64(len(buffer)))]
		if _, err := file.ReadAt(chunk, start); err == nil && allZero(chunk) {
			continue // do not fill a hole
		}
		clear(chunk)
		_, err = file.WriteAt(chunk, start)
	}
	return err
}

// seekSparse serves SEEK_DATA and SEEK_HOLE for an offset within a file of the given size.
func (d *Description) seekSparse(offset, size int64, whence int) (int64, error) {
	n := d.node()
	if n == nil || n.kind() != abi.S_IFREG {
		if whence == abi.SEEK_HOLE {
			return size, nil
		}
		return offset, nil
	}
	file, err := n.inode.extents()
	if err != nil {
		return 0, err
	}
	if whence == abi.SEEK_HOLE {
		return min(file.NextHole(offset), size), nil
	}
	if next := file.NextData(offset); next < size {
		return next, nil
	}
	return 0, abi.ENXIO
}

// sparse is a file that can tell where its holes are.
type sparse interface {
	io.ReaderAt
	NextData(offset int64) int64
	NextHole(offset int64) int64
}

// maxScan bounds the bytes that one operation reads through.
const maxScan = 16 << 30

// allZero compares each byte with its neighbour, which the library does many at a time.
func allZero(p []byte) bool { return len(p) == 0 || (p[0] == 0 && bytes.Equal(p[1:], p[:len(p)-1])) }
