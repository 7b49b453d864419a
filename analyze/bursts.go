package analyze

import (
	"fmt"

	"github.com/oplawd/oplawd/analyze/internal/judge"
	"github.com/oplawd/oplawd/analyze/internal/learn"
	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/internal/units"
)

// Bursts is what single requests show of a pool or lock, by how long they take when several come at once.
type Bursts struct {
	// Floor is the throughput below which no such pool or lock saturates.
	Floor collect.Value `json:"floor"`
	// Throughput is the rate at which the pool or lock saturates. It and the fields below are unknown if none was found.
	Throughput collect.Value `json:"throughput"`
	// Servers is unknown if the requests do not tell. HoldTime is how long a request holds one.
	Servers  collect.Value `json:"servers"`
	HoldTime collect.Value `json:"hold_time"`
	// Station names the measured station that matches the pool or lock, or is nil.
	Station *string `json:"station"`
}

// A BurstPoint sums up the requests that found Inside others in flight when they arrived.
type BurstPoint struct {
	Inside int
	// Requests counts the recent ones. Duration is their mean duration, adjusted for the cost of their routes, and Deviation its standard deviation.
	Requests, Duration, Deviation float64
}

// A headline leads with the lower bound if the measured stations allow farCeilingFactor times as much.
const farCeilingFactor = 5

func (a *Analyzer) describeBursts(v *judge.Verdict) *Bursts {
	found := &a.learner.Bursts.Found
	if found.Floor == 0 {
		return nil
	}
	b := &Bursts{Floor: collect.Known(found.Floor)}
	if found.Capacity > 0 {
		b.Throughput = collect.Known(found.Capacity)
	}
	if found.Sure {
		b.Servers, b.HoldTime = collect.Known(found.Servers), collect.Known(found.Servers/found.Capacity)
	}
	if v.Queued != "" {
		b.Station = new(v.Queued)
	}
	return b
}

func (a *Analyzer) burstProfile() (points []BurstPoint) {
	for inside, m := range a.learner.Bursts.Profile {
		if m.Weight > 0 {
			points = append(points, BurstPoint{inside, m.Weight, m.Value(), m.Deviation()})
		}
	}
	return points
}

// queueInWords says what bursts show a hidden queue to be. Time spent before the queue makes its number of servers uncertain, and a lock look like a pool.
func queueInWords(h *learn.Hidden) string {
	servers := units.Count(h.Bursts.Servers)
	switch {
	case !h.Bursts.Sure:
		return "a lock or a pool"
	case h.Bursts.Servers == 1:
		return "a lock or a pool of 1"
	case h.Bursts.Whole && h.Bursts.Exact:
		return "a pool of " + servers
	default:
		return "a pool of about " + servers + ", or a lock"
	}
}

func (a *Analyzer) floorInWords(v *judge.Verdict) string {
	if a.learner.Bursts.Found.Floor <= a.learner.Peak() {
		return ""
	}
	return fmt.Sprintf("Bursts of requests show no bottleneck under %s. ", units.Rate(v.Floor()))
}
