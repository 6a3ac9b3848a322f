package recorder

import (
	"bytes"
	"time"

	"github.com/ssisim/ssisim/internal/image/compression"
	"github.com/ssisim/ssisim/vmm"
)

const (
	samplePages = 256
	// firstSample spares the samples of a program that is still being loaded.
	firstSample = 5 * time.Millisecond
)

// A sample says how well a full image compresses.
type sample struct {
	bytes, compressed uint64
	// When it was taken:
	at        time.Duration
	fullPages uint64
}

// isStale reports whether the run is four times as old or the image twice as large. It is never while the
// program has given most of its memory back.
func (s *sample) isStale(now time.Duration, fullPages uint64) bool {
	return fullPages >= 2*s.fullPages || now/4 >= s.at && 2*fullPages > s.fullPages
}

// take compresses pages that are evenly spread over a full image. The group must just have had a snapshot.
func (s *sample) take(group *vmm.Group, now time.Duration) error {
	snap, err := group.Snapshot(true)
	if err != nil {
		return err
	}
	defer snap.Release()
	*s = sample{at: now, fullPages: group.FullPages()}
	var scratch, frame [2 * vmm.PageSize]byte
	stride, seen := s.fullPages/samplePages|1, uint64(0) // odd, so as not to fall into step with arrays
	for _, set := range snap.Sets {
		for _, page := range set.Pages {
			if seen++; seen%stride != 0 || s.bytes >= 4*samplePages*vmm.PageSize {
				continue
			}
			content, err := snap.Content(page, scratch[:vmm.PageSize])
			if err != nil {
				return err
			} else if !bytes.Equal(content, zeroPage[:]) {
				s.bytes, s.compressed = s.bytes+vmm.PageSize, s.compressed+uint64(min(len(compression.Append(frame[:0], content)), vmm.PageSize))
			}
		}
	}
	return nil
}
