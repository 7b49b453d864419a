package analyze

import (
	"cmp"
	"math"
	"slices"

	"github.com/oplawd/oplawd/analyze/internal/judge"
	"github.com/oplawd/oplawd/analyze/internal/prior"
	"github.com/oplawd/oplawd/analyze/internal/running"
	"github.com/oplawd/oplawd/analyze/internal/stats"
	"github.com/oplawd/oplawd/collect"
)

// A device is idle under idleUse of its capacity, and idleRate operations or idleBytes a second.
const (
	idleUse   = 0.005
	idleRate  = 5
	idleBytes = 100_000
)

// A described is a station of a report, with the role that it is an instance of, if any.
type described struct {
	Station
	role *running.Role
}

// describeStations returns every running instance, and the stations that a trace had before they went.
func (a *Analyzer) describeStations(v *judge.Verdict) []described {
	covered, swamped := a.system.Covered(), v.Swamped()
	parts := map[*running.Instance]*judge.Part{}
	for i := range v.Limits {
		for j := range v.Limits[i].Parts {
			if v.Limits[i].Via == nil {
				parts[v.Limits[i].Parts[j].Instance] = &v.Limits[i].Parts[j]
			}
		}
	}
	all := make([]described, 0, 1+max(len(parts), len(a.system.Roles)))
	if i := slices.IndexFunc(v.Limits, func(l judge.Limit) bool { return l.Via == nil && l.Hidden() != nil }); i >= 0 && v.Limits[i].Hidden().Name == "" {
		p, x := &v.Limits[i], running.Throughput(&covered.Requests)
		all = append(all, described{Station: Station{
			Name: p.Name, Role: p.Name, Kind: collect.Unmeasured, Servers: collect.Known(p.Servers), Demand: collect.Known(p.Demand),
			Utilization: collect.Known(min(1, x.Or(math.NaN())/p.Throughput)), BusyServers: x.Scale(p.Demand),
		}})
	}
	var u running.Usage
	for in := range a.system.Instances {
		in.Over(covered, &u)
		device := in.Kind == collect.Disk || in.Kind == collect.Network
		if u.Duration() == 0 || device && u.Rate(collect.Busy).Or(0)+u.Throughput().Or(0)+u.Rate(collect.Bytes).Or(0) == 0 {
			continue
		}
		d := describeStation(in, &u, a.learner.Unrelated(in.Role))
		d.Role = sharedName(a.system, in)
		if p := parts[in]; p != nil && v.Lack == judge.LacksNothing {
			d.Demand, d.Background = collect.Known(p.Demand), collect.Known(p.Background)
			if swamped != nil && swamped.Instance == in {
				d.Background = collect.Known(max(p.Background, p.Busy.Or(0)-v.Throughput()*p.Demand))
			}
		} else if c := a.learner.Curve(in.Role); c != nil && v.Lack != judge.LacksLoad && !in.Role.Calls {
			d.Demand, d.Background = collect.Known(c.Demand(&v.Mix)*in.Share), collect.Known(c.Background+c.Steal)
		}
		d.Idle = d.Idle && (len(v.Limits) == 0 || v.Limits[0].Instance != in)
		if !slices.Contains(v.Roles, in.Role) || a.learner.Unrelated(in.Role) || in.Layered {
			d.Residence = collect.Value{}
			all = append(all, described{Station: d})
			continue
		}
		// The time inside that belongs to other work is not the requests'.
		mine := collect.Known(1).Sub(d.Background.Div(d.BusyServers)).Or(1)
		if d.Residence = d.Residence.Scale(stats.Clamp(mine, 0, 1)); !d.Residence.IsKnown() {
			d.Residence = a.measuredDemand(in, v).Else(d.Demand)
		}
		all = append(all, described{d, in.Role})
	}
	slices.SortStableFunc(all, func(a, b described) int {
		return cmp.Or(cmp.Compare(b.Utilization.Or(-1), a.Utilization.Or(-1)), cmp.Compare(a.Name, b.Name))
	})
	return all
}

// measuredDemand returns an instance's demand at the highest load seen, which its limit's may differ from.
func (a *Analyzer) measuredDemand(in *running.Instance, v *judge.Verdict) collect.Value {
	if a.learner.Curve(in.Role) == nil || v.Lack == judge.LacksLoad || in.Role.Calls {
		return collect.Value{}
	}
	demand, _ := a.learner.Demand(in, &v.Mix)
	return collect.Known(demand)
}

func describeStation(in *running.Instance, u *running.Usage, unrelated bool) Station {
	d := Station{
		Name: in.Name, Kind: in.Kind, Servers: in.Servers.Else(u.Rate(collect.Servers)), Utilization: u.Utilization(),
		ArrivalRate: u.ArrivalRate(), Throughput: u.Throughput(), ServiceTime: u.ServiceTime(),
		Visits: u.PerRequest(u.Throughput()), Demand: u.PerRequest(u.Rate(collect.Busy)),
		InStation: u.Population().Else(u.Rate(collect.InFlight)), ResponseTime: u.ResponseTime(),
		BusyServers: u.Rate(collect.Busy), Residence: u.PerRequest(u.Population()),
		Steal:     u.Rate(collect.Stolen).Div(u.Rate(collect.Servers)),
		IOWait:    u.Rate(collect.IOWait).Div(u.Rate(collect.Servers)),
		Throttled: u.Total(collect.ThrottledPeriods).Div(u.Total(collect.Periods)),
		Pressure:  u.Rate(collect.Pressure), Queued: u.Rate(collect.Queued), BytesPerSecond: u.Rate(collect.Bytes),
	}
	if in.Role.Parallel {
		d.Utilization = collect.Known(min(1, d.BusyServers.Or(math.NaN())))
	}
	switch in.Kind {
	case collect.Disk:
		d.Idle = d.Utilization.Or(0) < idleUse && d.Throughput.Or(0) < idleRate
	case collect.Network:
		d.Idle = d.Utilization.Or(0) < idleUse && d.BytesPerSecond.Or(0) < idleBytes
	default:
		d.Idle = unrelated && d.Utilization.Or(d.BusyServers.Or(0)) < idleUse
	}
	return d
}

// shareOutTime applies the residence time law, R = Σ V_i·R_i. It leaves each station's Residence such
// that they add up, and returns their sum and what R has beyond it.
func shareOutTime(stations []described, responseTime collect.Value) (measured, unmeasured collect.Value) {
	var roles []*running.Role
	times := map[*running.Role]float64{}
	for _, d := range stations {
		if d.role != nil && d.Residence.IsKnown() {
			if _, ok := times[d.role]; !ok {
				roles = append(roles, d.role)
			}
			times[d.role] += d.Residence.Or(0)
		}
	}
	if len(roles) == 0 {
		return measured, unmeasured
	}
	var sum running.TimeSum
	for _, r := range roles {
		sum.Add(r, times[r])
	}
	served, held := sum.Totals()
	for _, r := range roles {
		if r.Calls {
			served += times[r]
		}
	}
	// A pool that is held while the rest is done leaves R at the larger of the two, and else R is their sum. The nearer is taken.
	nested := held > 0 && !(max(served, held)+min(served, held)/2 <= responseTime.Or(math.NaN()))
	apart, room := map[*running.Role]bool{}, responseTime.Or(0)-served-held
	slices.SortStableFunc(roles, func(a, b *running.Role) int { return cmp.Compare(times[b], times[a]) })
	for _, r := range roles {
		if r.Holds && !r.Layered && !sum.Counts(r) && running.Fits(times[r], room) {
			apart[r], room = true, room-times[r]
		}
	}
	total, calling := 0.0, 0.0
	for i := range stations {
		d := &stations[i]
		if d.role != nil && d.role.Calls {
			calling += d.Residence.Or(0)
			continue
		}
		if d.role != nil && !apart[d.role] && (!sum.Counts(d.role) || nested && d.role.Holds == (held < served)) {
			d.Residence = collect.Value{}
		}
		total += d.Residence.Or(0)
	}
	// Calls in parallel overlap, and are cut to the time that there is. What is left may be spent throttled.
	rest := max(0, responseTime.Or(math.Inf(1))-total)
	fit := min(1, rest/calling)
	for i := range stations {
		if d := &stations[i]; d.role != nil && d.role.Calls && calling > 0 {
			if d.Residence = d.Residence.Scale(fit); nested && held >= served {
				d.Residence = collect.Value{}
			}
			total += d.Residence.Or(0)
		}
	}
	total += explainByThrottling(stations, responseTime.Or(0)-total)
	return collect.Known(total), collect.Known(max(0, responseTime.Or(math.NaN())-total))
}

// explainByThrottling gives the quotas that run out as much of some unmeasured time as they may be to blame for, and returns that.
func explainByThrottling(stations []described, unmeasured float64) float64 {
	var throttled stats.Mean
	for _, d := range stations {
		if d.Throttled.IsKnown() && d.Residence.IsKnown() {
			throttled.Add(d.Throttled.Or(0), d.Residence.Or(0))
		}
	}
	explained := stats.Clamp(unmeasured, 0, prior.Burstiness*prior.ThrottledWait*throttled.Value())
	for i := range stations {
		if d := &stations[i]; d.Throttled.IsKnown() && explained > 0 {
			d.Residence = d.Residence.Scale(1 + explained*d.Throttled.Or(0)/throttled.Sum)
		}
	}
	return explained
}

// calleeStations returns the stations of other systems that are in the ranking, with their demands in this one's requests.
func (a *Analyzer) calleeStations(v *judge.Verdict) (stations []Station) {
	var u running.Usage
	for i := range v.Limits[:min(len(v.Limits), maxRanking)] {
		l := &v.Limits[i]
		if l.Via == nil {
			continue
		}
		d := Station{Kind: l.Kind, Servers: collect.Known(l.Servers), Utilization: l.Used}
		if l.Instance != nil {
			l.Instance.Over(l.Via.System().Covered(), &u)
			d = describeStation(l.Instance, &u, false)
		}
		d.Name, d.Role, d.Visits, d.Residence, d.Idle = l.Name, limitRole(l, v), d.Visits.Scale(l.Via.Visits), collect.Value{}, false
		d.Demand, d.Background = collect.Known(l.Demand), collect.Known(l.Background)
		stations = append(stations, d)
	}
	return stations
}

func (a *Analyzer) describeClasses(v *judge.Verdict) []Class {
	classes := []Class{}
	covered, instances := a.system.Covered(), 0
	for range a.system.Instances {
		instances++
	}
	for c, count := range covered.Classes {
		if count.Completions == 0 || !a.system.Classes.Named() {
			continue
		}
		class := Class{
			Name: a.system.Classes.Name(c), Throughput: collect.Known(count.Completions / covered.Requests.Duration()),
			ResponseTime: count.ResponseTime(), Demands: make(map[string]collect.Value, instances),
		}
		var alone running.PerClass
		alone[c] = 1
		for in := range a.system.Instances {
			if curve := a.learner.Curve(in.Role); curve != nil && !curve.Unrelated && v.Lack != judge.LacksLoad && curve.Demands.Total() > 0 && !in.Role.Calls {
				demand, _ := a.learner.Demand(in, &alone)
				class.Demands[in.Name] = collect.Known(demand)
			}
		}
		for i := range v.Limits {
			// These have a demand only as a limit.
			if l := &v.Limits[i]; v.Lack == judge.LacksNothing && l.Via == nil && (l.Hidden() != nil || l.Role != nil && l.Role.Parallel) {
				class.Demands[l.Name] = collect.Known(l.ClassDemand(&l.Part, c, &v.Mix))
			}
		}
		classes = append(classes, class)
	}
	slices.SortStableFunc(classes, func(a, b Class) int { return cmp.Compare(b.Throughput.Or(0), a.Throughput.Or(0)) })
	return classes
}

func (a *Analyzer) describeCalls(v *judge.Verdict) []Call {
	calls := []Call{}
	var u running.Usage
	for _, r := range v.Roles {
		if r.Instances[0].Over(a.system.Covered(), &u); r.Calls && u.Throughput().Or(0) > 0 {
			calls = append(calls, Call{System: r.Name, Visits: u.PerRequest(u.Throughput()), ResponseTime: u.ResponseTime()})
		}
	}
	slices.SortFunc(calls, func(a, b Call) int { return cmp.Compare(a.System, b.System) })
	return calls
}
