package checkpointer

import (
	"bytes"
	"context"
	"math"
	"math/rand/v2"
	"runtime"
	"sync"

	"golang.org/x/sync/errgroup"

	"github.com/ssisim/ssisim/internal/image/compression"
	"github.com/ssisim/ssisim/internal/image/disk"
	"github.com/ssisim/ssisim/vmm"
)

const (
	// batchPages is how many pages are read or written at once: few enough to stay in the cache.
	batchPages = 128
	maxWorkers = compression.Workers
	// writeBackBytes is how much is written before the device is asked to start on it.
	writeBackBytes = 2 << 20
)

func workers() int { return min(runtime.GOMAXPROCS(0), maxWorkers) }

// batch is consecutive blocks that are not yet bound to a place.
type batch struct {
	blocks []byte
	sizes  []int64 // one for each page; 0 for a page of zeros, which has no block
}

var batches = sync.Pool{New: func() any {
	return &batch{blocks: make([]byte, 0, (batchPages+1)*rawBlockSize)}
}}

func newBatch() *batch {
	b := batches.Get().(*batch)
	b.blocks, b.sizes = b.blocks[:0], b.sizes[:0]
	return b
}

// pageWriter writes one pages file.
type pageWriter struct {
	pagesFile // as far as it is written
	out       disk.Writer
	syncing   int64 // write-back has been started up to here
}

func newPageWriter(out disk.Writer, app AppID, v Version) (*pageWriter, error) {
	salt := 1 + rand.Uint32N(math.MaxUint32)
	w := &pageWriter{pagesFile: pagesFile{version: v, size: pagesHeaderSize, salt: salt}, out: out}
	_, err := out.Write(w.header(app))
	return w, err
}

// writeBatch consumes b, and appends where each of its pages went to stored.
func (w *pageWriter) writeBatch(stored []location, b *batch) ([]location, error) {
	defer batches.Put(b)
	start := w.size
	for _, size := range b.sizes {
		var at location
		if size != 0 {
			at = location{Version: w.key(), Offset: w.size, Size: size}
			w.toggleBinding(b.blocks[w.size-start:], w.size)
			w.size += size
		}
		stored = append(stored, at)
	}
	if _, err := w.out.Write(b.blocks); err != nil {
		return nil, err
	}
	// Whole units only: a page of the file that is under write-back may make the next write wait.
	w.startWriteBack(w.size - w.size%writeBackBytes)
	return stored, nil
}

func (w *pageWriter) startWriteBack(end int64) {
	if end > w.syncing {
		w.out.StartSync(w.syncing, end-w.syncing)
		w.syncing = end
	}
}

// writePages stores pages in their order and returns where each went. Checksumming, writing and
// the device's own work overlap: workers encode the batches in turn, a little ahead of the writer.
func (w *pageWriter) writePages(ctx context.Context, snap *vmm.Snapshot, pages []vmm.Page, compress bool) ([]location, error) {
	group, ctx := errgroup.WithContext(ctx)
	encoded := make([]chan *batch, workers())
	for worker := range encoded {
		encoded[worker] = make(chan *batch, 1)
		group.Go(func() error {
			scratch := make([]byte, vmm.PageSize)
			for start := worker * batchPages; start < len(pages); start += len(encoded) * batchPages {
				b, err := encodeBatch(snap, pages[start:min(start+batchPages, len(pages))], scratch, compress)
				if err != nil {
					return err
				}
				select {
				case encoded[worker] <- b:
				case <-ctx.Done():
					return ctx.Err()
				}
			}
			return nil
		})
	}
	stored := make([]location, 0, len(pages))
	group.Go(func() (err error) {
		for turn := 0; err == nil && len(stored) < len(pages); turn++ {
			select {
			case b := <-encoded[turn%len(encoded)]:
				stored, err = w.writeBatch(stored, b)
			case <-ctx.Done():
				err = ctx.Err()
			}
		}
		return err
	})
	err := group.Wait()
	return stored, err
}

var zeroPage [vmm.PageSize]byte

func encodeBatch(snap *vmm.Snapshot, pages []vmm.Page, scratch []byte, compress bool) (*batch, error) {
	b := newBatch()
	for _, page := range pages {
		content, err := snap.Content(page, scratch)
		if err != nil {
			return nil, err
		}
		start := len(b.blocks)
		if !bytes.Equal(content, zeroPage[:]) {
			b.blocks = appendBlock(b.blocks, page, content, compress)
		}
		b.sizes = append(b.sizes, int64(len(b.blocks)-start))
	}
	return b, nil
}
