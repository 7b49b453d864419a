package latency

import (
	"cmp"
	"math"
	"slices"

	"github.com/DataDog/sketches-go/ddsketch/mapping"
	"github.com/DataDog/sketches-go/ddsketch/store"

	"github.com/oplawd/oplawd/collect"
)

const (
	// accuracy is the relative error of the middle of a bucket. Any point in it is then within 2%.
	accuracy = 0.0095
	// Times up to shortest seconds share a bucket, and so do those from longest on.
	shortest, longest = 1e-6, 1e6
)

var grid, _ = mapping.NewCubicallyInterpolatedMapping(accuracy)

var firstIndex, lastIndex = grid.Index(shortest), grid.Index(longest)

// bounds has the lower bound of each bucket from firstIndex on, and the upper bound of the last.
var bounds = func() []float64 {
	all := []float64{0}
	for i := firstIndex + 1; i <= lastIndex; i++ {
		all = append(all, grid.LowerBound(i))
	}
	return append(all, math.Inf(1))
}()

func indexOf(seconds float64) int { return grid.Index(min(max(seconds, shortest), longest)) }

func bucketAt(index int, count float64) collect.Bucket {
	return collect.Bucket{Low: bounds[index-firstIndex], High: bounds[index-firstIndex+1], Count: count}
}

// A Sketch counts single requests in the buckets of a DDSketch. The zero Sketch is empty.
type Sketch struct{ counts *store.BufferedPaginatedStore }

func (s *Sketch) store() *store.BufferedPaginatedStore {
	if s.counts == nil {
		s.counts = store.NewBufferedPaginatedStore()
	}
	return s.counts
}

// Add counts a request that took so long. A negative time, or NaN, is none.
func (s *Sketch) Add(seconds float64) {
	if seconds >= 0 {
		s.store().Add(indexOf(seconds))
	}
}

// Merge adds the requests of another sketch.
func (s *Sketch) Merge(other *Sketch) {
	if other.counts != nil {
		s.store().MergeWith(other.counts)
	}
}

// Reset empties the sketch, and keeps its memory.
func (s *Sketch) Reset() {
	if s.counts != nil {
		s.counts.Clear()
	}
}

// Buckets returns those that are not empty, in a new list that is fit to merge into.
func (s *Sketch) Buckets() (buckets []collect.Bucket) {
	if s.counts != nil {
		s.counts.ForEach(func(index int, count float64) bool {
			buckets = append(buckets, bucketAt(index, count))
			return false
		})
	}
	return buckets
}

// A Point is one quantile of a summary. Quantile 0 is the least time, and 1 the greatest.
type Point struct{ Quantile, Seconds float64 }

// FromQuantiles returns what the quantiles of so many requests say of them, and no more: between two, only that the times
// lie between. It returns nil if the quantiles contradict each other.
func FromQuantiles(points []Point, requests float64) (buckets []collect.Bucket) {
	// Each quantile stands for this share of the requests to either side of it, which is what makes it exact.
	const own = 1e-5
	points = slices.DeleteFunc(slices.Clone(points), func(p Point) bool { return !(p.Seconds >= 0 && p.Quantile >= 0 && p.Quantile <= 1) })
	slices.SortFunc(points, func(a, b Point) int { return cmp.Compare(a.Quantile, b.Quantile) })
	if len(points) == 0 || !slices.IsSortedFunc(points, func(a, b Point) int { return cmp.Compare(a.Seconds, b.Seconds) }) {
		return nil
	}
	var share, low float64
	for _, p := range points {
		from, to := max(share, p.Quantile-own), min(1, p.Quantile+own)
		at := bucketAt(indexOf(p.Seconds), (to-from)*requests)
		buckets = append(buckets, collect.Bucket{Low: low, High: at.High, Count: (from - share) * requests}, at)
		share, low = to, at.Low
	}
	return Merge(nil, append(buckets, collect.Bucket{Low: low, High: math.Inf(1), Count: (1 - share) * requests}))
}
