package checkpointer

import (
	"errors"
	"fmt"
	"hash/crc32"
	"sync"

	"github.com/klauspost/compress/zstd"

	"github.com/ssisim/ssisim/internal/base/envelope"
	"github.com/ssisim/ssisim/internal/image/bookkeeping"
	"github.com/ssisim/ssisim/internal/image/compression"
	"github.com/ssisim/ssisim/vmm"
)

// A pages file is a header record followed by blocks, one for each stored page:
//
//	 0  address     8 bytes, where the page was when it was saved
//	 8  protection  2
//	10  length      2, of the content
//	12  checksum    4
//	16  content     the page, or if shorter than a page, one Zstandard frame
//
// The checksum is the CRC-32C of the other fields, XORed with the file's salt and the block's
// offset. So a sound block in the wrong place, or from another file, fails it too.
const (
	blockHeaderSize = bookkeeping.BlockHeaderSize
	checksumOffset  = 12
	rawBlockSize    = bookkeeping.RawBlockSize
	pagesHeaderSize = bookkeeping.FileHeaderSize
)

// pagesFile identifies a pages_<version>.bin.
type pagesFile struct {
	version Version
	size    int64
	salt    uint32
}

type location = bookkeeping.Location

// key is the file's name in the bookkeeping.
func (f pagesFile) key() bookkeeping.Version { return bookkeeping.Version(f.version) }

func (f pagesFile) header(app AppID) []byte {
	body := le.AppendUint32(nil, uint32(app))
	body = le.AppendUint32(body, f.salt)
	return envelope.Wrap(pagesMagic, pagesFormat, le.AppendUint64(body, uint64(f.version)))
}

// binding is what ties a checksum to its place.
func (f pagesFile) binding(offset int64) uint32 { return f.salt ^ uint32(offset) }

// toggleBinding binds a block to a place in f, or frees one that is bound to it.
func (f pagesFile) toggleBinding(block []byte, offset int64) {
	le.PutUint32(block[checksumOffset:], le.Uint32(block[checksumOffset:])^f.binding(offset))
}

// checkBlock checks a block that was read from the given offset.
func (f pagesFile) checkBlock(header, content []byte, offset int64) error {
	if contentLength(header) != len(content) ||
		le.Uint32(header[checksumOffset:]) != blockChecksum(header, content)^f.binding(offset) {
		return blockError(offset, errChecksum)
	}
	return nil
}

func blockError(offset int64, err error) error {
	return fmt.Errorf("%w in the block at byte %d", err, offset)
}

func contentLength(header []byte) int { return int(le.Uint16(header[10:])) }

func blockChecksum(header, content []byte) uint32 {
	return crc32.Update(crc32.Checksum(header[:checksumOffset], castagnoli), castagnoli, content)
}

// appendBlock appends a block that is not yet bound to a place.
func appendBlock(blocks []byte, page vmm.Page, content []byte, compress bool) []byte {
	start := len(blocks)
	blocks = append(blocks, make([]byte, blockHeaderSize)...)
	body := len(blocks)
	if compress {
		blocks = compression.Append(blocks, content)
	}
	if !compress || len(blocks)-body >= vmm.PageSize {
		blocks = append(blocks[:body], content...)
	}
	header := blocks[start:body]
	le.PutUint64(header, uint64(page.Addr))
	le.PutUint16(header[8:], uint16(page.Prot))
	le.PutUint16(header[10:], uint16(len(blocks)-body))
	le.PutUint32(header[checksumOffset:], blockChecksum(header, blocks[body:]))
	return blocks
}

// unpackBlock checks a block and, if it is compressed, fills page from it. It never writes or
// allocates beyond the page.
func (f pagesFile) unpackBlock(page, header, content []byte, offset int64) error {
	if err := f.checkBlock(header, content, offset); err != nil || len(content) == vmm.PageSize {
		return err
	}
	out, err := decompressor().DecodeAll(content, page[:0:vmm.PageSize])
	if err != nil || len(out) != vmm.PageSize {
		return blockError(offset, errors.New("content that is not one compressed page"))
	}
	copy(page, out)
	return nil
}

var decompressor = sync.OnceValue(func() *zstd.Decoder {
	return must(zstd.NewReader(nil, zstd.WithDecodeAllCapLimit(true), zstd.WithDecoderMaxMemory(16*vmm.PageSize),
		zstd.WithDecoderConcurrency(maxWorkers)))
})

// must is for constructors that fail only on invalid options.
func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}
