package checkpointer

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"

	"google.golang.org/protobuf/proto"
)

// FormatVersion is the version of the store's files that this package writes and reads.
const FormatVersion = 1

// A record is the frame of a manifest or a launch file, and the header of a pages file.
// Numbers are little-endian. Later formats keep this frame.
//
//	 0  magic   8 bytes
//	 8  format  4
//	12  length  4, of the body
//	16  body
//	    CRC-32C 4, of all that precedes it
const (
	recordHeaderSize = 16
	recordOverhead   = recordHeaderSize + crc32.Size
	maxRecordSize    = 1 << 30
)

// magic tells the kinds of file apart.
type magic string

const (
	launchMagic   magic = "SSILAUNC"
	manifestMagic magic = "SSIMANIF"
	pagesMagic    magic = "SSIPAGES"
)

var (
	castagnoli = crc32.MakeTable(crc32.Castagnoli)
	le         = binary.LittleEndian
)

func frameRecord(kind magic, body []byte) []byte {
	record := append(make([]byte, 0, recordOverhead+len(body)), kind...)
	record = le.AppendUint32(record, FormatVersion)
	record = le.AppendUint32(record, uint32(len(body)))
	record = append(record, body...)
	return le.AppendUint32(record, crc32.Checksum(record, castagnoli))
}

// recordBody checks a record and returns its body.
func recordBody(kind magic, record []byte) ([]byte, error) {
	if len(record) < recordOverhead {
		return nil, errCut
	}
	if magic(record[:8]) != kind {
		return nil, fmt.Errorf("it does not begin with %q", kind)
	}
	format, length := le.Uint32(record[8:]), int64(le.Uint32(record[12:]))
	end := len(record) - crc32.Size
	intact := le.Uint32(record[end:]) == crc32.Checksum(record[:end], castagnoli)
	switch {
	case format > FormatVersion && intact:
		return nil, fmt.Errorf("%w: format %d, and this one reads format %d", ErrNewerFormat, format, FormatVersion)
	case format > FormatVersion:
		return nil, fmt.Errorf("damaged, or in the newer format %d", format)
	case length > int64(end-recordHeaderSize):
		return nil, errCut
	case !intact:
		return nil, errChecksum
	case format != FormatVersion || length != int64(end-recordHeaderSize):
		return nil, errors.New("its header is invalid")
	}
	return record[recordHeaderSize:end], nil
}

func encodeRecord(kind magic, message proto.Message) ([]byte, error) {
	body, err := proto.MarshalOptions{Deterministic: true}.Marshal(message)
	if err != nil {
		return nil, err
	}
	if len(body) > maxRecordSize-recordOverhead {
		return nil, fmt.Errorf("%d bytes of metadata are more than an image can hold", len(body))
	}
	return frameRecord(kind, body), nil
}

func decodeRecord(kind magic, record []byte, message proto.Message) error {
	body, err := recordBody(kind, record)
	if err != nil {
		return err
	}
	return proto.Unmarshal(body, message)
}

// readRecord reads a file that is one record, without checking it.
func readRecord(path string) ([]byte, error) {
	f, size, err := openRegular(path)
	if err != nil {
		return nil, err
	}
	defer release(f)
	if size > maxRecordSize {
		return nil, fmt.Errorf("at %d bytes it is too large to be one of ours", size)
	}
	record := make([]byte, size)
	_, err = io.ReadFull(f, record)
	return record, err
}
