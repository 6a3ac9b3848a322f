package stdio

import (
	"errors"
	"os"
)

// spoolBytes is how much input is kept in memory, and how much in each temporary file.
const spoolBytes = 16 << 20

// A spool keeps input for a replay. What does not fit in memory goes to temporary files that have
// no name, so that no guest finds them and no crash leaves them behind.
type spool struct {
	inMemory int
	newest   *spoolFile
}

type spoolFile struct {
	*os.File
	size   int64
	chunks int // that have not been dropped
}

// A chunk is in memory unless it has a file.
type chunk struct {
	data []byte
	file *spoolFile
	at   int64
	size int
}

func (s *spool) keep(data []byte) (chunk, error) {
	if s.inMemory+len(data) <= spoolBytes {
		s.inMemory += len(data)
		return chunk{data: data}, nil
	}
	if s.newest == nil || s.newest.chunks == 0 || s.newest.size >= spoolBytes {
		file, err := createUnnamed()
		if err != nil {
			return chunk{}, err
		}
		s.newest = &spoolFile{File: file}
	}
	c := chunk{file: s.newest, at: s.newest.size, size: len(data)}
	c.file.size += int64(len(data))
	c.file.chunks++
	if _, err := c.file.Write(data); err != nil {
		s.drop(c)
		return chunk{}, err
	}
	return c, nil
}

func createUnnamed() (*os.File, error) {
	file, err := os.CreateTemp("", "ssi-input-")
	if err != nil {
		return nil, err
	}
	if err := os.Remove(file.Name()); err != nil {
		return nil, errors.Join(err, file.Close())
	}
	return file, nil
}

func (c chunk) load() ([]byte, error) {
	if c.file == nil {
		return c.data, nil
	}
	data := make([]byte, c.size)
	_, err := c.file.ReadAt(data, c.at)
	return data, err
}

func (s *spool) drop(c chunk) {
	if c.file == nil {
		s.inMemory -= len(c.data)
	} else if c.file.chunks--; c.file.chunks == 0 {
		_ = c.file.Close() // nobody needs its content
	}
}
