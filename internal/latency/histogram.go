// Package latency holds distributions of response times, and objectives for them.
//
// A distribution is a list of buckets. They may overlap, so that histograms with different bounds, single requests
// and the quantiles of summaries all add up, and a percentile of the sum still has a range that is certain.
package latency

import (
	"cmp"
	"math"
	"slices"

	"github.com/oplawd/oplawd/collect"
)

// maxBuckets is the most that a sum keeps apart. A Sketch needs 1,300 for everything from a microsecond to a day.
const maxBuckets = 2048

func compare(a, b collect.Bucket) int {
	switch {
	case a.High < b.High:
		return -1
	case a.High > b.High:
		return 1
	}
	return cmp.Compare(a.Low, b.Low)
}

func isSound(b collect.Bucket) bool {
	return b.Count > 0 && b.Low >= 0 && b.High >= b.Low && !math.IsInf(b.Count+b.Low, 0)
}

// Merge adds the requests of more to sum, whose memory it reuses. The sum must be nil or the result of a merge.
func Merge(sum, more []collect.Bucket) []collect.Bucket { return MergeShare(sum, more, 1) }

// MergeShare is Merge for a share of each bucket of more. Buckets that are empty or make no sense are left out.
func MergeShare(sum, more []collect.Bucket, share float64) []collect.Bucket {
	if !slices.IsSortedFunc(more, compare) {
		more = slices.SortedFunc(slices.Values(more), compare)
	}
	known, at := len(sum), 0
	for i, b := range more {
		if b.Count *= share; !isSound(b) {
			continue
		}
		for at < known && compare(sum[at], b) < 0 {
			at++
		}
		switch last := len(sum) - 1; {
		case at < known && compare(sum[at], b) == 0:
			sum[at].Count += b.Count
		case last >= known && compare(sum[last], b) == 0:
			sum[last].Count += b.Count
		case sum == nil:
			sum = append(make([]collect.Bucket, 0, len(more)-i), b)
		default:
			sum = append(sum, b)
		}
	}
	if known > 0 && len(sum) > known {
		slices.SortFunc(sum, compare)
	}
	for len(sum) > maxBuckets {
		sum = joinPairs(sum)
	}
	return sum
}

func joinPairs(buckets []collect.Bucket) []collect.Bucket {
	joined := buckets[:0]
	for pair := range slices.Chunk(buckets, 2) {
		b := pair[0]
		for _, next := range pair[1:] {
			b = collect.Bucket{Low: min(b.Low, next.Low), High: next.High, Count: b.Count + next.Count}
		}
		joined = append(joined, b)
	}
	slices.SortFunc(joined, compare)
	return joined
}

// Count returns the number of requests.
func Count(buckets []collect.Bucket) (n float64) {
	for _, b := range buckets {
		n += b.Count
	}
	return n
}

// A Percentile lies between Low and High for certain. Estimate takes the times to be spread evenly over each bucket, as
// histogram_quantile does. Past a histogram's last bound, only Low is known.
type Percentile struct{ Low, Estimate, High collect.Value }

// Quantile returns the time within which a share q of the requests of a merged distribution ended.
func Quantile(buckets []collect.Bucket, q float64) Percentile {
	rank := q * Count(buckets) * (1 - 1e-12) // rounding must not carry it into the next bucket
	if rank == 0 {
		return Percentile{}
	}
	byLow := slices.SortedFunc(slices.Values(buckets), func(a, b collect.Bucket) int { return cmp.Compare(a.Low, b.Low) })
	p := Percentile{Low: collect.Known(holding(byLow, rank).Low), High: collect.Known(holding(buckets, rank).High)}
	if !p.High.IsKnown() {
		return p
	}
	low, high := p.Low.Or(0), p.High.Or(0)
	for range 30 {
		if middle := (low + high) / 2; countUpTo(buckets, middle) < rank {
			low = middle
		} else {
			high = middle
		}
	}
	p.Estimate = collect.Known(high)
	return p
}

// holding returns the bucket that has the request of a rank.
func holding(buckets []collect.Bucket, rank float64) collect.Bucket {
	for _, b := range buckets {
		if rank -= b.Count; rank <= 0 {
			return b
		}
	}
	return buckets[len(buckets)-1]
}

// countUpTo returns the requests that took at most t, if they are spread evenly over each bucket.
func countUpTo(buckets []collect.Bucket, t float64) (n float64) {
	for _, b := range buckets {
		if t >= b.High {
			n += b.Count
		} else if t > b.Low {
			n += b.Count * (t - b.Low) / (b.High - b.Low)
		}
	}
	return n
}

// Over returns the fewest and the most requests that can have taken longer than t.
func Over(buckets []collect.Bucket, t float64) (fewest, most float64) {
	t *= 1 + 1e-9 // a bound in milliseconds is not exact in seconds
	for _, b := range buckets {
		if b.High > t {
			most += b.Count
			if b.Low*(1+2e-9) >= t {
				fewest += b.Count
			}
		}
	}
	return fewest, most
}

// Overlap reports whether a merged distribution is that of summaries, or of histograms with different bounds.
func Overlap(buckets []collect.Bucket) bool {
	for i := 1; i < len(buckets); i++ {
		if buckets[i].Low < buckets[i-1].High*(1-1e-9) {
			return true
		}
	}
	return false
}
