//go:build linux

package main

import (
	"context"
	"fmt"
	"os"
	"runtime"
	"slices"
	"time"
)

// A session is the run of one section. It stands in for a test, so that testrig can end its
// processes and remove its files.
type session struct {
	options
	ctx      context.Context
	name     string
	rows     []row
	cleanups []func()
	failed   bool
}

func (s *session) run(measure func(*session)) {
	done := make(chan struct{})
	go func() {
		defer close(done)
		defer func() {
			for _, cleanup := range slices.Backward(s.cleanups) {
				cleanup()
			}
		}()
		measure(s)
	}()
	<-done
}

func (s *session) add(rows ...row) { s.rows = append(s.rows, rows...) }

// check ends the section on an error or an interrupt.
func (s *session) check(err error) {
	if s.ctx.Err() != nil {
		s.Fatalf("interrupted")
	}
	if err != nil {
		s.Fatalf("%v", err)
	}
}

func (s *session) sleepUntil(t time.Time) {
	select {
	case <-time.After(time.Until(t)):
	case <-s.ctx.Done():
	}
	s.check(nil)
}

func (s *session) Helper()          {}
func (s *session) Failed() bool     { return s.failed }
func (s *session) Cleanup(f func()) { s.cleanups = append(s.cleanups, f) }

func (s *session) Logf(format string, args ...any) {
	fmt.Fprintf(os.Stderr, "%s: %s\n", s.name, fmt.Sprintf(format, args...))
}

func (s *session) Fatalf(format string, args ...any) {
	s.failed = true
	s.Logf(format, args...)
	s.add(row{figure: s.name, verdict: "failed"})
	runtime.Goexit()
}

func (s *session) Skipf(format string, args ...any) {
	s.add(row{figure: s.name, verdict: "skipped: " + fmt.Sprintf(format, args...)})
	runtime.Goexit()
}

func (s *session) TempDir() string {
	dir, err := os.MkdirTemp("", "oplawd-bench-")
	if err == nil {
		s.Cleanup(func() { _ = os.RemoveAll(dir) })
	}
	s.check(err)
	return dir
}
