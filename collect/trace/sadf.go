package trace

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"time"

	"github.com/oplawd/oplawd/internal/textfile"
)

const (
	maxSaBytes  = 2 << 30
	sadfTimeout = 5 * time.Minute
)

// isSa knows sysstat's binary files from version 8.1 on, in either byte order.
func isSa(start []byte) bool {
	return bytes.HasPrefix(start, []byte("\x96\xd5")) || bytes.HasPrefix(start, []byte("\xd5\x96"))
}

// throughSadf returns a binary sa file as text. Its layout changes with every few versions, and only sadf knows them all.
func (f *file) throughSadf(content io.Reader) (io.Reader, error) {
	program, err := exec.LookPath("sadf")
	if err != nil {
		return nil, errors.New("this is a binary sysstat file (sa), which is read through sadf; install sysstat, or on the host " + convertSa)
	}
	sa, err := f.scratch()
	if err != nil {
		return nil, err
	}
	if n, err := io.Copy(sa, io.LimitReader(content, maxSaBytes+1)); err != nil {
		return nil, err
	} else if n > maxSaBytes {
		return nil, errors.New("an sa file may have at most 2 GiB; " + convertSa)
	}
	export := func(path string) (*os.File, error) {
		return f.run(program, "-d", path, "--", "-u", "-P", "ALL", "-q", "-d", "-p", "-n", "DEV")
	}
	text, err := export(sa.Name())
	if err != nil { // an older version's file has to be brought up to date first
		if current, convertErr := f.run(program, "-c", sa.Name()); convertErr == nil {
			text, err = export(current.Name())
		}
	}
	if err != nil {
		return nil, fmt.Errorf("sadf cannot read this binary sysstat file (%w); on the host that wrote it, %s", err, convertSa)
	}
	_, err = text.Seek(0, io.SeekStart)
	return text, err
}

// run returns a temporary file with what a program printed.
func (f *file) run(program string, args ...string) (*os.File, error) {
	out, err := f.scratch()
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(context.Background(), sadfTimeout)
	defer cancel()
	var complaint bytes.Buffer
	command := exec.CommandContext(ctx, program, args...)
	command.Env, command.Stdout, command.Stderr = append(os.Environ(), "LC_ALL=C"), out, &complaint
	if err := command.Run(); err != nil {
		return nil, fmt.Errorf("%w: %s", err, textfile.Quote(bytes.TrimSpace(complaint.Bytes())))
	}
	return out, nil
}

// scratch returns a temporary file that is removed when f is closed.
func (f *file) scratch() (*os.File, error) {
	handle, err := os.CreateTemp("", "oplawd-sa-")
	if err == nil {
		f.closers = append(f.closers, scratchFile{handle})
	}
	return handle, err
}

type scratchFile struct{ *os.File }

func (s scratchFile) Close() error { return errors.Join(s.File.Close(), os.Remove(s.Name())) }
