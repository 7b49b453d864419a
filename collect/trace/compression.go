package trace

import (
	"bufio"
	"bytes"
	"compress/bzip2"
	"errors"
	"fmt"
	"io"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"

	"github.com/oplawd/oplawd/internal/lazyregexp"
	"github.com/oplawd/oplawd/internal/textfile"
)

const (
	// signatureSize reaches past a tar header's signature.
	signatureSize = 512
	// maxLayers allows for a compressed file that was compressed again on its way.
	maxLayers = 3
	// maxZstdWindow is what the zstd command reads without being asked for more memory.
	maxZstdWindow = 128 << 20
)

var bzip2Signature = lazyregexp.New(`^BZh[1-9]1AY&SY`)

// unpack removes any compression, and returns the start of the content and all of it.
func (f *file) unpack(r io.Reader) (start []byte, content io.Reader, err error) {
	for range maxLayers + 1 {
		start, r = textfile.Peek(r, signatureSize)
		switch {
		case bytes.HasPrefix(start, []byte("\x1f\x8b")):
			if r, err = gzip.NewReader(bufio.NewReaderSize(r, 64<<10)); err != nil {
				return nil, nil, fmt.Errorf("the compressed data %s", describeDamage(err))
			}
		case isZstd(start):
			decoder, err := zstd.NewReader(r, zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxWindow(maxZstdWindow))
			if err != nil {
				return nil, nil, err
			}
			r, f.closers = decoder, append(f.closers, decoder.IOReadCloser())
		case bzip2Signature.Match(start):
			r = bzip2.NewReader(r)
		default:
			return start, r, nil
		}
		f.compressed = true
	}
	return nil, nil, fmt.Errorf("it is compressed more than %d times over; unpack it first", maxLayers)
}

// isZstd also accepts a skippable frame, with which pzstd begins.
func isZstd(start []byte) bool {
	return bytes.HasPrefix(start, []byte("\x28\xb5\x2f\xfd")) ||
		len(start) >= 4 && start[0]&0xf0 == 0x50 && string(start[1:4]) == "\x2a\x4d\x18"
}

func describeDamage(err error) string {
	switch {
	case errors.Is(err, io.ErrUnexpectedEOF):
		return "is cut short"
	case errors.Is(err, gzip.ErrChecksum), errors.Is(err, zstd.ErrCRCMismatch):
		return "fails its checksum, so any value in it may be wrong"
	case errors.Is(err, zstd.ErrWindowSizeExceeded), errors.Is(err, zstd.ErrDecoderSizeExceeded):
		return "needs a window of more than 128 MiB; pipe it in through zstd -dc --long=31"
	}
	return fmt.Sprintf("is damaged (%v)", err)
}

// A wholeLineReader turns a fault in compressed data into an end of file after the last whole line.
// It holds back each unfinished line, since half a number would still be read as one.
type wholeLineReader struct {
	source io.Reader
	raw    *meteredReader
	damage *error

	buffer      []byte
	ready, held []byte // adjacent parts of buffer
	err         error
}

func (s *wholeLineReader) Read(p []byte) (int, error) {
	for len(s.ready) == 0 {
		if s.err != nil {
			return 0, s.err
		}
		s.fill()
	}
	n := copy(p, s.ready)
	s.ready = s.ready[n:]
	return n, nil
}

func (s *wholeLineReader) fill() {
	if s.buffer == nil {
		s.buffer = make([]byte, 64<<10)
	}
	kept := copy(s.buffer, s.held)
	n, err := s.source.Read(s.buffer[kept:])
	text := s.buffer[:kept+n]
	whole := bytes.LastIndexByte(text, '\n') + 1
	if errors.Is(err, io.EOF) || whole == 0 && len(text) == len(s.buffer) {
		whole = len(text)
	}
	s.ready, s.held, s.err = text[:whole], text[whole:], err
	if err != nil && !errors.Is(err, io.EOF) && s.raw.err == nil {
		*s.damage, s.err = err, io.EOF
	}
}
