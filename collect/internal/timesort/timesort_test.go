package timesort

import (
	"cmp"
	"errors"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"testing"
)

func TestSortsStablyInMemoryAndOnDisk(t *testing.T) {
	folder := t.TempDir()
	t.Setenv("TMPDIR", folder)
	random := rand.New(rand.NewPCG(1, 2))
	for _, runLength := range []int{0, 1, 7, 1000} {
		s := Sorter{runLength: runLength}
		for _, spread := range []int64{1, 50, 1 << 45} {
			var want, got []Point
			for i := range 2000 {
				p := Point{Time: random.Int64N(spread) - 20, Value: random.Float64(), Series: uint32(i)}
				if want = append(want, p); s.Add(p) != nil {
					t.Fatal("Add failed")
				}
			}
			slices.SortStableFunc(want, func(a, b Point) int { return cmp.Compare(a.Time, b.Time) })
			p, err := s.Next()
			for ; err == nil; p, err = s.Next() {
				got = append(got, p)
			}
			if !errors.Is(err, io.EOF) || !slices.Equal(got, want) {
				t.Errorf("runs of %d, spread %d: wrong order, or %v", runLength, spread, err)
			}
			s.Reset()
		}
	}
	if left, _ := os.ReadDir(folder); len(left) > 0 {
		t.Errorf("left behind %v", left)
	}
}

func TestNoRoomToSpill(t *testing.T) {
	t.Setenv("TMPDIR", filepath.Join(t.TempDir(), "absent"))
	s := Sorter{runLength: 1}
	if err := s.Add(Point{}); !errors.Is(err, ErrSpill) {
		t.Errorf("got %v", err)
	}
}

func TestAFileThatIsCutShortIsNotTheEnd(t *testing.T) {
	for _, kept := range []int64{0, 150 * pointBytes, 150*pointBytes + 7} {
		s := Sorter{runLength: 100}
		for i := range 200 {
			if err := s.Add(Point{Time: int64(i)}); err != nil {
				t.Fatal(err)
			}
		}
		if err := s.file.Truncate(kept); err != nil {
			t.Fatal(err)
		}
		var err error
		for err == nil {
			_, err = s.Next()
		}
		if _, again := s.Next(); !errors.Is(err, ErrSpill) || errors.Is(err, io.EOF) || !errors.Is(again, ErrSpill) {
			t.Errorf("with %d bytes left: got %v, and then %v", kept, err, again)
		}
		s.Reset()
	}
}
