package derive

import (
	"maps"
	"slices"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/derive/internal/topology"
)

// A pod that cannot be scraped is taken to be serving while its CPU time is within peerFactor times that of the mean pod.
// One that has hung uses none, or all that it may.
const peerFactor = 1.5

// addUnscraped counts the pods whose pages are down but whose containers work on like the others'.
// They are capacity still, and to leave out their requests would understate the load.
func (a *assembly) addUnscraped() {
	if len(a.System.down) == 0 || len(a.served) == 0 {
		return
	}
	busy := a.busyByPod()
	var peers Counters
	var peersBusy, pods float64
	for i := range a.served {
		if s := &a.served[i]; busy[s.Node.Host] > 0 && !s.partial && s.has(collect.Completions) && s.Duration() >= leastCover*a.Duration() {
			peers.join(&s.Counters)
			peersBusy, pods = peersBusy+busy[s.Node.Host], pods+1
		}
	}
	for i := range a.served {
		delete(busy, a.served[i].Node.Host)
	}
	if peers.sum[collect.Completions] == 0 {
		return
	}
	counted, estimated := 0.0, 0.0
	for i := range a.served {
		counted += a.served[i].sum[collect.Completions]
	}
	for _, f := range a.System.feeds {
		for n, m := range f.members {
			own := busy[n.station.Host]
			if f.source.Down == "" || n.station.Kind != collect.Requests || own*peerFactor*pods < peersBusy || own*pods > peerFactor*peersBusy {
				continue
			}
			s := served{Member: m, Counters: peers, placement: f.source.placement}
			s.scale(own / peersBusy)
			a.served, estimated = append(a.served, s), estimated+s.sum[collect.Completions]
			a.estimated = append(a.estimated, n.station.Host)
			delete(busy, n.station.Host)
			f.source.note("requests-estimated", f.source.Name+" gives no data while its pod uses as much CPU as the others. "+
				"It is counted as a replica, and its requests are estimated from its CPU time.")
		}
	}
	a.scaleUp(1 + estimated/counted)
}

// busyByPod returns the CPUs that each pod's containers use, by its Host.
func (a *assembly) busyByPod() map[string]float64 {
	busy := map[string]float64{}
	for i := range a.Stations {
		if s := &a.Stations[i]; s.Kind == collect.CPUQuota && s.Replicated {
			busy[s.Host] += s.Rate(collect.Busy).Or(0)
		}
	}
	return busy
}

// shareAmongPods gives each pod a part of the requests that are counted for its whole workload, by the CPU time that it used.
func (a *assembly) shareAmongPods() {
	if len(a.served) == 0 || !a.served[0].ForPods {
		return
	}
	var whole served
	for i := range a.served {
		whole.join(&a.served[i].Counters)
		whole.partial, whole.unusable = whole.partial || a.served[i].partial, whole.unusable || a.served[i].unusable
	}
	busy, total := a.busyByPod(), 0.0
	for _, host := range slices.Sorted(maps.Keys(busy)) {
		total += busy[host]
	}
	if total == 0 {
		return
	}
	a.served = a.served[:0]
	for _, f := range a.System.feeds {
		for n, m := range f.members {
			if own, ok := busy[n.station.Host]; ok && n.station.Kind == collect.CPUQuota {
				s := whole
				s.Member, s.placement = topology.Member{Node: m.Node, Name: m.Node.Pod}, f.source.placement
				s.scale(own / total)
				a.served = append(a.served, s)
				delete(busy, n.station.Host)
			}
		}
	}
}

// scaleUp makes the classes and calls of the pods that gave data stand for those that were estimated too.
// The latter's stations show nothing of what a request costs.
func (a *assembly) scaleUp(factor float64) {
	for i := range a.Classes {
		c := &a.Classes[i]
		c.Completions, c.Residence, c.Timed, c.Unsuccessful = c.Completions*factor, c.Residence*factor, c.Timed*factor, c.Unsuccessful*factor
	}
	for i := range a.calls.views {
		if v := &a.calls.views[i]; v.host != "" {
			v.scale(factor)
		}
	}
	for i := range a.Stations {
		s := &a.Stations[i]
		s.Partial = s.Partial || slices.Contains(a.estimated, s.Host)
	}
}

func (c *Counters) scale(factor float64) {
	for q := range c.sum {
		c.sum[q] *= factor
	}
}
