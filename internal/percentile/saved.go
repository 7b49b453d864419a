package percentile

import (
	"encoding/json"
	"errors"
	"math"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/internal/latency"
)

// A savedLevel is a stored format. A bucket is its two bounds and its count, with -1 for no upper bound.
type savedLevel struct {
	Throughput float64      `json:"throughput"`
	Seconds    float64      `json:"seconds"`
	Mean       float64      `json:"mean"`
	Seen       float64      `json:"seen"`
	Buckets    [][3]float64 `json:"buckets"`
}

// MarshalJSON returns the levels, but not how long a slow spell has lasted.
func (ls Levels) MarshalJSON() ([]byte, error) {
	saved := make([]savedLevel, len(ls.all))
	for i, l := range ls.all {
		saved[i] = savedLevel{Throughput: l.Throughput, Seconds: l.Seconds, Mean: l.Mean, Seen: l.Seen}
		for _, b := range l.Buckets {
			saved[i].Buckets = append(saved[i].Buckets, [3]float64{b.Low, collect.Known(b.High).Or(-1), b.Count})
		}
	}
	return json.Marshal(saved)
}

// UnmarshalJSON takes what MarshalJSON gave. It leaves out a level that has faded to nothing.
func (ls *Levels) UnmarshalJSON(text []byte) error {
	var saved []savedLevel
	if err := json.Unmarshal(text, &saved); err != nil {
		return err
	}
	*ls = Levels{}
	for i, s := range saved {
		if i >= maxLevels || !(s.Throughput > 0 && s.Seconds >= 0 && s.Mean >= 0) || i > 0 && s.Throughput < saved[i-1].Throughput {
			return errors.New("the response times by load are too many, out of order or negative")
		}
		buckets := make([]collect.Bucket, len(s.Buckets))
		for j, b := range s.Buckets {
			if buckets[j] = (collect.Bucket{Low: b[0], High: b[1], Count: b[2]}); b[1] < 0 {
				buckets[j].High = math.Inf(1)
			}
		}
		if buckets = latency.Merge(nil, buckets); len(buckets) > 0 {
			ls.all = append(ls.all, Level{s.Throughput, s.Seconds, s.Mean, buckets, s.Seen})
		}
	}
	return nil
}
