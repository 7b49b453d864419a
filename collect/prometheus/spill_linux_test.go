package prometheus

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/oplawd/oplawd/config"
)

// crowded has more points in a quarter of an hour than are sorted in memory.
func crowded(t *testing.T) (*Source, *fake) {
	t.Helper()
	s, err := NewPoller(config.Prometheus{URL: "http://fake", Learn: new(16 * time.Minute)}, nil, 10*time.Second)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { s.Close() })
	f := &fake{hosts: 300, counter: func(_ int, at int64) (float64, bool) { return float64(at), true }}
	s.api.client.Transport = f
	return s, f
}

func TestWithoutRoomToSpillShorterWindowsLoseNothing(t *testing.T) {
	t.Setenv("TMPDIR", filepath.Join(t.TempDir(), "absent"))
	synctest.Test(t, func(t *testing.T) {
		s, f := crowded(t)
		for i := range 960 * f.hosts {
			if sample, err := s.Next(t.Context()); err != nil || len(sample.Readings) == 0 {
				t.Fatalf("sample %d is %+v, %v", i, sample, err)
			}
		}
	})
}

func TestASpillThatCannotBeReadBackIsReported(t *testing.T) {
	folder := t.TempDir()
	t.Setenv("TMPDIR", folder)
	synctest.Test(t, func(t *testing.T) {
		s, f := crowded(t)
		for len(f.requests) < 2 { // the first window is short
			if _, err := s.Next(t.Context()); err != nil {
				t.Fatal(err)
			}
		}
		open, _ := filepath.Glob("/proc/self/fd/*") // the file has no other name
		for _, fd := range open {
			if path, _ := os.Readlink(fd); strings.HasPrefix(path, folder) {
				if err := os.Truncate(fd, 0); err != nil {
					t.Fatal(err)
				}
			}
		}
		var told []string
		for len(told) < 2 {
			sample, err := s.Next(t.Context())
			if err != nil {
				t.Fatal(err)
			}
			if sample.Source == "http://fake" {
				for _, note := range sample.Notes {
					sample.Down += note.Message
				}
				told = append(told, sample.Down)
			}
		}
		if !strings.Contains(told[0], "set TMPDIR") || !strings.Contains(told[1], "Recent history could not be read") {
			t.Errorf("the server's samples say %q", told)
		}
	})
}
