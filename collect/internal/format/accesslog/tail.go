package accesslog

import (
	"bytes"
	"errors"
	"io"
	"os"

	"github.com/oplawd/oplawd/internal/textfile"
)

// A tail is an open log and how far it has been read.
type tail struct {
	file *os.File
	info os.FileInfo
	// offset is after the last whole line that was read, and mark holds the bytes just before it.
	offset int64
	mark   []byte
}

const markSize = 256

func openTail(path string) (*tail, error) {
	// Opening a pipe would wait for its writer.
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() {
		return nil, errors.New(path + " is not a regular file; have the server write its log to one")
	}
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	info, err := f.Stat()
	if err != nil {
		f.Close()
		return nil, err
	}
	return &tail{file: f, info: info}, nil
}

// before returns up to n bytes that end at offset end, or nothing if the file is shorter.
func (t *tail) before(end, n int64) []byte {
	text := make([]byte, min(n, end))
	if _, err := t.file.ReadAt(text, end-int64(len(text))); err != nil {
		return nil
	}
	return text
}

// intact reports whether what was read is still there. The size alone would miss a file that was emptied and has grown again.
func (t *tail) intact() bool { return bytes.Equal(t.before(t.offset, markSize), t.mark) }

func (t *tail) moveTo(offset int64) { t.offset, t.mark = offset, t.before(offset, markSize) }

// end returns the offset after the last whole line. A line that is still being written waits for its end, unless it is too long.
func (t *tail) end() (int64, error) {
	info, err := t.file.Stat()
	if err != nil {
		return 0, err
	}
	size := info.Size()
	if size <= t.offset {
		return t.offset, nil
	}
	for _, n := range []int64{1 << 10, textfile.MaxLine + 1} {
		text := t.before(size, min(n, size-t.offset))
		if i := bytes.LastIndexByte(text, '\n'); i >= 0 {
			return size - int64(len(text)-i-1), nil
		}
		if size-t.offset <= n {
			return t.offset, nil
		}
	}
	return size, nil
}

// recent returns the last of the lines between two offsets.
func (t *tail) recent(from, end int64) []byte {
	const size = 256 << 10
	text := t.before(end, min(size, end-from))
	if end-from > size {
		_, text, _ = bytes.Cut(text, []byte("\n"))
	}
	return text
}

func (t *tail) lines(from, to int64) *textfile.Lines {
	return textfile.NewLines(io.NewSectionReader(t.file, from, to-from))
}

// resume goes on from where another tail stopped, if t is a copy of its file.
func (t *tail) resume(other *tail) bool {
	if other.offset == 0 || !bytes.Equal(t.before(other.offset, markSize), other.mark) {
		return false
	}
	t.moveTo(other.offset)
	return true
}

func (t *tail) close() {
	if t != nil {
		t.file.Close()
	}
}
