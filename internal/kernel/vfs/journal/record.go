// Package journal stores what is needed to undo an application's changes to the host's files.
//
// A journal is a directory. Its segments hold the records, one segment for the changes between
// one [Mark] and the next, and its head says how much of them is valid. Every record is written
// before the change that it describes. The package keeps and checks the bytes; what the records
// mean for files is the caller's matter. docs/formats.md gives the format.
package journal

import (
	"encoding/binary"
	"errors"
	"hash/crc32"
	"io"
)

// Mark is an instant in a journal: the number of the first segment that follows it. The journal's
// beginning is 0.
type Mark uint64

// ID is a file's identity as the guest sees it, which outlasts its deletion and restoration.
type ID struct{ Dev, Ino uint64 }

// Kind says what a record describes.
type Kind uint32

// The kinds of record, and the fields of [Record] that they use besides File and Path.
const (
	begin    Kind = iota + 1 // opens segment number Offset; the one before it has Length bytes
	Touch                    // the file is about to change for the first time in this segment: Stamp
	Name                     // a touched file also has this path: Stamp
	Content                  // the Length bytes at Offset as they were at the Touch: Data, or else zeros
	Create                   // a new file
	Link                     // a new name for a file
	Remove                   // a name goes: Stamp, UID, GID, Length links before; Other is a symlink's target
	Rename                   // the file moves to Other
	Exchange                 // the file trades places with the one at Other
	Access                   // the file's mode and owner change from Stamp.Mode, UID and GID
	Restored                 // ends a rollback: the files are as they were at mark Offset
	Hole                     // as Content, for zeros that took no space
	Xattr                    // the extended attribute Other changes or goes; if Offset is 1 it had the Length bytes of Data
)

// Fields is the part of a record that has a fixed size.
type Fields struct {
	Kind           Kind
	UID, GID       uint32
	File           ID
	Offset, Length int64
	Stamp          Stamp
}

// Record describes one change. Its paths are the guest's.
type Record struct {
	Fields
	Path, Other string
	Data        []byte // left out by [Journal.Read]; see [History.Data]

	// After is the last known state of the file in this segment. A Touch and a Create have it.
	After Outcome

	segment  Mark
	position int64
}

func (k Kind) hasOutcome() bool { return k == Touch || k == Create }

// MaxData bounds the data of one record.
const MaxData = 1 << 20

const (
	frameSize  = 8 // length and checksum
	maxPayload = MaxData + 1<<20
)

var (
	order    = binary.LittleEndian
	crcTable = crc32.MakeTable(crc32.Castagnoli)

	errChecksum = errors.New("a checksum does not match")
	errShort    = errors.New("it is cut short")
)

// appendFrame appends the length and checksum of what fill appends, and then that.
func appendFrame(out []byte, fill func([]byte) []byte) []byte {
	start := len(out)
	out = fill(append(out, make([]byte, frameSize)...))
	payload := out[start+frameSize:]
	order.PutUint32(out[start:], uint32(len(payload)))
	order.PutUint32(out[start+4:], crc32.Checksum(payload, crcTable))
	return out
}

// readFrame returns the payload of the next frame.
func readFrame(in io.Reader) ([]byte, error) {
	var frame [frameSize]byte
	if err := readFull(in, frame[:]); err != nil {
		return nil, err
	}
	length := order.Uint32(frame[:])
	if length == 0 || length > maxPayload {
		return nil, errChecksum
	}
	payload := make([]byte, length)
	if err := readFull(in, payload); err != nil {
		return nil, err
	}
	if crc32.Checksum(payload, crcTable) != order.Uint32(frame[4:]) {
		return nil, errChecksum
	}
	return payload, nil
}

func readFull(in io.Reader, p []byte) error {
	_, err := io.ReadFull(in, p)
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return errShort
	}
	return err
}

func appendStruct(out []byte, fixedSize any) []byte {
	out, err := binary.Append(out, order, fixedSize)
	if err != nil {
		panic(err)
	}
	return out
}

func (r *Record) appendTo(out []byte) []byte {
	out = appendStruct(out, &r.Fields)
	for _, text := range []string{r.Path, r.Other} {
		out = append(order.AppendUint32(out, uint32(len(text))), text...)
	}
	return append(out, r.Data...)
}

func readRecord(in io.Reader) (r Record, size int64, err error) {
	payload, err := readFrame(in)
	if err != nil {
		return r, 0, err
	}
	used, err := binary.Decode(payload, order, &r.Fields)
	if err != nil {
		return r, 0, errShort
	}
	rest := payload[used:]
	for _, text := range []*string{&r.Path, &r.Other} {
		if len(rest) < 4 || int64(order.Uint32(rest)) > int64(len(rest)-4) {
			return r, 0, errShort
		}
		end := 4 + order.Uint32(rest)
		*text, rest = string(rest[4:end]), rest[end:]
	}
	r.Data = rest
	if !r.valid() {
		return r, 0, errors.New("a record makes no sense")
	}
	return r, int64(frameSize + len(payload)), nil
}

func (r *Record) valid() bool {
	if (r.HoldsBytes() || r.Kind == Xattr) && (r.Length > MaxData || (len(r.Data) != 0 && int64(len(r.Data)) != r.Length)) {
		return false
	}
	return r.Kind >= begin && r.Kind <= Xattr && r.Offset >= 0 && r.Length >= 0 && r.Stamp.Size >= 0
}

// HoldsBytes reports whether the record is a [Content] or a [Hole].
func (r *Record) HoldsBytes() bool { return r.Kind == Content || r.Kind == Hole }
