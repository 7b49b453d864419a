package prometheus

import (
	"bytes"
	"cmp"
	"context"
	"maps"
	"slices"
	"time"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/internal/exposition"
)

const (
	// censusSpan holds two scrapes at Prometheus's default interval.
	censusSpan = 120 * second
	// maxProbes is how many series of a name are tried before it is taken to count no requests.
	maxProbes = 200
)

// A census is what a short read shows of a server: how much it holds, and which of its metrics count requests.
type census struct {
	// samplesPerSecond is that of everything that a poll reads.
	samplesPerSecond float64
	// counters are enough to give the load of every target that has one.
	counters []*counter
}

// A counter is a metric that may count requests.
type counter struct {
	name string
	// native is set for a native histogram.
	native           bool
	samplesPerSecond float64
	targets          map[[2]string]bool // by job and instance
	probes           int
	countsRequests   bool
}

// takeCensus reads the moments up to a time. The server's names must have been listed.
func (a *api) takeCensus(ctx context.Context, at int64) (census, error) {
	var c census
	var reader labelReader
	byName := map[string]*counter{}
	err := a.raw(ctx, at-censusSpan, at, false, func(r *result) error {
		name, labels, err := reader.read(r.Metric)
		if err != nil {
			return err
		}
		m := byName[name]
		if m == nil {
			m = &counter{name: name, native: len(r.Histograms) > 0, targets: map[[2]string]bool{}}
			byName[name] = m
		}
		samples := bytes.Count(r.Values, []byte(`"`))/2 + bytes.Count(r.Histograms, []byte(`"count"`))
		perSecond := float64(samples) * second / censusSpan
		c.samplesPerSecond, m.samplesPerSecond = c.samplesPerSecond+perSecond, m.samplesPerSecond+perSecond
		if m.probes++; !m.countsRequests && m.probes <= maxProbes {
			if m.native {
				name += "_count"
			}
			m.countsRequests = a.countsRequests(name, labels)
		}
		if m.countsRequests {
			m.targets[[2]string{exposition.Labels(labels).Get("job"), exposition.Labels(labels).Get("instance")}] = true
		}
		return nil
	})
	c.counters = fewestCounters(slices.Collect(maps.Values(byName)))
	// A metric that has no samples now may have had some earlier.
	for _, name := range a.names.stored {
		if byName[name] == nil && a.names.refused[name] == nil && a.countsRequests(name, []exposition.Label{{Name: "job", Value: "any"}, {Name: "instance", Value: "any"}}) {
			c.counters = append(c.counters, &counter{name: name})
		}
	}
	return c, err
}

// countsRequests asks the presets and mappings what they make of one series.
func (a *api) countsRequests(name string, labels []exposition.Label) bool {
	fleet := a.newFleet()
	in, err := fleet.Lookup(nil, func([]byte) (exposition.Labels, error) { return named(name, slices.Clone(labels)), nil })
	if in == nil || err != nil {
		return false
	}
	fleet.Add(in, time.Now().UnixMilli(), 1)
	fleet.EndAll()
	sample, _ := fleet.Pop()
	return slices.ContainsFunc(sample.Readings, func(r collect.Reading) bool {
		kind := r.Series.Station.Kind
		return (kind == collect.Requests || kind == collect.Queue) && r.Series.Quantity == collect.Completions
	})
}

// fewestCounters leaves out what counts no requests, and a counter whose targets all have a smaller one.
func fewestCounters(all []*counter) []*counter {
	slices.SortFunc(all, func(a, b *counter) int {
		return cmp.Or(cmp.Compare(a.samplesPerSecond, b.samplesPerSecond), cmp.Compare(a.name, b.name))
	})
	covered := map[[2]string]bool{}
	return slices.DeleteFunc(all, func(c *counter) bool {
		before := len(covered)
		maps.Copy(covered, c.targets)
		return len(covered) == before
	})
}
