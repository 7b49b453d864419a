package recording

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"time"

	"github.com/oplawd/oplawd/internal/lazyregexp"
)

const (
	lockName   = "oplawd.lock"
	nameLayout = "20060102T150405Z"
)

// The number orders the segments even when the clock has been set back.
var segmentName = lazyregexp.New(`^oplawd-(\d{8,18})-(\d{8}T\d{6}Z)\.jsonl\.gz$`)

// A segmentEntry is a segment as the directory lists it.
type segmentEntry struct {
	path   string
	number int64
	began  time.Time
}

func segmentPath(dir string, number int64, began time.Time) string {
	return filepath.Join(dir, fmt.Sprintf("oplawd-%08d-%s.jsonl.gz", number, began.UTC().Format(nameLayout)))
}

// listSegments returns the segments of dir, oldest first, and no other file.
func listSegments(dir string) ([]segmentEntry, error) {
	files, err := os.ReadDir(dir)
	if err != nil {
		return nil, err
	}
	var list []segmentEntry
	for _, f := range files {
		m := segmentName.FindStringSubmatch(f.Name())
		if m == nil || f.IsDir() {
			continue
		}
		number, _ := strconv.ParseInt(m[1], 10, 64)
		if began, err := time.Parse(nameLayout, m[2]); err == nil {
			list = append(list, segmentEntry{filepath.Join(dir, f.Name()), number, began})
		}
	}
	slices.SortStableFunc(list, func(a, b segmentEntry) int { return cmp.Compare(a.number, b.number) })
	return list, nil
}

// prune deletes the segments last written before cutoff, and the oldest of the rest beyond room bytes.
func prune(list []segmentEntry, cutoff time.Time, room int64) error {
	var failed error
	for _, seg := range slices.Backward(list) {
		info, err := os.Lstat(seg.path)
		if err != nil {
			continue
		}
		if !info.ModTime().Before(cutoff) {
			if room -= info.Size(); room >= 0 {
				continue
			}
		}
		if err := os.Remove(seg.path); err != nil && !errors.Is(err, fs.ErrNotExist) {
			failed = err
		}
	}
	return failed
}

// lockDirectory makes the caller the only writer until it closes the file or dies.
func lockDirectory(dir string) (*os.File, error) {
	f, err := os.OpenFile(filepath.Join(dir, lockName), os.O_CREATE|os.O_RDWR, 0o640)
	if err != nil {
		return nil, err
	}
	taken, err := tryLock(f)
	if taken {
		err = errors.New("another oplawd is recording there; stop it, or choose another directory")
	}
	if err != nil {
		f.Close()
		return nil, err
	}
	return f, nil
}
