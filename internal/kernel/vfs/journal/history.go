package journal

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"slices"
)

// History is the verified records from a mark to the journal's end.
type History struct {
	// From is the mark at which the history starts.
	From Mark
	// Replaced says that From is not the mark asked for, but stands in for it: a restart from that
	// mark left the files as they were.
	Replaced bool
	// Incomplete says that output has been appended without a record; see [Journal.NoteUnrecorded].
	Incomplete bool

	dir      string
	segments [][]Record
	pending  int // how many of the last records are in doubt
}

// Read returns what happened since a mark.
func (j *Journal) Read(mark Mark) (*History, error) {
	h := &History{From: mark, Incomplete: j.head.Unrecorded > mark, dir: j.dir}
	switch {
	case j.head.Left && mark == j.head.LeftAt:
		h.From, h.Replaced = j.head.Floor, true
	case mark < j.head.Floor:
		return nil, errors.New(j.head.reason())
	case mark > j.head.Next:
		return nil, damage(j.headFile.Name(), errors.New("it is older than the image"))
	}
	length := j.head.Length
	for number := j.head.Next; number > h.From; number-- {
		path := segmentPath(j.dir, number-1)
		records, err := readSegment(path, number-1, length)
		if errors.Is(err, fs.ErrNotExist) {
			err = errors.New("it was pruned or is missing")
		}
		if err != nil {
			return nil, damage(path, err)
		}
		length = records[0].Length
		h.segments = append(h.segments, records[1:])
	}
	if len(h.segments) > 0 && j.head.Pending != 0 {
		for _, r := range h.segments[0] {
			if r.position >= j.head.Pending {
				h.pending++
			}
		}
	}
	slices.Reverse(h.segments)
	return h, nil
}

func readSegment(path string, number Mark, length int64) ([]Record, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close() //nolint:errcheck // only read
	in := bufio.NewReader(io.LimitReader(file, length))
	var records []Record
	for position := int64(0); position < length; {
		r, size, err := readRecord(in)
		if err != nil {
			return nil, err
		}
		r.Data, r.segment, r.position = nil, number, position
		position += size
		if r.Kind.hasOutcome() {
			padding := paddingBeforeSlot(position)
			_, _ = in.Discard(int(padding)) // the next read meets the same error
			if err := r.After.readFrom(in); err != nil {
				return nil, err
			}
			position += padding + slotSize
		}
		records = append(records, r)
	}
	if len(records) == 0 || records[0].Kind != begin || records[0].Offset != int64(number) {
		return nil, fmt.Errorf("it is not segment %d", number)
	}
	return records, nil
}

// InDoubt returns the last record if the writer died before it could say whether that change
// happened, and otherwise nil.
func (h *History) InDoubt() *Record {
	if h.pending == 0 {
		return nil
	}
	last := h.segments[len(h.segments)-1]
	return &last[len(last)-1]
}

// Retract removes the records of the change in doubt.
func (h *History) Retract() {
	last := &h.segments[len(h.segments)-1]
	*last, h.pending = (*last)[:len(*last)-h.pending], 0
}

// All yields every record, oldest first.
func (h *History) All(yield func(*Record) bool) {
	for _, records := range h.segments {
		for i := range records {
			if !yield(&records[i]) {
				return
			}
		}
	}
}

// Extract removes the records that match from the history, and returns them, oldest first.
func (h *History) Extract(matches func(*Record) bool) (extracted []Record) {
	for i, records := range h.segments {
		h.segments[i] = records[:0]
		for _, r := range records {
			if matches(&r) {
				extracted = append(extracted, r)
			} else {
				h.segments[i] = append(h.segments[i], r)
			}
		}
	}
	return extracted
}

// ToUndo yields the records whose undoing leads back to From, newest first. It leaves out the
// stretches that an earlier rollback has already undone, so repeated restarts cost no more each.
func (h *History) ToUndo(yield func(*Record) bool) {
	for index := len(h.segments) - 1; index >= 0; index-- {
		records := h.segments[index]
		if n := len(records); n > 0 && records[n-1].Kind == Restored {
			if mark := Mark(records[n-1].Offset); h.From <= mark && mark <= h.From+Mark(index) {
				index = int(mark - h.From)
				continue
			}
		}
		for i := range slices.Backward(records) {
			if !yield(&records[i]) {
				return
			}
		}
	}
}

// Data returns the bytes of a Content or an Xattr record.
func (h *History) Data(r *Record) ([]byte, error) {
	path := segmentPath(h.dir, r.segment)
	file, err := os.Open(path)
	if err != nil {
		return nil, damage(path, err)
	}
	defer file.Close() //nolint:errcheck // only read
	whole, _, err := readRecord(io.NewSectionReader(file, r.position, frameSize+maxPayload))
	if err != nil {
		return nil, damage(path, err)
	}
	if len(whole.Data) == 0 {
		return make([]byte, r.Length), nil
	}
	return whole.Data, nil
}
