package recording

import (
	"bytes"
	"compress/flate"
	"encoding/binary"
	"hash/crc32"
	"io"
	"os"
	"time"
)

// A diskFile is what a segment needs of an *os.File.
type diskFile interface {
	io.WriterAt
	io.Closer
	Truncate(size int64) error
	Sync() error
}

func createFile(path string) (diskFile, error) {
	return os.OpenFile(path, os.O_CREATE|os.O_EXCL|os.O_WRONLY, 0o640)
}

// A segment is a gzip file that is whole after every append: each one ends in a trailer, which the
// next overwrites. So zcat reads it while it grows and after kill -9, and a missing trailer means damage.
type segment struct {
	*encoder
	path  string
	began time.Time
	file  diskFile

	deflate     *flate.Writer
	pending     bytes.Buffer
	size        int64 // up to the trailer
	crc, length uint32
}

const gzipHeader = "\x1f\x8b\x08\x00\x00\x00\x00\x00\x00\xff"

func newSegment(path string, began time.Time, file diskFile, e *encoder) *segment {
	s := &segment{encoder: e, path: path, began: began, file: file}
	s.pending.WriteString(gzipHeader)
	s.deflate, _ = flate.NewWriter(&s.pending, flate.DefaultCompression) // the level is valid
	return s
}

// trailer is an empty final block, the checksum and the length.
func trailer(crc, length uint32) []byte {
	return binary.LittleEndian.AppendUint32(binary.LittleEndian.AppendUint32([]byte{3, 0}, crc), length)
}

// flush appends the encoder's lines in one write. After an error the segment can only be closed.
func (s *segment) flush() error {
	if _, err := s.deflate.Write(s.out); err != nil {
		return err
	}
	if err := s.deflate.Flush(); err != nil {
		return err
	}
	crc, length, added := crc32.Update(s.crc, crc32.IEEETable, s.out), s.length+uint32(len(s.out)), int64(s.pending.Len())
	s.pending.Write(trailer(crc, length))
	if _, err := s.file.WriteAt(s.pending.Bytes(), s.size); err != nil {
		// The old trailer needs no new space. Should this fail too, the reader reports a torn end.
		n, _ := s.file.WriteAt(trailer(s.crc, s.length), s.size)
		_ = s.file.Truncate(s.size + int64(n))
		return err
	}
	s.size, s.crc, s.length = s.size+added, crc, length
	s.out = s.out[:0]
	s.pending.Reset()
	return nil
}

func (s *segment) close() error {
	if s.size == 0 {
		s.file.Close()
		return os.Remove(s.path)
	}
	if err := s.file.Sync(); err != nil {
		s.file.Close()
		return err
	}
	return s.file.Close()
}
