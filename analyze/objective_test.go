package analyze_test

import (
	"encoding/json"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/oplawd/oplawd/alerts"
	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/config"
	"github.com/oplawd/oplawd/internal/latency"
	"github.com/oplawd/oplawd/internal/pipeline"
	"github.com/oplawd/oplawd/internal/testbed/sim"
)

func timedSamples(minutes int, workloads ...sim.Workload) []collect.Sample {
	return sim.Cluster{Seed: *seed, Duration: time.Duration(minutes) * time.Minute, Workloads: workloads, ReportHistograms: true}.Run().Samples
}

func watchObjective(objective config.Objective, samples []collect.Sample) *pipeline.Pipeline {
	cfg := config.Default()
	cfg.Objective, cfg.ThreadsPerCore = objective, 1
	p := pipeline.New(cfg, pipeline.Trace)
	for _, sample := range samples {
		p.Add(sample)
	}
	p.Flush()
	return p
}

// oneServer is M/M/1 with S = 10 ms. Its p99 is ln(100)/(100 − X): 46 ms at no load, twice that at 50/s, and 150 ms at 69.3/s.
func oneServer(rate func(float64) float64) sim.Workload {
	return sim.Workload{Name: "ns/app", Demand: 0.01, Rate: rate}
}

func caveatSays(s *analyze.System, code, text string) bool {
	return slices.ContainsFunc(s.Caveats, func(n collect.Note) bool { return n.Code == code && strings.Contains(n.Message, text) })
}

func TestAnObjectiveFromLightLoad(t *testing.T) {
	samples := timedSamples(30, oneServer(wave(15, 45, 600)))
	s := systemNamed(t, watchObjective("p99=150ms", samples), "ns/app")
	o := s.Objective
	within(t, "the throughput at the objective", o.Throughput, 69.3, 0.06)
	if quiet(t, s); o.Low.Or(99) > 69.3 || o.High.Or(0) < 69.3 || !*o.Met || o.Basis != analyze.BasisExtrapolated || s.P99Doubles != nil ||
		!strings.HasPrefix(s.Summary, "ns/app keeps p99 under 150 ms up to about") || !strings.Contains(s.Summary, "saturates at about") {
		t.Errorf("got %+v", o)
	}
	within(t, "the load ratio", o.LoadRatio, s.Capacity.Throughput.Or(0)/69.3, 0.07)

	within(t, "the load at which the p99 doubles", systemNamed(t, watchObjective("", samples), "ns/app").P99Doubles.Throughput, 50, 0.12)

	s = systemNamed(t, watchObjective("p99=20ms", samples), "ns/app")
	if quiet(t, s); s.Objective.Throughput.Or(1) != 0 || *s.Objective.Met || !strings.Contains(s.Summary, "even at light load") || !strings.Contains(s.Summary, "ms in the CPU quota") {
		t.Errorf("got %+v", s.Objective)
	}

	for i := range samples {
		samples[i].Histograms = nil
	}
	within(t, "the throughput at a mean of 40 ms", systemNamed(t, watchObjective("mean=40ms", samples), "ns/app").Objective.Throughput, 75, 0.06)
	if s = systemNamed(t, watchObjective("p99=150ms", samples), "ns/app"); s.Objective.Throughput.IsKnown() || s.Objective.Met != nil ||
		s.Observed.Percentiles != nil || !caveatSays(&s, "objective-unmeasured", "only means") {
		t.Errorf("with no histogram: %+v, %v", s.Objective, s.Caveats)
	}
}

// inBuckets puts each sample's response times in a histogram with some bounds.
func inBuckets(samples []collect.Sample, bounds ...float64) []collect.Sample {
	for _, s := range samples {
		var coarse []collect.Bucket
		low, below := 0.0, 0.0
		for _, high := range append(bounds, math.Inf(1)) {
			upTo := latency.Cumulative(s.Histograms[0].Buckets, high)
			coarse, low, below = append(coarse, collect.Bucket{Low: low, High: high, Count: upTo - below}), high, upTo
		}
		s.Histograms[0].Buckets = coarse
	}
	return samples
}

func TestCoarseBuckets(t *testing.T) {
	s := systemNamed(t, watchObjective("p99=150ms", inBuckets(timedSamples(30, oneServer(wave(15, 45, 600))), 0.005, 0.01, 0.025, 0.05, 0.1, 0.25)), "ns/app")
	if within(t, "the throughput", s.Objective.Throughput, 69.3, 0.06); s.Observed.PercentilesLow.P99.Or(0) != 0.05 || s.Observed.PercentilesHigh.P99.Or(0) != 0.1 {
		t.Errorf("p99 is from %v to %v", s.Observed.PercentilesLow.P99, s.Observed.PercentilesHigh.P99)
	}
	s = systemNamed(t, watchObjective("p99=150ms", inBuckets(timedSamples(10, oneServer(wave(15, 45, 600))), 0.005, 0.01)), "ns/app")
	if s.Objective.Throughput.IsKnown() || s.Objective.Met != nil || s.Observed.Percentiles.P99.IsKnown() || !caveatSays(&s, "objective-past-buckets", `le="0.15"`) {
		t.Errorf("past the last bound: %+v, %v", s.Objective, s.Caveats)
	}
}

func TestTheWarningGoesByTheObjective(t *testing.T) {
	// At 65/s it is far from saturation, and near the objective.
	samples := timedSamples(20, oneServer(sim.Steps(240, 20.0, 35, 45, 65)))
	quiet(t, systemNamed(t, watchObjective("", samples), "ns/app"))
	raised := besideForecasts(systemNamed(t, watchObjective("p99=150ms", samples), "ns/app"))
	if len(raised) != 1 || raised[0].Name != alerts.ApproachingKnee || !strings.Contains(raised[0].Message, "p99 under 150 ms holds up to") || raised[0].From.Minute() < 12 {
		t.Errorf("got %+v", raised)
	}
}

func TestACalleeWarnsItsFrontDoor(t *testing.T) {
	front := sim.Workload{Name: "ns/front", Replicas: 2, Demand: 0.001, Rate: sim.Steps(240, 20.0, 35, 45, 65), Calls: []sim.Call{calls("ns/app", 1)}}
	s := systemNamed(t, watchObjective("p99=150ms", timedSamples(20, front, oneServer(nil))), "ns/front")
	if raised := besideForecasts(s); len(raised) != 1 || !strings.Contains(raised[0].Message, "the CPU quota of ns/app/server") {
		t.Errorf("got %+v", raised)
	}
}

// slowedAt returns the report on a server whose requests begin, at a time, to make a call of 200 ms to something that nobody measures.
func slowedAt(t *testing.T, at float64, minutes int, rate func(float64) float64) analyze.System {
	app := oneServer(rate)
	app.Calls = []sim.Call{{To: "ns/payments", Visits: sim.Steps(at, 0.0, 1)}}
	payments := sim.Workload{Name: "ns/payments", Demand: 1e-6, Delay: 0.2, Hidden: true}
	return systemNamed(t, watchObjective("p99=300ms", timedSamples(minutes, app, payments)), "ns/app")
}

func TestASlowDependencyIsNoOverload(t *testing.T) {
	steady := func(at float64) float64 {
		if at > 1000 {
			return 65
		}
		return wave(15, 65, 600)(at)
	}
	for name, rate := range map[string]func(float64) float64{"light load": wave(15, 45, 600), "over 60% of the capacity": wave(56, 64, 600), "a steady high load": steady} {
		s := slowedAt(t, 1500, 35, rate)
		if slices.ContainsFunc(s.Alerts, func(e analyze.Episode) bool { return e.Name == alerts.ApproachingKnee || e.Name == alerts.PastKnee }) ||
			*s.Objective.Met || !strings.Contains(s.Summary, "not because of load: calls to ns/payments take") {
			t.Errorf("at %s: %+v, %+v", name, s.Objective, s.Alerts)
		}
	}
}

func TestADependencyThatStaysSlowIsWhereTheTimeGoes(t *testing.T) {
	s := slowedAt(t, 600, 80, wave(15, 45, 600))
	if !regexp.MustCompile(`even at light load.* spends 1\d\d ms in calls to ns/payments`).MatchString(s.Summary) {
		t.Error("no call of about 200 ms is named")
	}
}

func TestMeansDoNotPassForPercentiles(t *testing.T) {
	// The histogram comes five minutes late, and until then an objective for the mean has only means.
	samples := timedSamples(10, oneServer(wave(15, 45, 600)))
	for i := range samples[:len(samples)/2] {
		samples[i].Histograms = nil
	}
	with, without := watchObjective("mean=40ms", samples), watchObjective("", samples)
	if got, want := systemNamed(t, with, "ns/app").Observed.Percentiles, systemNamed(t, without, "ns/app").Observed.Percentiles; *got != *want {
		t.Errorf("got %+v, want %+v", got, want)
	}
	if got, want := with.History("ns/app").Latencies.Measured, without.History("ns/app").Latencies.Measured; len(got) != len(want) || got[0].Percentiles != want[0].Percentiles {
		t.Errorf("by load: %+v, want %+v", got, want)
	}
}

func TestCallsMadeAtOnceDoNotAddUp(t *testing.T) {
	// Each request calls a tier of eight replicas six times at once. It saturates at 133/s, and the truth is simulated at 100/s.
	run := func(minutes int, rate func(float64) float64) []collect.Sample {
		front := sim.Workload{Name: "ns/front", Demand: 0.001, Rate: rate, Parallel: true, Calls: []sim.Call{calls("ns/shard", 6)}}
		return timedSamples(minutes, front, sim.Workload{Name: "ns/shard", Replicas: 8, Demand: 0.01})
	}
	p99 := systemNamed(t, watchObjective("", run(10, sim.Constant(100.0))), "ns/front").Observed.Percentiles.P99.Or(0)
	s := systemNamed(t, watchObjective(config.Objective(fmt.Sprintf("p99=%.0fms", 1000*p99)), run(15, wave(20, 60, 600))), "ns/front")
	if within(t, "the throughput", s.Objective.Throughput, 100, 0.08); !caveatSays(&s, "objective-parallel-calls", "in parallel") {
		t.Errorf("got %v", s.Caveats)
	}
}

func TestMoreReplicasMoveWhatWasMeasured(t *testing.T) {
	// One replica is seen to miss the objective at 80/s. Then there are two.
	samples := timedSamples(16, oneServer(sim.Steps(240, 20.0, 40, 60, 80)))
	doubled := oneServer(sim.Constant(60.0))
	doubled.Replicas = 2
	for _, s := range timedSamples(10, doubled) {
		s.Time, s.Epoch = s.Time.Add(16*time.Minute+15*time.Second), "later"
		samples = append(samples, s)
	}
	within(t, "the throughput", systemNamed(t, watchObjective("p99=150ms", samples), "ns/app").Objective.Throughput, 2*69.3, 0.12)
}

func TestResponseTimesByLoadOutlastARestart(t *testing.T) {
	// One replica is seen to miss the objective at 80/s, in a histogram whose last bound some requests pass. After the restart there is only light load.
	front := sim.Workload{Name: "ns/front", Demand: 0.001, Rate: sim.Steps(240, 20.0, 40, 60, 80), Calls: []sim.Call{calls("ns/app", 1)}}
	bounds := []float64{0.01, 0.025, 0.05, 0.1, 0.15, 0.2, 0.3}
	past := inBuckets(timedSamples(16, front, oneServer(nil)), bounds...)
	before := watchObjective("p99=150ms", past)
	learned, err := before.Learned()
	if err != nil {
		t.Fatal(err)
	}
	want := systemNamed(t, before, "ns/front").Objective.Throughput.Or(0)
	// An earlier release saved no response times, so they come from the past that is read again.
	earlier := slices.Clone(learned)
	for i := range earlier {
		var state map[string]json.RawMessage
		if err := json.Unmarshal(earlier[i].State, &state); err != nil || state["latencies"] == nil {
			t.Fatalf("%v: %s", err, earlier[i].State)
		}
		delete(state, "latencies")
		earlier[i].State, _ = json.Marshal(state)
	}
	for _, c := range []struct {
		learned  []pipeline.Learned
		replicas int
		again    []collect.Sample
	}{{learned, 1, nil}, {learned, 2, nil}, {learned, 1, past}, {earlier, 1, past}} {
		app := oneServer(nil)
		app.Replicas, front.Rate = c.replicas, sim.Constant(10.0)
		p := watchObjective("p99=150ms", nil)
		p.Restore(c.learned, func(system string, err error) { t.Errorf("%s: %v", system, err) })
		for _, s := range c.again {
			p.Add(s)
		}
		for _, s := range inBuckets(timedSamples(1, front, app), bounds...) {
			s.Time, s.Epoch = s.Time.Add(17*time.Minute), "later"
			p.Add(s)
		}
		o := systemNamed(t, p, "ns/front").Objective
		if within(t, "the throughput", o.Throughput, float64(c.replicas)*want, 0.05); o.Basis != analyze.BasisObserved {
			t.Errorf("with %d replicas and %d samples again: %+v", c.replicas, len(c.again), o)
		}
	}
}

func TestAPlanMeetsItsObjective(t *testing.T) {
	const rate, limit = 300, 0.16
	p99With := func(sized map[string]analyze.Workload) float64 {
		workloads := shop(sim.Constant[float64](rate))
		for i, w := range workloads {
			workloads[i].Replicas = int(sized[w.Name].Needed.Or(0))
		}
		var all []collect.Bucket
		for _, s := range timedSamples(4, workloads...) {
			if s.Placement.Workload == "ns/checkout" {
				all = latency.Merge(all, s.Histograms[0].Buckets)
			}
		}
		return latency.Quantile(all, 0.99).Estimate.Or(0)
	}
	samples := timedSamples(20, shop(wave(20, 75, 600))...)
	_, plain := plan(t, watchObjective("", samples), analyze.Goal{Throughput: rate})
	got, sized := plan(t, watchObjective("p99=160ms", samples), analyze.Goal{Throughput: rate})
	before, after := p99With(plain), p99With(sized)
	if before < limit || after > limit || after < 0.85*limit || !got.FrontDoors[0].Objective.Met {
		t.Errorf("the p99 is %g s under a plan with no objective, and %g s under %+v", before, after, got)
	}
	within(t, "the predicted p99", got.FrontDoors[0].Objective.Predicted, after, 0.1)
	if got, _ := plan(t, watchObjective("p99=30ms", samples), analyze.Goal{Throughput: rate}); len(got.Blockers) != 1 || got.FrontDoors[0].Objective.Met {
		t.Errorf("got %+v", got)
	}
}
