// Package compression compresses single pages, as images have them.
package compression

import (
	"sync"

	"github.com/klauspost/compress/zstd"

	"github.com/ssisim/ssisim/vmm"
)

// Workers is how many goroutines can compress at once. More must wait.
const Workers = 4

var encoder = sync.OnceValue(func() *zstd.Encoder {
	e, err := zstd.NewWriter(nil, zstd.WithEncoderLevel(zstd.SpeedFastest), zstd.WithEncoderCRC(false),
		zstd.WithWindowSize(vmm.PageSize), zstd.WithEncoderConcurrency(Workers))
	if err != nil {
		panic(err)
	}
	return e
})

// Append appends a page to dst as one Zstandard frame, which may be larger than the page.
func Append(dst, page []byte) []byte { return encoder().EncodeAll(page, dst) }
