package judge

import (
	"cmp"
	"slices"

	"github.com/oplawd/oplawd/analyze/internal/learn"
	"github.com/oplawd/oplawd/analyze/internal/running"
	"github.com/oplawd/oplawd/analyze/internal/stats"
	"github.com/oplawd/oplawd/collect"
)

// Two limits are as good as the same within sameLimit. It is a judgement.
const sameLimit = 1.1

// rankLimits finds the limit of every role that has one, the first to give out first.
func (v *Verdict) rankLimits() {
	v.Limits = slices.Grow(v.Limits, len(v.Roles))
	for _, r := range v.Roles {
		if c := v.known.Curve(r); c != nil && (!c.Unrelated || c.Unproven) {
			switch l, ok := resourceOf(r, c).limit(v); {
			case !ok:
			case c.Unproven:
				v.unproven = append(v.unproven, l)
			default:
				v.Limits = append(v.Limits, l)
			}
		}
	}
	v.dropExplainedCores()
	for i := range v.known.Bounds {
		l, _ := bounded{&v.known.Bounds[i]}.limit(v)
		v.Limits = append(v.Limits, l)
	}
	slices.SortStableFunc(v.Limits, byRank)
	if h := v.known.Response.Hidden; h != nil {
		v.placeHidden(h)
	}
	v.promoteCause()
}

func byRank(a, b Limit) int { return cmp.Compare(a.Rank, b.Rank) }

// dropExplainedCores leaves out a hot core where a process of one thread gives out with it. The core is only where that runs.
func (v *Verdict) dropExplainedCores() {
	for i := len(v.Limits) - 1; i >= 0; i-- {
		if core := &v.Limits[i]; core.Role.Core && slices.ContainsFunc(v.Limits, func(l Limit) bool {
			return l.Role.Computes && !l.Role.Core && l.Servers == 1 && l.Instance.Host == core.Instance.Host && l.Throughput <= sameLimit*core.Throughput
		}) {
			v.Limits = slices.Delete(v.Limits, i, i+1)
		}
	}
}

// Suspect returns the found station that would give out first if it turned out to be the requests' own, or nil.
func (v *Verdict) Suspect() (suspect *Limit) {
	if v.Lack != LacksNothing || v.Limits[0].Basis == Observed {
		return nil
	}
	least := v.Limits[0].Throughput / sameLimit
	for i := range v.unproven {
		if l := &v.unproven[i]; l.Throughput < least {
			suspect, least = l, l.Throughput
		}
	}
	return suspect
}

// Swamped returns a machine's CPUs that are crowded now, mostly by other work, or nil.
func (v *Verdict) Swamped() *Limit {
	for i := range v.Limits {
		if l := &v.Limits[i]; v.swamps(l) {
			return l
		}
	}
	return nil
}

func (v *Verdict) swamps(l *Limit) bool {
	if l.Role == nil || !l.Role.Machine || l.Used.Or(0) < learn.Crowded {
		return false
	}
	if l.Via != nil || v.Lack != LacksNothing {
		return v.Lack == LacksLoad
	}
	// Requests that are slow may be wasting the CPUs themselves.
	busy := l.Busy.Or(0)
	return stats.Mostly(busy-v.Overload.Carried*l.Demand, busy) && (!v.known.Slow() || stats.Mostly(l.curve.Background, busy))
}

// ranks reports whether an instance can be the bottleneck.
func (v *Verdict) ranks(in *running.Instance) bool {
	r := in.Role
	if r.Layered || !in.Servers.IsKnown() && !r.Parallel {
		return false
	}
	// A process that may use every CPU gives out when they do.
	return !r.Computes || r.Machine || r.Group || !slices.ContainsFunc(v.Roles, func(machine *running.Role) bool {
		cpus := machine.InstanceOn(in.Host)
		return machine.Machine && cpus != nil && cpus.Servers.IsKnown() && cpus.Servers.Or(0) <= in.Servers.Or(0)+stats.Rounding
	})
}

// promoteCause puts first a plateau that was seen, before a disk's X/U, and a full station before a pool that fills beside it.
func (v *Verdict) promoteCause() {
	i := slices.IndexFunc(v.Limits, func(l Limit) bool { return l.Known() && !l.Holds() })
	if i <= 0 {
		return
	}
	cause, first := v.Limits[i], &v.Limits[0]
	seen := cause.Basis == Observed && firstKnown(v.Limits[:i]) == nil
	victim := first.Holds() && sameLimit*cause.Reached >= cause.Throughput && cause.Throughput <= sameLimit*first.Throughput
	if seen || victim {
		v.Limits = slices.Insert(slices.Delete(v.Limits, i, i+1), 0, cause)
	}
}

// rankByUse judges without demands. X cancels from every ratio, so the bottleneck
// is the fullest station of a stretch and N* = ΣB_i / max(B_i/m_i).
func (v *Verdict) rankByUse(ranked *running.Stretch) {
	v.Limits, v.Roles = v.Limits[:0], v.system.Present(ranked)
	var sum running.TimeSum
	var fullest float64
	var usage running.Usage
	for _, r := range v.Roles {
		l, busy := Limit{resource: station{r}, Role: r, Kind: r.Kind, Parts: v.roomFor(r)}, 0.0
		for _, in := range r.Instances {
			in.Over(ranked, &usage)
			p := v.measure(in, &usage)
			if busy += p.Busy.Or(0); !p.Busy.IsKnown() || !v.ranks(in) {
				continue
			}
			if p.Rank, fullest = 1/p.Used.Or(p.Busy.Or(0)), max(fullest, p.Used.Or(0)); !p.Used.IsKnown() {
				p.Basis = LowerBound
			}
			if ranked != v.Over {
				in.Over(v.Over, &usage)
				now := v.measure(in, &usage)
				p.Used, p.Busy = now.Used, now.Busy
			}
			if p.Used.Or(-1) >= v.LoadRatio.Or(0) && !v.swamps(&Limit{Role: r, Part: p}) {
				v.LoadRatio = p.Used
			}
			if 1/p.Rank > 0 {
				l.add(p, 1-usage.Duration()/v.Over.Seconds)
			}
		}
		if sum.Add(r, busy); len(l.Parts) > 0 {
			v.Limits = append(v.Limits, l)
		}
	}
	slices.SortStableFunc(v.Limits, byRank)
	if served, held := sum.Totals(); v.Lack == LacksCounter {
		v.Knee = collect.Known(max(served, held) / fullest)
	}
}
