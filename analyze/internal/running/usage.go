package running

import (
	"slices"

	"github.com/oplawd/oplawd/analyze/internal/stats"
	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/derive"
)

// Usage is what an instance did, and Traffic the system's throughput while it did.
type Usage struct {
	derive.Counters
	Traffic stats.Mean
}

// PerRequest turns a rate of the instance into an amount for each of the system's requests.
func (u *Usage) PerRequest(rate collect.Value) collect.Value {
	return rate.Div(collect.Known(u.Traffic.Value()))
}

// usages is sums for an instance, in less room: a large system has tens of thousands.
type usages struct {
	// first is the number of the bucket that counters and traffic begin with.
	first    int
	counters derive.Packed
	traffic  []stats.Mean
	// whole is nil outside a trace.
	whole *Usage
}

func (u *usages) add(c *derive.Counters, traffic stats.Mean, w *window, trace bool) {
	gone, open := w.first-u.first, len(w.buckets)-1
	u.counters.Drop(gone)
	u.first, u.traffic = w.first, slices.Delete(u.traffic, 0, min(gone, len(u.traffic)))
	if u.counters.Append(open, c); traffic.Weight > 0 {
		for len(u.traffic) <= open {
			u.traffic = append(u.traffic, stats.Mean{})
		}
		u.traffic[open].Merge(traffic)
	}
	if trace {
		if u.whole == nil {
			u.whole = &Usage{}
		}
		u.whole.Append(c)
		u.whole.Traffic.Merge(traffic)
	}
}

// Over sets usage to what the instance did in a stretch.
func (in *Instance) Over(stretch *Stretch, usage *Usage) {
	u := &in.usage
	if stretch.whole {
		*usage = *u.whole
		return
	}
	from := stretch.firstBucket - u.first
	u.counters.Sum(from, &usage.Counters)
	usage.Traffic = stats.Mean{}
	for i := from; i < len(u.traffic); i++ {
		usage.Traffic.Merge(u.traffic[i])
	}
}
