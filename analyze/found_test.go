package analyze_test

import (
	"cmp"
	"flag"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/config"
	"github.com/oplawd/oplawd/internal/pipeline"
)

var foundRuns = flag.Int("found-runs", 3, "how many seeds each shared host is simulated with")

// A sharedHost has 8 CPUs and a service whose requests each hold one of 5 found workers for 25 ms, and compute for 2 ms in them.
// So it tops out at 200 a second. Beside it are another service's pool, and a backup in a cgroup with a quota of one CPU.
type sharedHost struct {
	// load and neighbour are the two services' requests a second, and backup its CPUs, by the time.
	load, neighbour, backup func(float64) float64
	// paced requests come at an exact rate, and untimed ones are logged without their duration.
	paced, untimed bool
	// late requests are counted an interval after they were served.
	late bool
	// compiles has the service use up to half a CPU more in one interval of eight, as a JVM does. Its pool is then sampled too seldom to show anything.
	compiles bool
	// cpus replaces the 8.
	cpus float64
	// otherWork is the CPUs that no station accounts for, and notes are the source's.
	otherWork float64
	notes     []collect.Note
}

func level(x float64) func(float64) float64 { return func(float64) float64 { return x } }

func from(start, x float64) func(float64) float64 {
	return func(t float64) float64 { return map[bool]float64{true: x}[t >= start] }
}

// run passes on the report after each interval of 5 s.
func (h sharedHost) run(seed uint64, seconds float64, each func(t float64, s analyze.System)) {
	const interval, hold, compute = 5.0, 0.025, 0.002
	random := rand.New(rand.NewPCG(seed, 13))
	// about returns a sum of n things that each vary by their own size.
	about := func(n float64) float64 { return max(0, n+math.Sqrt(n)*random.NormFloat64()) }
	p, waiting := pipeline.New(config.Default(), pipeline.Live), [2]float64{h.load(0) * interval, h.load(0) * interval * hold}
	for t := interval; t <= seconds; t += interval {
		s := collect.Sample{Source: "host", Time: simStart.Add(time.Duration(t) * time.Second), Span: interval * time.Second, Notes: h.notes}
		add := func(name string, kind collect.Kind, q collect.Quantity, v float64) {
			station := collect.Station{Host: "h", Name: name, Kind: kind, Discovered: kind != collect.CPU}
			if kind == collect.Requests {
				station = collect.Station{Host: "h", Service: "shop", Kind: kind}
			}
			s.Readings = append(s.Readings, collect.Reading{Series: &collect.Series{Station: station, Quantity: q}, Value: v})
		}
		cpu := 0.0
		serve := func(name string, requests float64) (held float64) {
			used := compute * (requests + about(requests)) / 2
			held, cpu = min(5*interval, hold*(requests+about(requests))/2), cpu+used
			sampling := 0.07
			if h.compiles {
				if sampling = 0.3; random.IntN(8) == 0 {
					used += random.Float64() * interval / 2
				}
			}
			add(name, collect.Process, collect.Busy, used)
			add(name+":workers", collect.Pool, collect.Busy, min(5*interval, max(0, held*(1+sampling*random.NormFloat64()))))
			add(name+":workers", collect.Pool, collect.Servers, 5)
			return held
		}
		requests := h.load(t) * interval
		if !h.paced {
			requests = math.Round(about(requests))
		}
		held := serve("gunicorn:shop", requests)
		if now := [2]float64{requests, held}; h.late {
			requests, held, waiting = waiting[0], waiting[1], now
		}
		if add("", collect.Requests, collect.Completions, requests); !h.untimed {
			add("", collect.Requests, collect.Residence, 1.05*held)
		}
		if h.neighbour != nil {
			serve("gunicorn:blog", about(h.neighbour(t)*interval))
		}
		if h.backup != nil && h.backup(t) > 0 {
			used := min(1, h.backup(t)*(1+0.03*random.NormFloat64())) * interval
			add("backup.service", collect.CPUQuota, collect.Busy, used)
			add("backup.service", collect.CPUQuota, collect.Servers, 1)
			cpu += used
		}
		cpus := cmp.Or(h.cpus, 8)
		add("cpu", collect.CPU, collect.Busy, min(cpus*interval, cpu+(h.otherWork+0.05*random.Float64())*interval))
		add("cpu", collect.CPU, collect.Servers, cpus)
		p.Add(s)
		each(t, p.Report().Systems[0])
	}
}

func TestOnlyAServicesOwnFoundStationsLimitIt(t *testing.T) {
	for name, h := range map[string]sharedHost{
		"alone":                              {load: level(100)},
		"a backup at its quota":              {load: level(100), backup: level(2)},
		"a backup under its quota":           {load: level(100), backup: level(0.8)},
		"a backup that starts":               {load: level(100), backup: from(120, 2)},
		"a backup that starts in a rise":     {load: wave(20, 120, 1200), backup: from(200, 0.9)},
		"a busy neighbour":                   {load: level(100), neighbour: level(170)},
		"a neighbour of the same size":       {load: level(100), neighbour: level(115)},
		"a saturated neighbour":              {load: level(100), neighbour: level(230)},
		"a neighbour with the same rhythm":   {load: wave(30, 100, 600), neighbour: wave(50, 180, 600)},
		"a neighbour that starts with it":    {load: from(20, 100), neighbour: from(20, 170), backup: from(20, 0.9)},
		"a log without times":                {load: level(100), neighbour: level(170), backup: level(2), untimed: true},
		"paced load, a neighbour and backup": {load: level(100), neighbour: level(170), backup: level(0.8), paced: true},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			for i := range uint64(*foundRuns) {
				provenAt := 0.0
				h.run(*seed+i, 600, func(at float64, s analyze.System) {
					b := s.Bottleneck
					if b != nil && s.Capacity.MaxThroughput.IsKnown() && (strings.Contains(b.Station, "blog") || strings.Contains(b.Station, "backup")) {
						t.Errorf("run %d at %g s: %s", i, at, s.Summary)
					}
					if b == nil || b.Station != "gunicorn:shop:workers" {
						provenAt = at
					} else if x := s.Capacity.MaxThroughput.Or(0); at == 600 && math.Abs(x/200-1) > 0.1 {
						t.Errorf("run %d: %s", i, s.Summary)
					}
				})
				if provenAt > 180 {
					t.Errorf("run %d: its own pool was not the bottleneck at %g s", i, provenAt)
				}
			}
		})
	}
}

func TestOthersFoundWorkIsNotChargedToTheRequests(t *testing.T) {
	for name, c := range map[string]struct {
		host sharedHost
		// other is the CPUs that are not the requests'.
		other float64
	}{
		"a backup at its quota":    {sharedHost{backup: level(2)}, 1},
		"a backup under its quota": {sharedHost{backup: level(0.8)}, 0.8},
		"a backup that starts":     {sharedHost{backup: from(120, 0.8)}, 0.8},
		"a backup that has ended":  {sharedHost{backup: func(t float64) float64 { return 0.8 - from(400, 0.8)(t) }}, 0},
		"a neighbour":              {sharedHost{neighbour: level(170)}, 0.34},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			c.host.load, c.host.cpus = level(100), 1.6
			for i := range uint64(*foundRuns) {
				var last analyze.System
				c.host.run(*seed+i, 1200, func(_ float64, s analyze.System) { last = s })
				bottleneck(t, last, "gunicorn:shop:workers", analyze.BasisExtrapolated)
				// The host's own 0.025 CPUs cannot be told from the requests' work.
				within(t, "the CPU's limit", last.Ranking[1].MaxThroughput, (1.6-c.other)/0.00225, 0.25)
			}
		})
	}
}

func TestBurstsOfCompilingDoNotHideWhoseAProcessIs(t *testing.T) {
	for i := range uint64(*foundRuns) {
		var last analyze.System
		sharedHost{load: level(100), neighbour: level(100), compiles: true}.run(*seed+i, 2400, func(at float64, s analyze.System) {
			if last = s; s.Bottleneck != nil && strings.Contains(s.Bottleneck.Station, "blog") {
				t.Errorf("run %d at %g s: %s", i, at, s.Summary)
			}
		})
		bottleneck(t, last, "gunicorn:shop:workers", analyze.BasisExtrapolated)
	}
}

func TestBehindALateCountOnlyThePoolThatHoldsTheRequestsIsRanked(t *testing.T) {
	var last analyze.System
	sharedHost{load: level(100), backup: level(0.8), late: true}.run(*seed, 600, func(_ float64, s analyze.System) { last = s })
	bottleneck(t, last, "gunicorn:shop:workers", analyze.BasisExtrapolated)
	within(t, "X_max", last.Capacity.MaxThroughput, 200, 0.1)
}

func TestAnUnprovenStationWidensTheInterval(t *testing.T) {
	var last analyze.System
	sharedHost{load: level(100)}.run(*seed, 20, func(_ float64, s analyze.System) { last = s })
	named := slices.ContainsFunc(last.Caveats, func(n collect.Note) bool {
		return n.Code == "found-station-unproven" && strings.Contains(n.Message, "gunicorn:shop:workers")
	})
	if low := last.Capacity.Low.Or(math.NaN()); !named || !(low <= 200) || last.Bottleneck.Kind != collect.CPU {
		t.Errorf("%s %v", last.Summary, last.Caveats)
	}
}

func TestAHostThatWasAlwaysFullMayBeFullOfOtherWork(t *testing.T) {
	var last analyze.System
	sharedHost{load: level(100), otherWork: 8}.run(*seed, 60, func(_ float64, s analyze.System) { last = s })
	if !slices.ContainsFunc(last.Caveats, func(n collect.Note) bool { return strings.Contains(n.Message, "Other work may be filling") }) {
		t.Errorf("%s %v", last.Summary, last.Caveats)
	}
}

func TestTheSummaryDisownsOneWorkersCounts(t *testing.T) {
	var last analyze.System
	notes := []collect.Note{{Code: "one-worker-scraped", Message: "5 workers take turns."}}
	sharedHost{load: level(100), notes: notes}.run(*seed, 20, func(_ float64, s analyze.System) { last = s })
	if !strings.HasPrefix(last.Summary, "These figures are wrong:") {
		t.Error(last.Summary)
	}
}
