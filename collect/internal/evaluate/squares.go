package evaluate

import "math"

// squares keeps the running sum of squared times that a histogram implies.
//
// Times are taken as spread evenly over each bucket, and then scaled so that their sum is the true
// one. Unscaled, a steady 11 ms in a bucket of 10 to 25 ms would pass for a C² of 1.7.
type squares struct {
	counts     []float64 // cumulative, as of the last update
	sum, total float64
}

// update takes a histogram's buckets in order of their bounds, followed by its sum.
func (s *squares) update(members []Member) (float64, bool) {
	buckets, last := members[:len(members)-1], members[len(members)-1]
	if !math.IsInf(buckets[len(buckets)-1].bound, 1) {
		return 0, false
	}
	sum := last.Value * last.Term.Factor
	if len(s.counts) != len(buckets) || sum < s.sum || buckets[len(buckets)-1].Value < s.counts[len(buckets)-1] {
		*s = squares{counts: make([]float64, len(buckets))} // it starts again when the histogram does
	}
	var first, second, low, below float64
	for i, b := range buckets {
		high := max(b.bound, 0)
		if math.IsInf(high, 1) {
			high = 3 * low
		}
		upTo := b.Value - s.counts[i]
		n := max(upTo-below, 0)
		first += n * (low + high) / 2
		second += n * (low*low + low*high + high*high) / 3
		s.counts[i], low, below = b.Value, high, upTo
	}
	if first > 0 {
		scale := (sum - s.sum) / first
		s.total += second * scale * scale
	}
	s.sum = sum
	return s.total, true
}
