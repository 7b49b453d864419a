package trace

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"

	"github.com/oplawd/oplawd/collect/internal/format"
	"github.com/oplawd/oplawd/internal/recording"
	"github.com/oplawd/oplawd/internal/textfile"
)

// headSize is how much of a file decides its format.
const headSize = 64 << 10

var errEmpty = errors.New("the file is empty")

func findFile(path string) (f *file, err error) {
	if path == "-" {
		return &file{name: "stdin"}, nil
	}
	f = &file{name: path}
	if f.info, err = os.Stat(path); err != nil {
		return nil, f.wrapError(err)
	}
	return f, nil
}

func (f *file) isSame(other *file) bool {
	if f.info == nil || other.info == nil {
		return f.info == nil && other.info == nil
	}
	return os.SameFile(f.info, other.info)
}

func (f *file) open(options Options, m *meter) (err error) {
	if f.info == nil {
		return f.detect(m.watch(cmp.Or[io.Reader](options.Stdin, os.Stdin), 0), options)
	}
	if f.info.IsDir() {
		f.family = recordings
		f.source, err = recording.OpenDir(f.name)
		return err
	}
	handle, err := os.Open(f.name)
	if err != nil {
		return f.wrapError(err)
	}
	f.closers = append(f.closers, handle)
	return f.detect(m.watch(handle, f.info.Size()), options)
}

// wrapError names the file once, and not the system call.
func (f *file) wrapError(err error) error {
	if inner, ok := errors.AsType[*fs.PathError](err); ok {
		err = inner.Err
	}
	return fmt.Errorf("%s: %w", f.name, err)
}

func (f *file) detect(raw *meteredReader, options Options) error {
	start, content, err := f.unpack(raw)
	if err != nil {
		return f.wrapError(err)
	}
	switch {
	case isSa(start):
		content, err = f.throughSadf(content)
	case bytes.HasPrefix(start, []byte("PK\x03\x04")):
		content, err = f.chooseSheet(start, content, options)
	default:
		err = refuseBinary(start)
	}
	if err != nil {
		return f.wrapError(err)
	}
	f.decoded = textfile.Decode(content)
	text := f.decoded
	if f.compressed {
		text = &wholeLineReader{source: text, raw: raw, damage: &f.damage}
	}
	f.head, text = textfile.Peek(text, headSize)
	switch {
	case raw.err != nil:
		return f.wrapError(raw.err)
	case len(bytes.TrimSpace(f.head)) == 0 && f.damage != nil:
		return fmt.Errorf("%s: the compressed data %s", f.name, describeDamage(f.damage))
	case len(bytes.TrimSpace(f.head)) == 0 && len(f.head) < headSize:
		return errEmpty
	}
	found, family, err := detectFormat(f.head, options.Config, f.families)
	if err != nil {
		return f.wrapError(err)
	}
	f.family = family
	f.source, err = found.Open(format.Input{Name: f.name, Reader: text, Options: format.Options{
		Location: options.Location, Interval: options.Interval, Start: options.Start, Columns: f.columns, CPUs: options.CPUs,
		DurationUnit: options.DurationUnit, DateOrder: options.DateOrder, Config: options.Config, From: options.From, To: options.To,
	}})
	return err
}

func (f *file) close() error {
	var errs []error
	if closer, ok := f.source.(io.Closer); ok {
		errs = append(errs, closer.Close())
	}
	for _, closer := range f.closers {
		errs = append(errs, closer.Close())
	}
	f.source, f.closers, f.decoded = nil, nil, nil
	return errors.Join(errs...)
}
