package recording

import (
	"bufio"
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/klauspost/compress/gzip"

	"github.com/oplawd/oplawd/collect"
)

// ErrEmpty is returned for a directory that holds no segment.
var ErrEmpty = errors.New("no recording is there (files named oplawd-*.jsonl.gz, as --record writes them)")

// Detect reports whether a file begins as a segment does.
func Detect(head []byte) bool { return bytes.HasPrefix(head, []byte(`{"oplawd_recording"`)) }

// Open reads a segment, or several one after the other, already decompressed.
func Open(name string, text io.Reader) collect.Source {
	r := &reader{name: name}
	r.scan(name, text)
	return r
}

// Replay says what to read of a directory.
type Replay struct {
	// Since leaves out earlier samples, and does not open the segments that ended before it.
	Since time.Time
	// OnSettings, if set, is called from Next before the first sample, and again wherever the daemon's settings changed.
	OnSettings func(Settings)
}

// OpenDir reads the whole recording in dir.
func OpenDir(dir string) (collect.Source, error) { return Replay{}.OpenDir(dir) }

// OpenDir returns the samples of the segments now in dir, in the order in which they were added. Damage and
// dropped samples are told in the notes of one last sample, whose Source is dir. The source is an io.Closer.
func (o Replay) OpenDir(dir string) (collect.Source, error) {
	list, err := listSegments(dir)
	if err != nil {
		return nil, err
	}
	if len(list) == 0 {
		return nil, fmt.Errorf("%s: %w", dir, ErrEmpty)
	}
	r := &reader{name: dir, since: o.Since}
	for i, seg := range list {
		// The time in a segment's name is rounded down to the second.
		if i+1 == len(list) || o.Since.Before(list[i+1].began.Add(time.Second)) || o.Since.Before(seg.began) {
			r.paths = append(r.paths, seg.path)
		}
	}
	if o.OnSettings != nil {
		r.decoder.onSettings = onChange(o.OnSettings)
	}
	return r, nil
}

func onChange(notify func(Settings)) func(json.RawMessage) error {
	var last json.RawMessage
	return func(text json.RawMessage) error {
		if bytes.Equal(text, last) {
			return nil
		}
		s, err := parseSettings(text)
		if err == nil {
			last = text
			notify(s)
		}
		return err
	}
}

// LastSettings returns the newest settings recorded in dir, if there are any. What is wrong with dir is left to OpenDir to say.
func LastSettings(dir string) (s Settings, found bool) {
	list, _ := listSegments(dir)
	for _, seg := range slices.Backward(list) {
		r := reader{name: dir, paths: []string{seg.path}}
		r.decoder.onSettings = onChange(func(recorded Settings) { s, found = recorded, true })
		_, _ = r.Next(context.Background())
		r.Close()
		if found {
			break
		}
	}
	return s, found
}

// maxDamageShown keeps the note about damaged segments short.
const maxDamageShown = 3

type reader struct {
	name    string
	since   time.Time
	paths   []string // still to be opened
	decoder decoder

	segment string
	lines   *bufio.Scanner // nil between segments
	line    int
	buffer  []byte
	file    *os.File
	size    int64 // of file, when it was opened
	unzip   gzip.Reader

	samples int
	last    time.Time
	damaged int
	damage  []string // the first maxDamageShown faults
	ended   bool
}

func (r *reader) Next(ctx context.Context) (collect.Sample, error) {
	for r.lines != nil || len(r.paths) > 0 {
		if err := ctx.Err(); err != nil {
			return collect.Sample{}, err
		}
		s, isSample, err := r.step()
		if errors.Is(err, errNewer) {
			return collect.Sample{}, fmt.Errorf("%s: %w", r.segment, err)
		}
		if err != nil {
			r.endSegment(err)
		}
		if isSample {
			r.samples++
			if r.last = s.Time; !s.Time.Before(r.since) {
				return s, nil
			}
		}
	}
	return r.end()
}

// step opens the next segment or takes one line. A segment ends with io.EOF.
func (r *reader) step() (s collect.Sample, isSample bool, err error) {
	if r.lines == nil {
		return s, false, r.open()
	}
	r.line++
	if r.lines.Scan() {
		if line := bytes.TrimSpace(r.lines.Bytes()); len(line) > 0 {
			s, isSample, err = r.decoder.line(line)
		}
		if failure := r.lines.Err(); err != nil && failure != nil && !r.lines.Scan() {
			err = failure // which is why the last line is broken
		}
		return s, isSample, err
	}
	if err := r.lines.Err(); err != nil {
		return s, false, err
	}
	return s, false, io.EOF
}

func (r *reader) open() (err error) {
	r.segment, r.paths, r.line = r.paths[0], r.paths[1:], 1
	if r.file, err = os.Open(r.segment); errors.Is(err, fs.ErrNotExist) {
		return io.EOF // retention has just deleted it
	} else if err != nil {
		return err
	}
	info, err := r.file.Stat()
	if err != nil {
		return err
	}
	r.size = info.Size()
	if err := r.unzip.Reset(bufio.NewReaderSize(io.LimitReader(r.file, r.size), 64<<10)); err != nil {
		return err
	}
	r.scan(r.segment, &r.unzip)
	return nil
}

func (r *reader) scan(name string, text io.Reader) {
	if r.buffer == nil {
		r.buffer = make([]byte, 64<<10)
	}
	r.segment, r.line, r.lines, r.decoder.started = name, 0, bufio.NewScanner(text), false
	r.lines.Buffer(r.buffer, maxLine)
}

func (r *reader) endSegment(cause error) {
	// That a segment is still being written excuses a broken end, but not a bad line before it.
	atEnd := r.lines == nil || errors.Is(cause, r.lines.Err())
	if !errors.Is(cause, io.EOF) && (!atEnd || !r.grew()) {
		if errors.Is(cause, io.ErrUnexpectedEOF) {
			cause = errors.New("the file is cut short")
		}
		if r.damaged++; r.damaged <= maxDamageShown {
			r.damage = append(r.damage, fmt.Sprintf("%s:%d: %v", filepath.Base(r.segment), r.line, cause))
		}
	}
	r.Close()
}

// grew reports whether a daemon has appended to the segment, and so overwritten the trailer that we expected.
func (r *reader) grew() bool {
	if r.file == nil {
		return false
	}
	info, err := r.file.Stat()
	return err == nil && info.Size() > r.size
}

// Close releases the open segment.
func (r *reader) Close() error {
	file := r.file
	r.file, r.lines = nil, nil
	if file == nil {
		return nil
	}
	return file.Close()
}

func (r *reader) end() (collect.Sample, error) {
	if r.ended || r.damaged == 0 && r.decoder.dropped == 0 {
		return collect.Sample{}, io.EOF
	}
	r.ended = true
	damage := strings.Join(r.damage, "; ")
	if r.samples == 0 && r.damaged > 0 {
		return collect.Sample{}, fmt.Errorf("%s: no sample of the recording is readable: %s", r.name, damage)
	}
	s := collect.Sample{Source: r.name, Time: r.last, End: true}
	if r.damaged > 0 {
		s.Notes = append(s.Notes, collect.Note{Code: "recording-damaged", Message: fmt.Sprintf(
			"%d of the recording's segments could be read only up to a damaged part, and the rest of each is left out: %s.", r.damaged, damage)})
	}
	if n := r.decoder.dropped; n > 0 {
		s.Notes = append(s.Notes, collect.Note{Code: "recording-dropped", Message: fmt.Sprintf(
			"The recording lacks %d of the daemon's samples, because its disk was full or slow; verdicts near the gaps may differ from the daemon's.", n)})
	}
	return s, nil
}
