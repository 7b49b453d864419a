package analyze

import (
	"cmp"
	"math"
	"slices"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/derive"
)

const (
	// A device is idle under idleUse of its capacity and idleRate operations a second.
	idleUse  = 0.005
	idleRate = 5
	// maxRanking is the most limits that a report lists.
	maxRanking = 10
)

// covered returns the stretch that a report's observations cover.
func (a *Analyzer) covered() *tally {
	if a.trace {
		return &a.whole
	}
	return &a.now
}

func blank(name string) System {
	return System{
		Name: name, FlowBalance: FlowBalance{Status: "unknown"}, Little: Little{Status: "unknown"},
		Stations: []Station{}, Classes: []Class{}, Ranking: []Limit{}, Alerts: []Episode{}, Advice: []collect.Note{},
	}
}

// Unreachable returns the report of a source that has never given data, which stands in for the system that it would make.
func Unreachable(source *derive.Source, alerts []Episode) System {
	s := blank(source.Name)
	s.From, s.To, s.Stale, s.Alerts = source.DownSince.UTC(), source.DownSince.UTC(), true, alerts
	s.Summary, s.Caveats = source.Name+" has given no data, so nothing is known of it.", []collect.Note{downNote(source)}
	return s
}

// Report returns the verdict on the system, less its alerts. A stale system has no figures.
func (a *Analyzer) Report(stale bool) System {
	covered := a.covered()
	s := blank(a.system.Name)
	s.From, s.To, s.Stale = covered.from.UTC(), covered.to.UTC(), stale
	if stale || covered.intervals == 0 {
		s.Summary, s.Caveats = a.silence(stale), a.sourceNotes()
		return s
	}
	v := a.judge(a.latest())
	if v.lack != lacksNothing && v.lack != lacksTime {
		a.judgeByUtilization(&v, covered)
	}
	s.Capacity = v.capacity
	s.Capacity.TimeToKnee = a.timeToKnee(&v)
	s.Observed, s.Classes, s.Stations = a.observed(covered), a.describeClasses(&v), a.describeStations(&v)
	s.Observed.StationTime, s.Observed.UnmeasuredTime = shareOutTime(&s, a.stations.byName)
	if model, ok := a.model(&v); ok {
		s.Observed.ModelResponseTime = a.modelResponseTime(model, &v)
	}
	s.FlowBalance, s.Little = a.flowBalance(covered), little(covered)
	for i := range v.limits[:min(len(v.limits), maxRanking)] {
		if l := &v.limits[i]; i == 0 || !slices.ContainsFunc(s.Stations, func(s Station) bool { return s.Name == l.name && s.Idle }) {
			s.Ranking = append(s.Ranking, describeLimit(l, &v))
		}
	}
	if len(s.Ranking) > 0 && v.lack != lacksLoad && v.lack != lacksData {
		s.Bottleneck = &Bottleneck{s.Ranking[0].Station, s.Ranking[0].Kind}
	}
	s.Replicas, s.Advice = a.replicas(&v), a.advice(&v)
	s.Scalability = a.scalability(a.isSweep())
	if a.untimed {
		withoutRates(&s)
	}
	s.Summary, s.Caveats = a.summary(&s, &v), a.caveats(&s, &v)
	return s
}

func (a *Analyzer) isSweep() bool {
	return slices.ContainsFunc(a.sourceNotes(), func(n collect.Note) bool { return n.Code == "sweep" })
}

func (a *Analyzer) observed(t *tally) Observed {
	c := &t.requests
	o := Observed{
		Duration: collect.Known(cmp.Or(c.Duration(), t.seconds)),
		Arrivals: c.Total(collect.Arrivals), Completions: c.Total(collect.Completions), Errors: c.Total(collect.Errors),
		ArrivalRate: c.ArrivalRate(), Throughput: c.Throughput(), ResponseTime: c.ResponseTime(),
		InSystem: c.Population().Else(c.Rate(collect.InFlight)),
		Users:    c.Rate(collect.Users), ThinkTime: a.system.ThinkTime.Else(c.ThinkTime()),
	}
	// The interactive response time law: R = N/X − Z.
	if r := o.Users.Div(o.Throughput).Sub(a.system.ThinkTime); r.Or(-1) >= 0 {
		o.ResponseTime = o.ResponseTime.Else(r)
		o.InSystem = o.InSystem.Else(r.Mul(o.Throughput))
	}
	return o
}

func (a *Analyzer) flowBalance(t *tally) FlowBalance {
	imbalance, balanced := t.requests.FlowBalance(a.cfg.Alerts.Imbalance, a.usualInFlight(t))
	backlog := a.backlog()
	switch {
	case !imbalance.IsKnown():
		return FlowBalance{Status: "unknown"}
	case balanced && (a.trace || backlog == nil || !backlog.Hung):
		return FlowBalance{"balanced", imbalance}
	default:
		return FlowBalance{"unbalanced", imbalance}
	}
}

// littleSamples is the fewest readings of a gauge from which its mean is worth comparing.
const littleSamples = 5

func little(t *tally) Little {
	derived, sampled, holds := t.requests.Little(t.intervals)
	if !t.requests.Total(collect.Residence).IsKnown() || !sampled.IsKnown() {
		return Little{Status: "unknown"}
	}
	switch {
	case holds:
		return Little{"holds", derived, sampled}
	case t.intervals < littleSamples:
		return Little{"unknown", derived, sampled}
	default:
		return Little{"violated", derived, sampled}
	}
}

func (a *Analyzer) describeStations(v *verdict) []Station {
	covered := a.covered()
	limits := make(map[*station]*limit, len(v.limits))
	for i := range v.limits {
		limits[v.limits[i].station] = &v.limits[i]
	}
	stations := make([]Station, 0, len(a.stations.all)+1)
	if l := limits[nil]; l != nil {
		x := throughputOf(&covered.requests)
		stations = append(stations, Station{
			Name: l.name, Kind: l.kind, Servers: collect.Known(l.servers), Demand: collect.Known(l.demand),
			Utilization: collect.Known(min(1, x.Or(math.NaN())/l.throughput)), BusyServers: x.Scale(l.demand),
		})
	}
	for _, s := range a.stations.all {
		c := covered.station(s.slot)
		device := s.Kind == collect.Disk || s.Kind == collect.Network
		if c.Duration() == 0 || device && c.Rate(collect.Busy).Or(0)+c.Throughput().Or(0)+c.Rate(collect.Bytes).Or(0) == 0 {
			continue
		}
		d := describeStation(s, c, &covered.requests)
		if l := limits[s]; l != nil && v.lack == lacksNothing {
			d.Demand, d.Background = collect.Known(l.demand), collect.Known(l.background)
		} else if e := s.estimate; e != nil && v.lack != lacksLoad {
			d.Demand, d.Background = collect.Known(e.demand(&v.mix)*s.share), collect.Known(e.background+e.steal)
		}
		d.Idle = d.Idle && (len(v.limits) == 0 || v.limits[0].station != s)
		stations = append(stations, d)
	}
	slices.SortStableFunc(stations, func(a, b Station) int {
		return cmp.Or(descending(a.Utilization.Or(-1), b.Utilization.Or(-1)), cmp.Compare(a.Name, b.Name))
	})
	return stations
}

func describeStation(s *station, c, requests *derive.Counters) Station {
	d := Station{
		Name: s.Name, Kind: s.Kind, Servers: s.servers.Else(c.Rate(collect.Servers)), Utilization: c.Utilization(),
		ArrivalRate: c.ArrivalRate(), Throughput: c.Throughput(), ServiceTime: c.ServiceTime(),
		Visits: c.Visits(requests), Demand: c.Demand(requests),
		InStation: c.Population().Else(c.Rate(collect.InFlight)), ResponseTime: c.ResponseTime(),
		BusyServers: c.Rate(collect.Busy), Residence: c.ResidenceTime(requests),
		Steal:     c.Rate(collect.Stolen).Div(c.Rate(collect.Servers)),
		Throttled: c.Total(collect.ThrottledPeriods).Div(c.Total(collect.Periods)),
		Pressure:  c.Rate(collect.Pressure), Queued: c.Rate(collect.Queued), BytesPerSecond: c.Rate(collect.Bytes),
	}
	if s.isParallel() {
		d.Utilization = collect.Known(min(1, d.BusyServers.Or(math.NaN())))
	}
	switch s.Kind {
	case collect.Disk:
		d.Idle = d.Utilization.Or(0) < idleUse && d.Throughput.Or(0) < idleRate
	case collect.Network:
		d.Idle = d.Utilization.Or(0) < idleUse && d.BytesPerSecond.Or(0) < 100_000
	case collect.CPUQuota, collect.Process:
		d.Idle = s.Service == "" && s.isUnrelated() && d.Utilization.Or(d.BusyServers.Or(0)) < idleUse
	}
	return d
}

func (a *Analyzer) describeClasses(v *verdict) []Class {
	classes := []Class{}
	covered := a.covered()
	for c, count := range covered.classes {
		if count.completions == 0 || !a.classes.hasNames() {
			continue
		}
		class := Class{
			Name: a.classes.name(c), Throughput: collect.Known(count.completions / covered.requests.Duration()),
			ResponseTime: count.responseTime(), Demands: map[string]collect.Value{},
		}
		for _, s := range a.stations.all {
			if e := s.estimate; e != nil && !e.unrelated && v.lack != lacksLoad && e.demands.total() > 0 {
				class.Demands[s.Name] = collect.Known(e.scale * e.demands[c] * s.share)
			}
		}
		for i := range v.limits {
			if l := &v.limits[i]; v.lack == lacksNothing {
				class.Demands[l.name] = collect.Known(l.classDemand(c, &v.mix))
			}
		}
		classes = append(classes, class)
	}
	slices.SortStableFunc(classes, func(a, b Class) int { return descending(a.Throughput.Or(0), b.Throughput.Or(0)) })
	return classes
}

func describeLimit(l *limit, v *verdict) Limit {
	d := Limit{Station: l.name, Kind: l.kind, Basis: l.basis, Utilization: l.fullness}
	if !l.known() {
		d.Utilization = collect.Known(min(1, v.over.station(l.station.slot).Rate(collect.Busy).Or(math.NaN())))
	}
	if v.lack == lacksNothing {
		d.MaxThroughput = collect.Known(l.throughput)
	}
	return d
}

// withoutRates removes every figure that needs the length of the interval.
func withoutRates(s *System) {
	var unknown collect.Value
	o := &s.Observed
	o.Duration, o.ArrivalRate, o.Throughput, o.InSystem = unknown, unknown, unknown, unknown
	s.From, s.Little = s.To, Little{Status: "unknown"}
	for i, d := range s.Stations {
		s.Stations[i] = Station{
			Name: d.Name, Kind: d.Kind, Servers: d.Servers, ServiceTime: d.ServiceTime, Visits: d.Visits,
			Demand: d.Demand, ResponseTime: d.ResponseTime, Residence: d.Residence, Throttled: d.Throttled,
		}
	}
	for i := range s.Classes {
		s.Classes[i].Throughput = unknown
	}
}
