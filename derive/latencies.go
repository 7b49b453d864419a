package derive

import (
	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/internal/latency"
)

// addLatencies takes a share of a span's histograms, for the services whose counts could be used.
func (a *assembly) addLatencies(f *feed, sp *span, share float64) {
	for _, h := range sp.histograms {
		for i := range sp.entries {
			e := &sp.entries[i]
			if at := &e.node.station; at.Kind != collect.Requests || at.Host != h.Station.Host || at.Service != h.Station.Service {
				continue
			}
			if _, ok := f.members[e.node]; ok && e.has(collect.Completions) {
				a.Latencies = latency.MergeShare(a.Latencies, h.Buckets, share)
			}
		}
	}
}
