package latency

import (
	"math"
	"slices"

	"github.com/oplawd/oplawd/collect"
)

// Native histograms are read with at most nativeResolution buckets to a doubling, as client_golang's usual factor of 1.1 gives.
const nativeResolution = 8

// NativeBounds adds to some sorted bounds those that a classic histogram needs to say what the buckets of a native one do.
func NativeBounds(bounds []float64, buckets []collect.Bucket) []float64 {
	const rounding = 1e-6
	for _, b := range buckets {
		low, high := nativeResolution*math.Log2(b.Low), nativeResolution*math.Log2(b.High)
		if b.Low > 0 && high-low < 1-rounding {
			b.Low, b.High = math.Exp2(math.Floor(low+rounding)/nativeResolution), math.Exp2(math.Ceil(high-rounding)/nativeResolution)
		}
		for _, bound := range [...]float64{b.Low, b.High} {
			if bound > 0 && !math.IsInf(bound, 1) {
				bounds = append(bounds, bound)
			}
		}
	}
	slices.Sort(bounds)
	return slices.Compact(bounds)
}

// Cumulative returns the requests in the buckets that end at a bound or under it.
func Cumulative(buckets []collect.Bucket, bound float64) (n float64) {
	for _, b := range buckets {
		if b.High <= bound*(1+1e-9) {
			n += b.Count
		}
	}
	return n
}
