package percentile

import (
	"fmt"
	"math"
	"testing"
	"time"

	"gonum.org/v1/gonum/mathext"

	"github.com/oplawd/oplawd/analyze/queueing"
	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/internal/latency"
	"github.com/oplawd/oplawd/internal/testbed/sim"
)

// defaultBounds are client_golang's.
var defaultBounds = []float64{0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, math.Inf(1)}

// exponential returns a level of 100,000 requests whose times are exponential, in a histogram with some bounds.
func exponential(throughput, mean float64, bounds []float64) Level {
	l, low := Level{Throughput: throughput, Seconds: 1e5 / throughput, Mean: mean}, 0.0
	for _, high := range bounds {
		l.Buckets = latency.Merge(l.Buckets, []collect.Bucket{{Low: low, High: high, Count: math.Round(1e5 * (math.Exp(-low/mean) - math.Exp(-high/mean)))}})
		low = high
	}
	return l
}

// oneServer is M/M/1 with S = 10 ms, whose response time is exponential with a mean of 1/(100 − X).
func oneServer(bounds []float64, throughputs ...float64) *Model {
	var levels []Level
	for _, x := range throughputs {
		levels = append(levels, exponential(x, 1/(100-x), bounds))
	}
	return New([]Station{{Servers: 1, Demand: 0.01, Visits: 1, Variability: Unknown}}, levels)
}

func checkNear(t *testing.T, what string, got collect.Value, want, tolerance float64) {
	t.Helper()
	if off := got.Or(math.NaN())/want - 1; !(math.Abs(off) <= tolerance) {
		t.Errorf("%s is %v, want %.4g (%+.1f%%)", what, got, want, 100*off)
	}
}

func TestOneServerFromCoarseBuckets(t *testing.T) {
	m := oneServer(defaultBounds, 10, 30, 50)
	for _, x := range []float64{0, 40, 70, 90} {
		checkNear(t, fmt.Sprint("p99 at ", x), m.Curve(latency.Objective{})(x, 0.99), math.Log(100)/(100-x), 0.07)
		checkNear(t, fmt.Sprint("p50 at ", x), m.Curve(latency.Objective{})(x, 0.5), math.Log(2)/(100-x), 0.07)
	}
	// ln(100)/(100 − X) is 200 ms at 77/s, and the mean is 50 ms at 80/s.
	for o, want := range map[latency.Objective]float64{{Quantile: 0.99, Seconds: 0.2}: 77, {Quantile: latency.Mean, Seconds: 0.05}: 80} {
		l := m.Limit(o, 0.9, 1.1)
		if checkNear(t, o.String(), l.Throughput, want, 0.02); l.Basis != Predicted || l.Low.Or(0) > 0.92*want || l.High.Or(0) < 1.08*want || l.High.Or(0) > 110 {
			t.Errorf("%s: %+v", o, l)
		}
	}
}

func TestWhatWasMeasuredWins(t *testing.T) {
	// The station would carry 1,000/s, but the response times are those of a queue that is full at 100/s.
	o := latency.Objective{Quantile: 0.99, Seconds: 0.2}
	levels := []Level{exponential(30, 1.0/70, defaultBounds), exponential(70, 1.0/30, defaultBounds), exponential(85, 1.0/15, defaultBounds)}
	for _, stations := range [][]Station{{{Servers: 1, Demand: 0.001, Visits: 1, Variability: Unknown}}, nil} {
		l := New(stations, levels).Limit(o, 0.5, 2)
		if checkNear(t, "the limit", l.Throughput, 77, 0.06); l.Basis != Measured || l.Low.Or(0) < 66 || l.High.Or(0) > 90 {
			t.Errorf("with %d stations: %+v", len(stations), l)
		}
	}
}

func TestErlangC(t *testing.T) {
	// 2ρ²/(1+ρ) for two servers. The others are from the incomplete gamma function.
	for _, c := range [][3]float64{{1, 0.3, 0.3}, {2, 0.5, 1.0 / 3}, {1.5, 0.5, 0}, {2.5, 0.1, 0}, {32, 0.7, 0}, {1000.5, 0.95, 0}} {
		servers, used, want := c[0], c[1], c[2]
		tolerance := 1e-6
		if want == 0 {
			load := servers * used
			logFactorial, _ := math.Lgamma(servers + 1)
			lost := math.Exp(servers*math.Log(load)-load-logFactorial) / mathext.GammaIncRegComp(servers+1, load)
			want, tolerance = lost/(1-used*(1-lost)), 0.015/used
		}
		checkNear(t, fmt.Sprint(c), collect.Known(erlangC(servers, used)), want, tolerance)
	}
}

func TestAJumpOfTheCountersIsNoLevel(t *testing.T) {
	var levels Levels
	for _, x := range []float64{20, 1e6, 50} {
		levels.Add(exponential(x, 0.015, defaultBounds), 100)
	}
	if steps := levels.Steps(100); len(steps) != 2 || steps[0].Throughput != 20 || steps[1].Throughput != 50 {
		t.Errorf("got %+v", steps)
	}
}

func TestLevelsAreAStoredFormat(t *testing.T) {
	const text = `[{"throughput":20,"seconds":5,"mean":0.04,"seen":60,"buckets":[[0,0.1,99],[0.1,-1,1]]}]`
	var levels Levels
	if err := levels.UnmarshalJSON([]byte(text)); err != nil || !math.IsInf(levels.all[0].Buckets[1].High, 1) {
		t.Fatalf("%v: %+v", err, levels)
	}
	if again, err := levels.MarshalJSON(); string(again) != text {
		t.Errorf("%v: %s", err, again)
	}
}

func TestSavedLevelsAreChecked(t *testing.T) {
	for _, text := range []string{`[{"throughput":-1}]`, `[{"throughput":2},{"throughput":1}]`, `{}`} {
		if new(Levels).UnmarshalJSON([]byte(text)) == nil {
			t.Errorf("%s was taken", text)
		}
	}
}

// BenchmarkLimit is the work of each report for an entry point with ten workloads behind it, each with a quota and nodes.
func BenchmarkLimit(b *testing.B) {
	var stations []Station
	var levels []Level
	for i := range 10 {
		stations = append(stations, Station{Servers: 1, Demand: 0.01, Visits: 1, Copies: 20, Variability: Unknown},
			Station{Servers: 32, Background: 12, Demand: 0.01, Visits: 1, Copies: 20, Variability: Unknown})
		levels = append(levels, exponential(float64(400+80*i), 0.12, defaultBounds))
	}
	for b.Loop() {
		New(stations, levels).Limit(latency.Objective{Quantile: 0.99, Seconds: 1}, 0.9, 1.1)
	}
}

func TestLimitsThatAreNoThroughput(t *testing.T) {
	p99 := func(seconds float64) latency.Objective { return latency.Objective{Quantile: 0.99, Seconds: seconds} }
	few := exponential(10, 0.01, defaultBounds)
	few.Buckets = latency.MergeShare(nil, few.Buckets, 0.002)
	for name, c := range map[string]struct {
		model *Model
		goal  latency.Objective
		want  Basis
	}{
		"service alone is too slow":  {oneServer(defaultBounds, 10, 50), p99(0.03), Never},
		"only heavy load was seen":   {oneServer(defaultBounds, 80), p99(0.1), Predicted},
		"only saturation was seen":   {oneServer(defaultBounds, 98), p99(0.1), AtMost},
		"past the last bound":        {oneServer([]float64{0.005, 0.01, math.Inf(1)}, 10, 50), p99(0.2), Unbounded},
		"no station, and always met": {New(nil, []Level{exponential(10, 0.01, defaultBounds)}), p99(1), AtLeast},
		"200 requests":               {New(nil, []Level{few}), p99(1), TooFew},
	} {
		if got := c.model.Limit(c.goal, 0.9, 1.1); got.Basis != c.want {
			t.Errorf("%s: %+v, want basis %d", name, got, c.want)
		}
	}
}

func TestTheMeanPlacesTimesInTheirBucket(t *testing.T) {
	steady := Level{Mean: 0.011, Buckets: []collect.Bucket{{Low: 0.01, High: 0.025, Count: 1000}}}
	checkNear(t, "p90", Likeliest(steady, 0.9), 0.012, 0.05)
	for seconds, want := range map[float64][2]bool{0.025: {true, true}, 0.02: {true, true}, 0.01: {false, true}} {
		if met, known := Meets(steady, latency.Objective{Quantile: 0.9, Seconds: seconds}); [2]bool{met, known} != want {
			t.Errorf("p90 under %g s: met %t, known %t", seconds, met, known)
		}
	}
	if _, known := Meets(exponential(1, 0.017, defaultBounds), latency.Objective{Quantile: 0.99, Seconds: 0.075}); known {
		t.Error("a p99 of 78 ms in a bucket of 50 to 100 is held against 75 ms")
	}
}

func TestSlowSpellsAreKeptApart(t *testing.T) {
	var levels Levels
	clock := 0.0
	add := func(throughput, mean float64, minutes int) {
		for range minutes {
			l := exponential(throughput, mean, defaultBounds)
			clock += 60
			l.Seconds, l.Seen, l.Buckets = 60, clock, latency.MergeShare(nil, l.Buckets, 60*throughput/1e5)
			levels.Add(l, 100)
		}
	}
	slowest := func() (mean float64) {
		for _, l := range levels.Steps(100) {
			mean = max(mean, l.Mean)
		}
		return mean
	}
	add(20, 0.012, 10)
	add(40, 0.016, 10)
	if add(30, 0.1, 30); !levels.InSpell() || slowest() > 0.017 {
		t.Errorf("after half an hour of a slow dependency: in a spell %t, slowest %g", levels.InSpell(), slowest())
	}
	if add(30, 0.1, 40); levels.InSpell() || len(levels.Steps(100)) != 1 || slowest() < 0.09 {
		t.Errorf("after over an hour: in a spell %t, steps %v", levels.InSpell(), levels.Steps(100))
	}
	for i := range 200 {
		add(float64(1+i*37%99), 0.01*float64(1+i%7), 1)
	}
	if len(levels.all) > maxLevels {
		t.Errorf("%d levels", len(levels.all))
	}

	levels = Levels{}
	add(20, 0.012, 10)
	add(40, 0.016, 10)
	add(30, 0.1, 30)
	if add(50, 0.105, 5); !levels.InSpell() || slowest() > 0.017 {
		t.Errorf("at a new high of load meanwhile: in a spell %t, slowest %g", levels.InSpell(), slowest())
	}
	if add(30, 0.1, 40); levels.InSpell() || len(levels.Steps(100)) != 2 || levels.Steps(100)[0].Mean < 0.09 {
		t.Errorf("after over an hour at both loads: in a spell %t, steps %v", levels.InSpell(), levels.Steps(100))
	}
}

// simulate returns the response times of a run, after its first tenth.
func simulate(t *testing.T, c sim.Config, requests, throughput float64) Level {
	t.Helper()
	var sketch latency.Sketch
	seen := 0.0
	c.Duration = time.Duration(requests / throughput * float64(time.Second))
	c.Observe = func(seconds float64) {
		if seen++; seen > requests/10 {
			sketch.Add(seconds)
		}
	}
	sum, err := sim.Run(c)
	if err != nil {
		t.Fatal(err)
	}
	return Level{Throughput: sum.Throughput, Seconds: c.Duration.Seconds(), Mean: sum.ResponseTime, Buckets: sketch.Buckets()}
}

// Each system gives out at 100/s. It is measured up to half of that, and nothing says how its times scatter or its requests clump.
func TestPredictionAgainstSimulation(t *testing.T) {
	for name, c := range map[string]sim.Config{
		"a pool of 16":           {Stations: []sim.Station{{Servers: 16, Demand: 0.16}}},
		"fixed service":          {Stations: []sim.Station{{Demand: 0.01, Service: sim.Deterministic}}},
		"scattered service":      {Stations: []sim.Station{{Servers: 2, Demand: 0.02, Service: sim.Lognormal(3)}}},
		"a shared CPU":           {Stations: []sim.Station{{Servers: 2, Demand: 0.02, Discipline: sim.Shared}}},
		"clumps, at a pool of 4": {Stations: []sim.Station{{Servers: 4, Demand: 0.04}}, Burst: sim.Burst{On: 0.002, Off: 0.04}},
		"three in series":        {Stations: []sim.Station{{Demand: 0.01}, {Servers: 4, Demand: 0.03}, {Demand: 0.05, Discipline: sim.Delay}}},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			var stations []Station
			for i := range c.Stations {
				s := &c.Stations[i]
				if s.Name = fmt.Sprint(i); s.Discipline != sim.Delay {
					stations = append(stations, Station{Servers: float64(max(1, s.Servers)), Demand: s.Demand, Visits: 1, Variability: Unknown, Shared: s.Discipline == sim.Shared})
				}
			}
			at := func(rate, requests float64) Level {
				c.Rate = sim.Constant(rate)
				return simulate(t, c, requests, rate)
			}
			predict := New(stations, []Level{at(15, 2e4), at(30, 4e4), at(50, 6e4)}).Curve(latency.Objective{})
			for _, rate := range []float64{70, 85} {
				truth := at(rate, 6e5)
				for q, tolerance := range map[float64]float64{0.5: 0.25, 0.99: 0.2} {
					checkNear(t, fmt.Sprint("quantile ", q, " at ", rate), predict(rate, q), latency.Quantile(truth.Buckets, q).Estimate.Or(0), tolerance)
				}
			}
		})
	}
}

func TestNetworkAgainstSimulation(t *testing.T) {
	stations := []sim.Station{{Name: "cpu", Servers: 2, Demand: 0.004}, {Name: "pool", Servers: 8, Demand: 0.02}, {Name: "wire", Demand: 0.005, Discipline: sim.Delay}}
	network := queueing.Network{ThinkTime: 1}
	for _, s := range stations {
		network.Stations = append(network.Stations, queueing.Station{Name: s.Name, Demand: s.Demand, Servers: float64(s.Servers), Delay: s.Discipline == sim.Delay})
	}
	check := func(what string, n queueing.Network, sol queueing.Solution, err error, c sim.Config, tolerance float64) {
		if err != nil {
			t.Fatal(err)
		}
		c.Stations = stations
		truth := simulate(t, c, 3e5, sol.Throughput)
		for _, q := range []float64{0.5, 0.9, 0.99} {
			checkNear(t, fmt.Sprint(what, ": quantile ", q), OfNetwork(n, sol)(q), latency.Quantile(truth.Buckets, q).Estimate.Or(0), tolerance)
		}
	}
	for _, rate := range []float64{50, 340} {
		sol, err := network.Open(rate)
		check(fmt.Sprint(rate, "/s"), network, sol, err, sim.Config{Rate: sim.Constant(rate)}, 0.05)
	}
	for _, users := range []int{1, 350, 420, 600} {
		sol, err := network.Closed(users)
		check(fmt.Sprint(users, " users"), network, sol, err, sim.Config{Users: sim.Constant(users), ThinkTime: 1}, 0.15)
	}
	slow := map[string]float64{"wire": 0.5}
	network.Classes = []queueing.Class{{Name: "fast", Share: 0.95}, {Name: "slow", Share: 0.05, Demands: slow}}
	sol, err := network.Open(200)
	check("classes", network, sol, err, sim.Config{Rate: sim.Constant(200.0), Classes: []sim.Class{{Share: sim.Constant(0.95)}, {Share: sim.Constant(0.05), Demands: slow}}}, 0.05)
	if sol, _ := network.Open(1000); OfNetwork(network, sol)(0.5).IsKnown() {
		t.Error("an unstable network has a median")
	}
}
