package judge

import (
	"math"
	"slices"

	"github.com/oplawd/oplawd/analyze/internal/learn"
	"github.com/oplawd/oplawd/analyze/internal/prior"
	"github.com/oplawd/oplawd/analyze/internal/running"
	"github.com/oplawd/oplawd/analyze/internal/stats"
	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/internal/doubt"
)

// These are judgements.
const (
	// No doubt grows past these logs: mostDistance for extrapolation, mostSampling for the error of a fit.
	mostDistance = 5
	mostSampling = 2
	// One thread is worth doubting on a machine of manyCPUs; on fewer it would be wrong by no more than the interval.
	manyCPUs = 3
	// At least leastOffNode of the unmeasured time is taken to be spent elsewhere than on the nodes.
	leastOffNode = 0.5
	// A limit that has been seen may yet be passed, by plateauDoubt of the table's doubt.
	plateauDoubt = 0.5
)

// Interval returns the 5% and 95% quantiles of the capacity, which is the least of the limits. The verdict must have one.
func (v *Verdict) Interval() (low, high float64) {
	first, limits := &v.Limits[0], v.Distributions()
	low, high = first.Throughput, math.Inf(1)
	if first.Known() {
		carried := v.Overload.Offered * min(v.weight(), v.Overload.Carried/v.Overload.Offered)
		low = min(low, max(leastQuantile(limits, prior.LowQuantile, first.Throughput), (1-prior.Plateau)*collect.Known(carried).Or(0)))
	}
	if v.FloorLeads() {
		low = min(low, v.Floor())
	}
	if ceiling := v.Ceiling(); ceiling != nil {
		high = max(first.Throughput, leastQuantile(limits, prior.HighQuantile, ceiling.Throughput))
	}
	return low, high
}

// Distributions returns what is believed of each limit of known capacity, and of those that have not shown yet.
func (v *Verdict) Distributions() []Distribution {
	first := &v.Limits[0]
	if first.Basis == Observed && first.Via == nil {
		// A plateau is what the whole system did, whatever is extrapolated for its other stations.
		return []Distribution{first.distribution(v, first)}
	}
	var all []Distribution
	for i := range v.Limits {
		if l := &v.Limits[i]; l.Known() && l.Via == nil {
			all = append(all, l.distribution(v, l))
		}
	}
	for _, r := range v.Reached {
		all = append(all, slices.DeleteFunc(r.distributions(v), func(d Distribution) bool { return v.hasNode(d.together) })...)
	}
	if !v.queueSeen() && first.Known() {
		// Whatever takes the unmeasured time has a limit too, and all that is known of it is that it has not been met.
		// And the more CPUs that work together, the likelier they are to contend for something.
		share := v.UnmeasuredShare()
		if first.OnNodes() && share > 0 { // a node's demand holds that of the callees on it, which its limit covers
			share = stats.Clamp(1-first.Demand/v.BaseResponseTime, leastOffNode*share, share)
		}
		hazard := prior.UnmeasuredHazard*share*share + prior.ContentionHazard*math.Log2(max(1, v.mostCPUs()/prior.SmallMachine))
		all = append(all, Distribution{hazard: hazard, from: min(first.Throughput, v.Floor())})
	}
	return all
}

// mostCPUs returns the most that one replica will keep busy at the capacity.
func (v *Verdict) mostCPUs() (most float64) {
	for i := range v.Limits {
		if l := &v.Limits[i]; l.Via == nil && l.Role != nil && l.Role.Computes && !l.OnNodes() {
			most = max(most, l.Demand*v.Limits[0].Throughput)
		}
	}
	return most
}

// distribution gathers the doubts about a measured limit.
func (station) distribution(v *Verdict, l *Limit) Distribution {
	d := Distribution{floor: l.floor()}
	if l.Role.Computes {
		d.together = v.system.Name + "\x00" + l.Role.Site
	}
	if l.OnNodes() {
		d.together = l.Instance.Host // the same CPUs limit its neighbours
	}
	sampling := prior.Z90 * l.curve.Error
	if !(sampling < mostSampling) {
		sampling = mostSampling
	}
	// The misses behind the table include the error of the fit.
	spread := wider(prior.Spread{Below: sampling, Above: sampling}, l.modelSpread())
	if l.Basis == Observed {
		d.outcomes = []outcome{{1, l.Throughput, spread}}
		return d
	}
	// The table's misses include some that were due to background, so that doubt counts only where it is wider.
	d.outcomes = append([]outcome{{1, l.Throughput, wider(spread, l.backgroundSpread())}}, v.alternatives(l, spread)...)
	return d
}

// modelSpread returns how far the curve may be from the truth, given how far it is extrapolated.
func (l *Limit) modelSpread() prior.Spread {
	if l.Role != nil && l.Role.Declared {
		return prior.Declared.At(l.distance())
	}
	row := doubt.Fitted[doubt.ClassOf(l.Kind)]
	spread := prior.Spread{Below: row.Below.At(l.distance()), Above: row.Above.At(l.distance())}
	if l.Basis == Observed {
		return prior.Spread{Below: prior.Plateau, Above: max(prior.Plateau, plateauDoubt*spread.Above)}
	}
	return spread
}

func (l *Limit) distance() float64 {
	return stats.Clamp(math.Log(l.Throughput/l.Reached), 0, mostDistance)
}

// backgroundSpread returns the doubt about the servers that the requests will have.
func (l *Limit) backgroundSpread() prior.Spread {
	// Steal may be gone by the time that the peak comes.
	above := math.Log1p(min(l.curve.Steal, l.Background) / (l.Servers - l.Background))
	if l.curve.Method == learn.ByRatio && l.Role.Shared {
		// Under steady load some of what was charged to the requests may be other work.
		above += math.Log1p(max(0, 1-l.Reached/l.Throughput) * prior.BackgroundShare / (1 - prior.BackgroundShare))
	}
	return prior.Spread{Above: above}
}

// alternatives returns the lower limits that a role may have, each if something is so that is not known.
// Each is one of the ways in which the table's ramps fell short, so it has no more of that doubt than a plateau has.
func (v *Verdict) alternatives(l *Limit, spread prior.Spread) (outcomes []outcome) {
	spread.Below = prior.Plateau
	if l.curve.Method == learn.ByOwnCounter {
		outcomes = append(outcomes, outcome{prior.HiddenWorkChance, l.Servers / (l.Demand + l.Background/l.Reached), spread})
	}
	if l.Instance.MayHaveSiblings() {
		outcomes = append(outcomes, outcome{prior.SiblingChance, l.WithSiblings(), combine(spread, scaled(prior.SiblingSpread, learn.SiblingsToCome(l.curve.Fullness)))})
	}
	if _, alone := v.OneThread(l); alone > 0 && l.Servers >= manyCPUs {
		outcomes = append(outcomes, outcome{prior.OneThreadChance, alone, spread})
	}
	if suspect := v.Suspect(); suspect != nil && l == &v.Limits[0] {
		outcomes = append(outcomes, outcome{prior.SuspectChance, suspect.Throughput, spread})
	}
	return outcomes
}

// WithSiblings returns the throughput that a machine's limit would have if its CPUs are hyper-threads.
func (l *Limit) WithSiblings() float64 {
	return l.Throughput * l.curve.Growth(l.distance(), l.curve.Fullness, 1, false) / l.curve.Growth(l.distance(), l.curve.Fullness, 1, true)
}

// OneThread returns a process of the service that has never been seen on more than one of a machine's CPUs and whose
// threads are not known, with the throughput at which one thread would give out, if that is well before the CPUs.
func (v *Verdict) OneThread(machine *Limit) (process *running.Role, throughput float64) {
	const oneCPU, wellBefore = 1.05, 0.8
	if machine.Role == nil || machine.Via != nil || machine.Basis != Extrapolated {
		return nil, 0
	}
	for _, r := range v.known.OwnCounters(machine.Role) {
		c, in := v.known.Curve(r), r.Instances[0]
		alone := (1 - c.Background) / (c.Demand(&v.Mix) * in.Share)
		if !r.Group && c.Reached+c.Background <= oneCPU && !in.Servers.IsKnown() && alone < wellBefore*machine.Throughput {
			return r, max(alone, machine.Reached)
		}
	}
	return nil, 0
}
