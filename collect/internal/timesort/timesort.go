// Package timesort puts any number of points in order of time, in bounded memory.
package timesort

import (
	"bufio"
	"container/heap"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"slices"
)

// A Point is one value of one series.
type Point struct {
	// Time is in milliseconds.
	Time   int64
	Value  float64
	Series uint32
}

const (
	pointBytes = 20
	// defaultRun is the number of points held in memory: 6 MB, and as much again to sort them.
	defaultRun = 1 << 18
	// writePoints are written at a time.
	writePoints = 1 << 13
	// mergeBytes is shared among the runs while they are merged.
	mergeBytes = 4 << 20
)

// ErrSpill is in the chain of every error about the temporary file.
var ErrSpill = errors.New("sorting in a temporary file (set TMPDIR to a folder with room)")

// A Sorter takes points with Add and then yields them with Next. Points of equal time keep their
// order. What does not fit in memory goes to a temporary file. The zero Sorter is ready to use.
type Sorter struct {
	runLength     int // zero means defaultRun
	points, spare []Point
	reading       bool
	next          int
	failure       error

	file    *os.File
	lengths []int // of the runs in file
	runs    runHeap
}

// Add takes a point.
func (s *Sorter) Add(p Point) error {
	if n := len(s.points); n == cap(s.points) {
		// append would grow by a quarter at a time, and leave four times the size as garbage.
		s.points = append(make([]Point, 0, max(2*n, 64)), s.points...)
	}
	s.points = append(s.points, p)
	if len(s.points) == defaultRun || len(s.points) == s.runLength {
		return s.spill()
	}
	return nil
}

// Finish says that every point has been added, and does the last of the writing. The first Next does so too.
func (s *Sorter) Finish() error {
	if !s.reading {
		s.reading, s.failure = true, s.startReading()
	}
	return s.failure
}

// Next returns the earliest point left, or io.EOF. After any other error it returns that until Reset.
func (s *Sorter) Next() (Point, error) {
	if err := s.Finish(); err != nil {
		return Point{}, err
	}
	if s.file != nil {
		var p Point
		p, s.failure = s.runs.next()
		return p, s.failure
	}
	if s.next == len(s.points) {
		return Point{}, io.EOF
	}
	s.next++
	return s.points[s.next-1], nil
}

// Reset empties the sorter for another use and removes its file.
func (s *Sorter) Reset() {
	if s.file != nil {
		_ = s.file.Close()
		_ = os.Remove(s.file.Name()) // needed only where an open file cannot be removed
	}
	*s = Sorter{runLength: s.runLength}
}

// sort is a radix sort, which is stable and takes three passes for a day of milliseconds.
func (s *Sorter) sort() {
	const bits = 11
	least, most, sorted := int64(math.MaxInt64), int64(math.MinInt64), true
	for _, p := range s.points {
		sorted = sorted && p.Time >= most
		least, most = min(least, p.Time), max(most, p.Time)
	}
	if sorted {
		return
	}
	if cap(s.spare) < len(s.points) {
		s.spare = make([]Point, len(s.points), cap(s.points))
	}
	s.spare = s.spare[:len(s.points)]
	for shift := 0; uint64(most-least)>>shift > 0; shift += bits {
		var starts [1 << bits]int
		digit := func(p Point) uint64 { return uint64(p.Time-least) >> shift & (1<<bits - 1) }
		for _, p := range s.points {
			starts[digit(p)]++
		}
		at := 0
		for d, n := range starts {
			starts[d], at = at, at+n
		}
		for _, p := range s.points {
			d := digit(p)
			s.spare[starts[d]] = p
			starts[d]++
		}
		s.points, s.spare = s.spare, s.points
	}
}

func (s *Sorter) spill() error {
	if s.file == nil {
		file, err := os.CreateTemp("", "oplawd-sort-*")
		if err != nil {
			return fmt.Errorf("%w: %w", ErrSpill, err)
		}
		_ = os.Remove(file.Name()) // so that even a kill leaves nothing behind
		s.file = file
	}
	s.sort()
	buffer := make([]byte, 0, writePoints*pointBytes)
	for some := range slices.Chunk(s.points, writePoints) {
		b := buffer
		for _, p := range some {
			b = binary.LittleEndian.AppendUint64(b, uint64(p.Time))
			b = binary.LittleEndian.AppendUint64(b, math.Float64bits(p.Value))
			b = binary.LittleEndian.AppendUint32(b, p.Series)
		}
		if _, err := s.file.Write(b); err != nil {
			return fmt.Errorf("%w: %w", ErrSpill, err)
		}
	}
	s.lengths, s.points = append(s.lengths, len(s.points)), s.points[:0]
	return nil
}

func (s *Sorter) startReading() error {
	if s.file == nil {
		s.sort()
		return nil
	}
	if len(s.points) > 0 {
		if err := s.spill(); err != nil {
			return err
		}
	}
	s.points, s.spare = nil, nil
	var offset int64
	for i, length := range s.lengths {
		size := int64(length) * pointBytes
		r := &run{order: i, left: length, from: bufio.NewReaderSize(io.NewSectionReader(s.file, offset, size), max(mergeBytes/len(s.lengths), 512))}
		if err := r.advance(); err != nil {
			return err
		}
		s.runs, offset = append(s.runs, r), offset+size
	}
	heap.Init(&s.runs)
	return nil
}

type run struct {
	head  Point
	order int
	// left counts the points after head.
	left int
	from *bufio.Reader
}

func (r *run) advance() error {
	if r.left == 0 {
		return io.EOF
	}
	r.left--
	b, err := r.from.Peek(pointBytes)
	if errors.Is(err, io.EOF) {
		return fmt.Errorf("%w: the file was cut short", ErrSpill)
	} else if err != nil {
		return fmt.Errorf("%w: %w", ErrSpill, err)
	}
	r.head = Point{
		Time:   int64(binary.LittleEndian.Uint64(b)),
		Value:  math.Float64frombits(binary.LittleEndian.Uint64(b[8:])),
		Series: binary.LittleEndian.Uint32(b[16:]),
	}
	_, err = r.from.Discard(pointBytes)
	return err
}

type runHeap []*run

func (h runHeap) Len() int      { return len(h) }
func (h runHeap) Swap(i, j int) { h[i], h[j] = h[j], h[i] }
func (h runHeap) Less(i, j int) bool {
	a, b := h[i], h[j]
	return a.head.Time < b.head.Time || a.head.Time == b.head.Time && a.order < b.order
}
func (h *runHeap) Push(x any) { *h = append(*h, x.(*run)) }
func (h *runHeap) Pop() any {
	last := (*h)[len(*h)-1]
	*h = (*h)[:len(*h)-1]
	return last
}

func (h *runHeap) next() (Point, error) {
	if len(*h) == 0 {
		return Point{}, io.EOF
	}
	first := (*h)[0]
	p := first.head
	switch err := first.advance(); {
	case errors.Is(err, io.EOF):
		heap.Pop(h)
	case err != nil:
		return Point{}, err
	case first.head.Time != p.Time:
		heap.Fix(h, 0)
	}
	return p, nil
}
