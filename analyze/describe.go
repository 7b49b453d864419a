package analyze

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/oplawd/oplawd/analyze/internal/judge"
	"github.com/oplawd/oplawd/analyze/internal/running"
	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/derive"
	"github.com/oplawd/oplawd/internal/units"
)

// maxRanking is the most limits that a report lists.
const maxRanking = 10

func blank(name string) System {
	return System{
		Name: name, FlowBalance: FlowBalance{Status: "unknown"}, Little: Little{Status: "unknown"},
		Stations: []Station{}, Classes: []Class{}, Calls: []Call{}, TrackRecord: []Trial{},
		Ranking: []Limit{}, Alerts: []Episode{}, Advice: []collect.Note{},
	}
}

// Unreachable returns the report of a source that has never given data, which stands in for the system that it would make.
func Unreachable(source *derive.Source, alerts []Episode) System {
	s := blank(source.Name)
	s.From, s.To, s.Stale, s.Alerts = source.DownSince.UTC(), source.DownSince.UTC(), true, alerts
	s.Summary, s.Caveats = source.Name+" has never sent data, so its state is unknown.", []collect.Note{downNote(source)}
	return s
}

// Report returns a report for a host that has an alert but is not a system itself.
func (h *CrowdedHost) Report(from, to time.Time, alerts []Episode) System {
	s := blank(h.Name)
	s.From, s.To, s.Alerts = from.UTC(), to.UTC(), alerts
	s.Summary = fmt.Sprintf("On %s, %s is %s used, mostly by work other than the services' requests.", h.Name, h.CPU.Subject(), units.RoughPercent(h.CPU.Used.Or(0)))
	return s
}

// Report returns the verdict on the system, less its alerts. A stale system has no figures.
func (a *Analyzer) Report(stale bool) System {
	covered := a.system.Covered()
	s := blank(a.system.Name)
	if workload := a.system.Workload; workload != "" {
		s.Workload = &workload
	}
	s.From, s.To, s.Stale = covered.From.UTC(), covered.To.UTC(), stale
	s.FrontDoor = a.isFrontDoor()
	if stale || covered.Intervals == 0 {
		s.Caveats = a.sourceNotes()
		a.reportMemory(&s)
		sortCaveats(s.Caveats)
		s.Summary = a.summary(&s, nil)
		return s
	}
	v := a.verdict()
	s.Capacity = a.capacity(v)
	setInterval(&s.Capacity, v)
	s.Observed, s.Classes, s.Calls = a.observed(covered), a.describeClasses(v), a.describeCalls(v)
	stations := a.describeStations(v)
	s.Observed.StationTime, s.Observed.UnmeasuredTime = shareOutTime(stations, s.Observed.ResponseTime)
	ofCallees := a.calleeStations(v)
	s.Stations = make([]Station, 0, len(stations)+len(ofCallees))
	for _, d := range stations {
		s.Stations = append(s.Stations, d.Station)
	}
	s.Stations = append(s.Stations, ofCallees...)
	if model, ok := a.model(v); ok {
		s.Observed.ModelResponseTime = a.modelResponseTime(model, v)
	}
	s.FlowBalance, s.Little = a.flowBalance(covered), little(covered)
	for i := range v.Limits[:min(len(v.Limits), maxRanking)] {
		if l := &v.Limits[i]; i == 0 || !slices.ContainsFunc(s.Stations, func(s Station) bool { return s.Name == l.Name && s.Idle }) {
			s.Ranking = append(s.Ranking, describeLimit(l, v))
		}
	}
	if len(s.Ranking) > 0 && v.Lack != judge.LacksLoad && v.Lack != judge.LacksData {
		s.Bottleneck = &Bottleneck{s.Ranking[0].Station, s.Ranking[0].Kind, s.Ranking[0].System}
	}
	s.Replicas, s.Advice = a.replicas(v), a.advice(v)
	s.TrackRecord, s.Bursts = a.trackRecord(v), a.describeBursts(v)
	s.Scalability = a.scalability(a.isSweep(), s.Capacity.High)
	if a.system.Untimed {
		withoutRates(&s)
	}
	s.Caveats = a.caveats(&s, v)
	a.describeLatency(&s, v)
	a.describeWeeks(&s, v)
	a.reportCluster(&s, v)
	a.reportMemory(&s)
	a.describeQueue(&s)
	sortCaveats(s.Caveats)
	s.Summary = a.summary(&s, v)
	withoutAssumedCounts(&s)
	return s
}

func (a *Analyzer) isSweep() bool {
	return hasCode(a.sourceNotes(), "sweep")
}

func (a *Analyzer) observed(t *running.Stretch) Observed {
	c := &t.Requests
	o := Observed{
		Duration: collect.Known(cmp.Or(c.Duration(), t.Seconds)),
		Arrivals: c.Total(collect.Arrivals), Completions: c.Total(collect.Completions), Errors: c.Total(collect.Errors),
		ArrivalRate: c.ArrivalRate(), Throughput: c.Throughput(), ResponseTime: c.ResponseTime(),
		InSystem: c.Population().Else(c.Rate(collect.InFlight)),
		Users:    c.Rate(collect.Users), ThinkTime: a.system.ThinkTime.Else(c.ThinkTime()),
	}
	o.Goodput = o.Throughput.Mul(collect.Known(1 - min(1, o.Errors.Div(o.Completions).Or(0))))
	// The interactive response time law: R = N/X − Z.
	if r := o.Users.Div(o.Throughput).Sub(a.system.ThinkTime); r.Or(-1) >= 0 {
		o.ResponseTime = o.ResponseTime.Else(r)
		o.InSystem = o.InSystem.Else(r.Mul(o.Throughput))
	}
	return o
}

func (a *Analyzer) flowBalance(t *running.Stretch) FlowBalance {
	imbalance, balanced := t.Requests.FlowBalance(a.cfg.Alerts.Imbalance, a.usualInFlight(t))
	backlog := a.backlog()
	switch {
	case !imbalance.IsKnown():
		return FlowBalance{Status: "unknown"}
	case balanced && (a.system.Trace || backlog == nil || !backlog.Hung):
		return FlowBalance{"balanced", imbalance}
	default:
		return FlowBalance{"unbalanced", imbalance}
	}
}

// littleSamples is the fewest readings of a gauge from which its mean is worth comparing.
const littleSamples = 5

func little(t *running.Stretch) Little {
	derived, sampled, holds := t.Requests.Little(t.Intervals)
	if !t.Requests.Total(collect.Residence).IsKnown() || !sampled.IsKnown() {
		return Little{Status: "unknown"}
	}
	switch {
	case holds:
		return Little{"holds", derived, sampled}
	case t.Intervals < littleSamples:
		return Little{"unknown", derived, sampled}
	default:
		return Little{"violated", derived, sampled}
	}
}

func describeLimit(l *judge.Limit, v *judge.Verdict) Limit {
	d := Limit{Station: l.Name, Kind: l.Kind, Basis: bases[l.Basis], Utilization: l.Used, System: v.System().Name, Role: limitRole(l, v)}
	if l.Via != nil {
		d.System = l.Via.System().Name
	}
	if !l.Known() {
		d.Utilization = collect.Known(min(1, l.Busy.Or(math.NaN())))
	}
	if v.Lack == judge.LacksNothing {
		d.MaxThroughput = collect.Known(l.Throughput)
	}
	return d
}

// trackRecord returns the trials of the first measured station to saturate.
func (a *Analyzer) trackRecord(v *judge.Verdict) []Trial {
	record := []Trial{}
	i := slices.IndexFunc(v.Limits, func(l judge.Limit) bool { return l.Role != nil && l.Via == nil && l.Known() })
	if i < 0 || v.Lack != judge.LacksNothing {
		return record
	}
	role := v.Limits[i].Role
	for _, t := range a.learner.Trials(role) {
		record = append(record, Trial{
			Time: t.At.UTC(), Throughput: collect.Known(t.Throughput), Extrapolation: collect.Known(math.Exp(t.Distance)), Station: role.Title(),
			Predicted: collect.Known(t.Predicted), Measured: collect.Known(t.Measured),
		})
	}
	return record
}

// withoutRates removes every figure that needs the length of the interval.
func withoutRates(s *System) {
	var unknown collect.Value
	o := &s.Observed
	o.Duration, o.ArrivalRate, o.Throughput, o.Goodput, o.InSystem = unknown, unknown, unknown, unknown, unknown
	s.From, s.Little = s.To, Little{Status: "unknown"}
	for i, d := range s.Stations {
		s.Stations[i] = Station{
			Name: d.Name, Role: d.Role, Kind: d.Kind, Servers: d.Servers, ServiceTime: d.ServiceTime, Visits: d.Visits,
			Demand: d.Demand, ResponseTime: d.ResponseTime, Residence: d.Residence, Throttled: d.Throttled,
		}
	}
	for i := range s.Classes {
		s.Classes[i].Throughput = unknown
	}
}
