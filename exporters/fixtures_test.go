package exporters_test

import (
	"fmt"
	"math"
	"time"

	"github.com/oplawd/oplawd/alerts"
	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/analyze/queueing"
	"github.com/oplawd/oplawd/collect"
)

// The reports here are made up, so that tuning the analysis changes no test of its rendering.

var (
	k     = collect.Known
	start = time.Date(2026, 1, 5, 10, 0, 0, 0, time.UTC)
)

// A fixture is a Source that holds still.
type fixture struct {
	report  analyze.Report
	history analyze.History
	network *queueing.Network
}

func (f *fixture) Report() analyze.Report         { return f.report }
func (f *fixture) History(string) analyze.History { return f.history }
func (f *fixture) Model(string) (queueing.Network, bool) {
	if f.network == nil {
		return queueing.Network{}, false
	}
	return *f.network, true
}

func (f *fixture) system() *analyze.System { return &f.report.Systems[0] }

func one(s analyze.System) *fixture {
	s.From, s.To = start, start.Add(time.Hour)
	s.Observed.Duration = k(3600)
	return &fixture{report: analyze.Report{Version: 1, Systems: []analyze.System{s}, Sources: []analyze.Source{{Name: "host", Up: true}}}}
}

// ramp fills in an hour in which the load ratio rises in equal steps to peak.
func (f *fixture) ramp(steps int, peak float64) *fixture {
	c := f.system().Capacity
	for i := range steps {
		ratio := peak * float64(i+1) / float64(steps)
		x := c.Ceiling.Scale(ratio)
		r := c.BaseResponseTime.Scale(1 / (1 - ratio*ratio))
		if c.Closed {
			x = c.Ceiling.Scale(ratio / math.Pow(1+math.Pow(ratio, 16), 1.0/16))
			r = c.Knee.Scale(ratio).Div(x).Sub(c.ThinkTime)
		}
		step := time.Hour / time.Duration(steps)
		from := start.Add(time.Duration(i) * step)
		f.history.Timeline = append(f.history.Timeline, analyze.Moment{From: from, To: from.Add(step), LoadRatio: k(ratio), Throughput: x, ResponseTime: r})
		if x.IsKnown() {
			f.history.Curve = append(f.history.Curve, analyze.Point{
				Duration: step.Seconds(), Population: x.Mul(r.Add(c.ThinkTime)), ArrivalRate: x, Throughput: x, ResponseTime: r,
			})
		}
	}
	return f
}

// pool is a closed system near its knee: 8 connections held 20 ms give 400/s, and N* = (0.025 + 0.1)·400 = 50.
func pool() *fixture {
	ended := start.Add(25 * time.Minute)
	f := one(analyze.System{
		Name: "checkout", Summary: "checkout tops out near 400 requests a second. The pool db gives out first, and load is at 90% of the knee.",
		Observed: analyze.Observed{
			Arrivals: k(720_100), Completions: k(720_000), Errors: k(72), ArrivalRate: k(200.03), Throughput: k(200),
			ResponseTime: k(0.026), InSystem: k(5.2), ThinkTime: k(0.1), StationTime: k(0.023), UnmeasuredTime: k(0.003),
		},
		FlowBalance: analyze.FlowBalance{Status: "balanced", Imbalance: k(100.0 / 720_100)},
		Little:      analyze.Little{Status: "holds", Derived: k(5.2), Sampled: k(5.31)},
		Stations: []analyze.Station{
			{Name: "cpu", Kind: collect.CPU, Servers: k(2), Utilization: k(0.4), Demand: k(0.002), Background: k(0.4), Residence: k(0.002), Steal: k(0)},
			{
				Name: "db", Kind: collect.Pool, Servers: k(8), Utilization: k(0.5), Throughput: k(400), ServiceTime: k(0.01), Visits: k(2),
				Demand: k(0.02), Background: k(0), InStation: k(4.2), ResponseTime: k(0.0105), Residence: k(0.021),
			},
			{Name: "loop0", Kind: collect.Disk, Utilization: k(0.0001), Idle: true},
		},
		Classes: []analyze.Class{
			{Name: "/pay", Throughput: k(50), ResponseTime: k(0.056), Demands: map[string]collect.Value{"cpu": k(0.005), "db": k(0.05), "loop0": k(1e-7)}},
			{Name: "/browse", Throughput: k(150), Demands: map[string]collect.Value{"cpu": k(0.001), "db": k(0.01)}},
		},
		Bottleneck: &analyze.Bottleneck{Station: "db", Kind: collect.Pool},
		Capacity: analyze.Capacity{
			MaxThroughput: k(400), Low: k(372), High: k(421), Basis: analyze.BasisExtrapolated, Knee: k(50), Population: k(45),
			LoadRatio: k(0.9), Ceiling: k(400), Throughput: k(356), ResponseTime: k(0.0264), BaseResponseTime: k(0.025),
			ThinkTime: k(0.1), Closed: true, ThroughputBound: k(360), ResponseTimeBound: k(0.025), Doubled: k(800), TimeToKnee: k(400),
		},
		Ranking: []analyze.Limit{
			{Station: "db", Kind: collect.Pool, MaxThroughput: k(400), Basis: analyze.BasisExtrapolated, Utilization: k(0.89)},
			{Station: "cpu", Kind: collect.CPU, MaxThroughput: k(800), Basis: analyze.BasisExtrapolated, Utilization: k(0.556)},
		},
		Replicas: &analyze.Replicas{Target: k(600), Needed: k(4), Members: []analyze.Replica{
			{Name: "checkout-1", Throughput: k(160), Share: k(0.8), Unbalanced: true}, {Name: "checkout-2", Throughput: k(40), Share: k(0.2)},
		}},
		Alerts: []analyze.Episode{
			{Name: alerts.DemandChanged, From: start.Add(20 * time.Minute), To: &ended, Severity: "warning", Message: "A request costs 25% more of db than it did."},
			{Name: alerts.ApproachingKnee, From: start.Add(54 * time.Minute), Severity: "warning", Message: "db has 10% of its room left; more connections would help."},
		},
		Advice:  []collect.Note{{Code: "grow-pool", Message: "Give db 16 connections. Beyond that the CPU gives out first."}},
		Caveats: []collect.Note{{Code: "server-timer", Message: "The server's own timer misses the queue in front of it, so past saturation the population is too low. A load tool's results would show it."}},
	}).ramp(12, 0.9)
	f.history.DemandChanges, f.history.Episodes = []time.Time{start.Add(19 * time.Minute)}, f.system().Alerts
	f.network = &queueing.Network{ThinkTime: 0.1, Stations: []queueing.Station{
		{Name: "cpu", Demand: 0.002, Servers: 2, Background: 0.4}, {Name: "db", Demand: 0.02, Servers: 8}, {Name: "unmeasured", Demand: 0.003, Delay: true},
	}}
	return f
}

// lock is open traffic on a 4 ms lock that no counter shows.
func lock() *fixture {
	f := one(analyze.System{
		Name: "search", Summary: "search tops out near 250 requests a second, at something that is not measured.",
		Observed:   analyze.Observed{Completions: k(360_000), Throughput: k(100), ResponseTime: k(0.008), UnmeasuredTime: k(0.007)},
		Stations:   []analyze.Station{{Name: "cpu", Kind: collect.CPU, Servers: k(2), Utilization: k(0.05), Demand: k(0.001), Residence: k(0.001)}},
		Bottleneck: &analyze.Bottleneck{Station: "unmeasured", Kind: collect.Unmeasured},
		Capacity: analyze.Capacity{
			MaxThroughput: k(250), Low: k(210), High: k(320), Basis: analyze.BasisExtrapolated, Knee: k(1.25), LoadRatio: k(0.8),
			Ceiling: k(250), Throughput: k(200), ResponseTime: k(0.0139), BaseResponseTime: k(0.005), ThinkTime: k(0), Doubled: k(500),
		},
		Ranking: []analyze.Limit{
			{Station: "unmeasured", Kind: collect.Unmeasured, MaxThroughput: k(250), Basis: analyze.BasisExtrapolated, Utilization: k(0.8)},
			{Station: "cpu", Kind: collect.CPU, MaxThroughput: k(2000), Basis: analyze.BasisExtrapolated, Utilization: k(0.1)},
		},
		Scalability: &analyze.Scalability{Alpha: k(0.03), Beta: k(0.0001), Gamma: k(90), PeakPopulation: k(98), PeakThroughput: k(240)},
	}).ramp(8, 0.8)
	f.network = &queueing.Network{Stations: []queueing.Station{{Name: "cpu", Demand: 0.001, Servers: 2}, {Name: "unmeasured", Demand: 0.004}}}
	return f
}

// disk has only a lower bound for a capacity.
func disk() *fixture {
	return one(analyze.System{
		Name: "files", Summary: "files carries at least 150 requests a second. vda is the busiest, but its limit is not known.",
		Observed: analyze.Observed{Throughput: k(90), ResponseTime: k(0.004)},
		Stations: []analyze.Station{
			{Name: "cpu", Kind: collect.CPU, Servers: k(2), Utilization: k(0.09), Demand: k(0.002), Residence: k(0.002)},
			{Name: "vda", Kind: collect.Disk, Utilization: k(0.3), Demand: k(0.003), Residence: k(0.003), BytesPerSecond: k(90 << 20)},
		},
		Bottleneck: &analyze.Bottleneck{Station: "vda", Kind: collect.Disk},
		Capacity: analyze.Capacity{
			MaxThroughput: k(150), Low: k(150), High: k(1100), Basis: analyze.BasisLowerBound, Knee: k(4), LoadRatio: k(0.15),
			Ceiling: k(1000), Throughput: k(150), ResponseTime: k(0.0041), BaseResponseTime: k(0.004), ThinkTime: k(0), Doubled: k(300),
		},
		Ranking: []analyze.Limit{
			{Station: "vda", Kind: collect.Disk, MaxThroughput: k(150), Basis: analyze.BasisLowerBound, Utilization: k(0.5)},
			{Station: "cpu", Kind: collect.CPU, MaxThroughput: k(1000), Basis: analyze.BasisExtrapolated, Utilization: k(0.15)},
		},
	}).ramp(5, 0.15)
}

// host has no request counter.
func host() *fixture {
	return one(analyze.System{
		Name: "db-1", Summary: "On db-1 the fullest station is cpu, at 30%.",
		Stations:   []analyze.Station{{Name: "cpu", Kind: collect.CPU, Servers: k(4), Utilization: k(0.2)}},
		Bottleneck: &analyze.Bottleneck{Station: "cpu", Kind: collect.CPU},
		Capacity:   analyze.Capacity{LoadRatio: k(0.3)},
		Ranking:    []analyze.Limit{{Station: "cpu", Kind: collect.CPU, Utilization: k(0.3)}},
	}).ramp(6, 0.3)
}

// stale keeps its figures, which no output may pass on as current.
func stale() *fixture {
	f := pool()
	f.system().Stale = true
	f.report.Sources = []analyze.Source{{Name: "http://db-1:9100/metrics", Error: "connection refused", Dropped: 3}}
	return f
}

// fleet has copies of pool, the last with the least headroom, and then one with no load ratio.
func fleet(n int) *fixture {
	f := pool()
	pattern := *f.system()
	f.report.Systems = []analyze.System{{Name: "asleep", Summary: "asleep is idle.", From: pattern.From, To: pattern.To}}
	for i := 1; i < n; i++ {
		s := pattern
		s.Name = fmt.Sprintf("shop-%04d", i)
		s.Capacity.LoadRatio = k(0.9 * float64(i) / float64(n-1))
		s.Capacity.Throughput = s.Capacity.LoadRatio.Scale(400)
		if s.Capacity.LoadRatio.Or(0) < 0.8 {
			s.Alerts = nil
		}
		f.report.Systems = append(f.report.Systems, s)
	}
	return f
}

// named is pool with the given text in every place that a user's text reaches.
func named(text string) *fixture {
	f := pool()
	s := f.system()
	s.Name, s.Summary, s.Stations[1].Name, s.Bottleneck.Station, s.Ranking[0].Station = text, text, text, text, text
	s.Classes[0].Name, s.Classes[0].Demands[text], s.Replicas.Members[0].Name = text, k(1), text
	s.Alerts[0].Message, s.Alerts[1].Message, s.Advice[0].Message, s.Caveats[0].Message = text, text, text, text
	f.network.Stations[1].Name = text
	f.report.Sources = []analyze.Source{{Name: text, Error: text, Dropped: 1}}
	f.report.Caveats = []collect.Note{{Code: "input", Message: text}}
	return f
}
