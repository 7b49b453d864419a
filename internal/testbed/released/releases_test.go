package released

import (
	"errors"
	"flag"
	"io/fs"
	"os"
	"path/filepath"
	"testing"
)

var pin = flag.String("pin", "", "describe this checkout in testdata/releases/`NAME`")

const releasesDir = "testdata/releases"

// forEachRelease calls check with the text of every release's file of that name.
// With -pin, it first writes the new release's file from describe.
func forEachRelease(t *testing.T, file string, describe func() string, check func(t *testing.T, pinned string)) {
	t.Helper()
	if *pin != "" {
		path := filepath.Join(releasesDir, *pin, file)
		if _, err := os.Stat(path); !errors.Is(err, fs.ErrNotExist) {
			t.Fatalf("%s is pinned already; give -pin the name of a new release", path)
		}
		must(t, os.MkdirAll(filepath.Dir(path), 0o755))
		must(t, os.WriteFile(path, []byte(describe()), 0o644))
	}
	paths, err := filepath.Glob(filepath.Join(releasesDir, "*", file))
	if err != nil || len(paths) == 0 {
		t.Fatalf("no release in %s has %s: %v", releasesDir, file, err)
	}
	for _, path := range paths {
		t.Run(filepath.Base(filepath.Dir(path))+"/"+file, func(t *testing.T) {
			text, err := os.ReadFile(path)
			must(t, err)
			if len(text) == 0 {
				t.Fatalf("%s is empty", path)
			}
			check(t, string(text))
		})
	}
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
