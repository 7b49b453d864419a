// Package statefile keeps what the daemon has learned in one gzipped JSON file. It has a line for each system:
//
//	{"oplawd_state":1,"systems":[
//	{"id":"service\u0000web1\u0000shop","until":"2026-01-05T10:00:00Z","state":{}}
//	]}
//
// until is the end of the system's last data, so that nothing before it is learned twice. state belongs to the estimator,
// and is not meant for other programs. Past the size limit, the systems with the oldest data are left out.
package statefile

import (
	"compress/gzip"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"github.com/oplawd/oplawd/internal/pipeline"
	"github.com/oplawd/oplawd/internal/units"
)

const (
	name = "oplawd-state.json.gz"
	// version is that of the format, each system's state included. A change that an earlier release would misread needs a new one.
	version = 1
	// maxSize is the most bytes of JSON in a file.
	maxSize = 128 << 20
	// maxAhead is how far a saved time may be ahead of the clock. Nothing is learned until that time, so a later one is refused.
	maxAhead = time.Hour
)

// A File is the state file of one folder.
type File struct {
	Path string
	// limit is maxSize, except in tests.
	limit int
}

// In returns the file of a folder, and makes the folder if need be.
func In(dir string) (File, error) {
	return File{filepath.Join(dir, name), maxSize}, os.MkdirAll(dir, 0o750)
}

// An UnusableError says why a file cannot be used, and where it now is.
type UnusableError struct {
	Cause error
	// KeptAs is its new path, and suffix the end of that.
	KeptAs, suffix string
}

func (e *UnusableError) Error() string { return e.Cause.Error() }
func (e *UnusableError) Unwrap() error { return e.Cause }

// Load returns what the file holds, or nothing if there is none. A file that cannot be used is renamed,
// so that Save does not replace it, and the error is then an [UnusableError]. After any other error, do not call Save.
func (f File) Load(now time.Time) ([]pipeline.Learned, error) {
	file, err := os.Open(f.Path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	learned, unusable := f.read(file, now)
	file.Close()
	if unusable == nil {
		return learned, nil
	}
	unusable.KeptAs = f.Path + unusable.suffix
	if err := os.Rename(f.Path, unusable.KeptAs); err != nil {
		return nil, fmt.Errorf("%s, and it cannot be set aside: %w", unusable.Error(), err)
	}
	return nil, unusable
}

func (f File) read(r io.Reader, now time.Time) ([]pipeline.Learned, *UnusableError) {
	damaged := func(err error) *UnusableError {
		return &UnusableError{Cause: fmt.Errorf("it is damaged (%w)", err), suffix: ".damaged"}
	}
	text, err := f.decompress(r)
	if err != nil {
		return nil, damaged(err)
	}
	// The version is read alone, since a later one may give the other keys other types.
	var header struct {
		Version int `json:"oplawd_state"`
	}
	var body struct {
		Systems []pipeline.Learned `json:"systems"`
	}
	if err := json.Unmarshal(text, &header); err != nil {
		return nil, damaged(err)
	} else if header.Version < 1 {
		return nil, damaged(errors.New("it has no oplawd_state"))
	} else if header.Version > version {
		return nil, &UnusableError{
			Cause:  fmt.Errorf("a newer oplawd wrote it, in version %d, and this one reads version %d; to use it, upgrade and rename it to %s", header.Version, version, name),
			suffix: fmt.Sprint(".v", header.Version),
		}
	} else if err := json.Unmarshal(text, &body); err != nil {
		return nil, damaged(err)
	}
	for _, l := range body.Systems {
		if l.Until.Sub(now) > maxAhead {
			return nil, &UnusableError{
				Cause: fmt.Errorf("it has data up to %s, and the clock says %s; if the clock is wrong, set it, stop oplawd and rename the file to %s",
					l.Until.Format(time.RFC3339), now.UTC().Format(time.RFC3339), name),
				suffix: ".future",
			}
		}
	}
	return body.Systems, nil
}

// decompress reads to the end, where the checksum is.
func (f File) decompress(r io.Reader) ([]byte, error) {
	unzipped, err := gzip.NewReader(r)
	if err != nil {
		return nil, err
	}
	text, err := io.ReadAll(io.LimitReader(unzipped, int64(f.limit)+1))
	if len(text) > f.limit {
		return nil, fmt.Errorf("it holds over %s", units.Bytes(float64(f.limit)))
	}
	return text, err
}

// Save replaces the file in one step, so that a crash leaves the old one or the new one.
// It leaves out the systems that the size limit has no room for, and returns how many those are.
func (f File) Save(learned []pipeline.Learned) (leftOut int, err error) {
	partial, err := os.OpenFile(f.Path+".tmp", os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o640)
	if err != nil {
		return 0, err
	}
	leftOut, err = f.write(partial, learned)
	if err = errors.Join(err, partial.Sync(), partial.Close()); err == nil {
		err = os.Rename(partial.Name(), f.Path)
	}
	if err != nil {
		os.Remove(partial.Name())
	}
	return leftOut, err
}

// write gives each system a line. The gzip writer keeps its first error for Close.
func (f File) write(w io.Writer, learned []pipeline.Learned) (leftOut int, err error) {
	const end = "\n]}\n"
	zipped, _ := gzip.NewWriterLevel(w, gzip.BestSpeed) // Only a bad level fails.
	start, separator := fmt.Sprintf(`{"oplawd_state":%d,"systems":[`, version), "\n"
	room := f.limit - len(start) - len(end)
	fmt.Fprint(zipped, start)
	for _, l := range learned {
		line, err := json.Marshal(l)
		if err != nil {
			return 0, err
		}
		if size := len(separator) + len(line); size > room {
			leftOut++
		} else {
			fmt.Fprintf(zipped, "%s%s", separator, line)
			room, separator = room-size, ",\n"
		}
	}
	fmt.Fprint(zipped, end)
	return leftOut, zipped.Close()
}
