package host

import (
	"bytes"
	"errors"
	"io/fs"
	"os"
	"slices"
	"strconv"

	"golang.org/x/sys/unix"
)

// maxFileSize is room for about 100,000 block devices.
const maxFileSize = 16 << 20

var errTooLarge = errors.New("larger than 16 MiB")

// A buffer reads kernel files one after another into the same memory.
type buffer []byte

// read returns a file's content, valid until the next call. It makes half the system calls of
// os.ReadFile, which stats the file and offers it to the poller.
func (buf *buffer) read(path string) ([]byte, error) {
	fd, err := unix.Open(path, unix.O_RDONLY|unix.O_CLOEXEC|unix.O_NONBLOCK, 0)
	if err != nil {
		return nil, &fs.PathError{Op: "open", Path: path, Err: err}
	}
	defer unix.Close(fd) //nolint:errcheck // nothing was written
	data := (*buf)[:0]
	for len(data) <= maxFileSize {
		data = slices.Grow(data, 512)
		n, err := unix.Read(fd, data[len(data):cap(data)])
		switch {
		case errors.Is(err, unix.EINTR):
		case err != nil:
			return nil, &fs.PathError{Op: "read", Path: path, Err: err}
		case n == 0:
			*buf = data
			return data, nil
		default:
			data = data[:len(data)+n]
		}
	}
	return nil, &fs.PathError{Op: "read", Path: path, Err: errTooLarge}
}

// number returns the whole number that a file holds.
func (buf *buffer) number(path string) (uint64, bool) {
	data, _ := buf.read(path)
	return parseUint(bytes.TrimSpace(data))
}

// readText returns a small file without surrounding space, or "" if it cannot be read.
func readText(path string) string {
	data, _ := new(buffer).read(path)
	return string(bytes.TrimSpace(data))
}

func exists(path string) bool { return unix.Access(path, unix.F_OK) == nil }

// entries returns the names in a folder, or none if it cannot be read.
func entries(path string) []string {
	dir, err := os.Open(path)
	if err != nil {
		return nil
	}
	defer dir.Close() //nolint:errcheck // nothing was written
	names, _ := dir.Readdirnames(-1)
	return names
}

// nextField splits the first word off data.
func nextField(data []byte) (field, rest []byte) {
	start := 0
	for start < len(data) && data[start] <= ' ' {
		start++
	}
	end := start
	for end < len(data) && data[end] > ' ' {
		end++
	}
	return data[start:end], data[end:]
}

func parseUint(digits []byte) (uint64, bool) {
	if len(digits) == 0 || len(digits) > 19 { // only these can overflow
		n, err := strconv.ParseUint(string(digits), 10, 64)
		return n, err == nil
	}
	var n uint64
	for _, c := range digits {
		if c < '0' || c > '9' {
			return 0, false
		}
		n = n*10 + uint64(c-'0')
	}
	return n, true
}

// numberAfterKey returns the number on the line that starts with key, as in "nr_periods 42".
func numberAfterKey(data []byte, key string) (uint64, bool) {
	for line := range bytes.Lines(data) {
		if name, rest := nextField(line); string(name) == key {
			value, _ := nextField(rest)
			return parseUint(value)
		}
	}
	return 0, false
}
