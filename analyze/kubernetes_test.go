package analyze_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/oplawd/oplawd/alerts"
	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/config"
	"github.com/oplawd/oplawd/internal/pipeline"
	"github.com/oplawd/oplawd/internal/testbed/sim"
)

// A deployment is a workload with one CPU a pod, drawn a scrape at a time so that a week is quick. A request costs 10 ms.
type deployment struct {
	rate   func(t float64) float64
	scrape float64
	// replicas is the least number, and scaler the autoscaler that may add to it.
	replicas int
	scaler   collect.Autoscaler
	// release returns the number of the one that should be running, and cost what its requests cost beside the first's.
	release func(t float64) int
	cost    func(release int) float64
	// pool is the size of a pool that each request holds for 100 ms, or 0.
	pool float64

	rand *rand.Rand
	pods []*simulatedPod
	made int
	// wanted has the autoscaler's wishes of the last five minutes, of which it takes the largest.
	wanted []int
}

type simulatedPod struct {
	name    string
	release int
	born    float64
	series  []*collect.Series
	totals  [6]float64
}

func (d *deployment) start(now float64, release int) {
	d.made++
	p := &simulatedPod{name: fmt.Sprint("web-r", release, "-", d.made), release: release, born: now}
	add := func(name string, kind collect.Kind, quantities ...collect.Quantity) {
		for _, q := range quantities {
			p.series = append(p.series, &collect.Series{Station: collect.Station{Host: p.name, Service: "web", Name: name, Kind: kind}, Quantity: q})
		}
	}
	add("", collect.Requests, collect.Completions, collect.Residence)
	if add("server", collect.CPUQuota, collect.Busy, collect.Servers); d.pool > 0 {
		add("db", collect.Pool, collect.Busy, collect.Servers)
	}
	p.totals[3], p.totals[5] = 1, d.pool
	d.pods = append(d.pods, p)
}

// serve runs a pod for one scrape interval and returns the CPUs that it used. A new pod's requests cost double, which fades over a minute or two.
func (d *deployment) serve(p *simulatedPod, now, rate float64) float64 {
	demand := 0.01 * d.cost(p.release)
	if p.born > 0 {
		demand *= 1 + math.Exp(-(now-p.born)/45)
	}
	count := max(0, math.Round(rate*d.scrape+d.rand.NormFloat64()*math.Sqrt(rate*d.scrape)))
	busy := demand * (count + d.rand.NormFloat64()*math.Sqrt(count))
	if busy > d.scrape { // the clients of the rest give up
		count, busy = math.Round(count*d.scrape/busy), d.scrape
	}
	held := 0.1 * count * min(1, d.pool)
	p.totals[0] += count
	p.totals[1] += held + busy/(1-min(0.97, busy/d.scrape))
	p.totals[2] += busy
	p.totals[4] += held
	return busy / d.scrape
}

func (d *deployment) watch(mode pipeline.Mode, length time.Duration) (*pipeline.Pipeline, []alerts.Alert) {
	d.rand = rand.New(rand.NewPCG(*seed, 14))
	if d.release == nil {
		d.release = func(float64) int { return 0 }
	}
	if d.cost == nil {
		d.cost = func(int) float64 { return 1 }
	}
	p := pipeline.New(config.Default(), mode)
	var raised []alerts.Alert
	want := d.replicas
	for now := 0.0; now <= length.Seconds(); now += d.scrape {
		at, used, serving := simStart.Add(time.Duration(now)*time.Second), 0.0, len(d.pods)
		for _, pod := range d.pods {
			used += d.serve(pod, now, d.rate(now)/float64(serving))
		}
		// A rollout replaces a quarter of the pods at each step.
		for i, old := 0, slices.Clone(d.pods); i < len(old) && len(d.pods) < want+(want+3)/4; i++ {
			if old[i].release != d.release(now) {
				d.start(now, d.release(now))
			}
		}
		for len(d.pods) < want {
			d.start(now, d.release(now))
		}
		for _, pod := range d.pods {
			sample := collect.Sample{Source: pod.name, Time: at, Placement: collect.Placement{
				Workload: "shop/web", Pod: pod.name, Release: fmt.Sprint("web-r", pod.release), CPURequest: 1, Autoscaler: d.scaler,
			}}
			for i, series := range pod.series {
				sample.Readings = append(sample.Readings, collect.Reading{Series: series, Value: pod.totals[i]})
			}
			raised = append(raised, p.Add(sample)...)
		}
		for ; len(d.pods) > want; d.pods = d.pods[1:] {
			raised = append(raised, p.Add(collect.Sample{Source: d.pods[0].name, Time: at, End: true})...)
		}
		if target := d.scaler.CPUTarget; target > 0 && serving > 0 {
			wish := want
			if math.Abs(used/float64(serving)/target-1) > 0.1 {
				wish = min(max(d.replicas, int(math.Ceil(used/target))), d.scaler.MaxReplicas)
			}
			d.wanted = append(d.wanted[max(0, len(d.wanted)-int(300/d.scrape)):], wish)
			want = slices.Max(d.wanted)
		}
	}
	return p, raised
}

func TestAWeekOfAutoscalingAndRolloutsRaisesNoAlert(t *testing.T) {
	t.Parallel()
	const day = 24 * 3600
	d := deployment{
		rate: wave(120, 900, day), scrape: 30, replicas: 3, scaler: collect.Autoscaler{MaxReplicas: 30, CPUTarget: 0.75},
		// Each day's rollout comes at another hour.
		release: func(t float64) int { return int(t / (day - 7000)) },
	}
	p, raised := d.watch(pipeline.Live, 7*day*time.Second)
	if len(raised) > 0 {
		t.Errorf("got %d changes, from %+v", len(raised), raised[:min(len(raised), 6)])
	}
	s := systemNamed(t, p, "shop/web")
	within(t, "the capacity now", s.Capacity.MaxThroughput, 100*float64(len(d.pods)), 0.08)
	within(t, "the capacity at maxReplicas", s.Capacity.ScaledThroughput, 3000, 0.08)
}

// wantItsQuotaAlone checks that a deployment's capacity is that of its CPU quota, and that nothing unmeasured was ever blamed.
func (d *deployment) wantItsQuotaAlone(t *testing.T, length time.Duration, capacity float64) {
	t.Helper()
	p, raised := d.watch(pipeline.Live, length)
	if i := slices.IndexFunc(raised, func(a alerts.Alert) bool { return a.Station == "unmeasured" }); i >= 0 {
		t.Errorf("got %+v", raised[i])
	}
	within(t, "the capacity", systemNamed(t, p, "shop/web").Capacity.MaxThroughput, capacity, 0.08)
}

func TestARolloutUnderLoadLeavesNoLimit(t *testing.T) {
	for _, c := range []struct{ peak, cost, hour float64 }{{357, 1, 3}, {399, 1, 3}, {307, 1.3, 4}, {339, 1.3, 4}} {
		d := deployment{
			rate: wave(100, c.peak, 8*hour), scrape: 30, replicas: 6,
			release: sim.Steps(c.hour*hour, 0, 1), cost: func(release int) float64 { return math.Pow(c.cost, float64(release)) },
		}
		d.wantItsQuotaAlone(t, 5*time.Hour, 600/c.cost)
	}
}

func TestACostThatSaturatedAndPassedLeavesNoLimit(t *testing.T) {
	for _, c := range []struct{ peak, hour float64 }{{360, 3}, {420, 3}, {380, 4.5}} {
		d, cost := deployment{scrape: 15, replicas: 6}, 1.0
		d.rate = func(t float64) float64 {
			if cost = 1; t > c.hour*hour && t < (c.hour+0.25)*hour { // a cache is empty
				cost = 2
			}
			return wave(100, c.peak, 8*hour)(t)
		}
		d.cost = func(int) float64 { return cost }
		d.wantItsQuotaAlone(t, time.Duration(60*c.hour+75)*time.Minute, 600)
	}
}

func TestADearerReleaseIsNamedWithinFiveMinutes(t *testing.T) {
	const rollout = 3600
	d := deployment{
		rate: wave(100, 160, 1500), scrape: 15, replicas: 4,
		release: func(t float64) int { return int(min(1, t/rollout)) }, cost: func(release int) float64 { return 1 + 0.5*float64(release) },
	}
	p, raised := d.watch(pipeline.Live, (rollout+600)*time.Second)
	raised = slices.DeleteFunc(raised, func(a alerts.Alert) bool { return a.Name == alerts.KneeForecast })
	if len(raised) != 1 || raised[0].Name != alerts.DemandChanged || !strings.Contains(raised[0].Message, "web-r1") {
		t.Fatalf("got %+v", raised)
	}
	t.Log(raised[0].Message)
	if late := raised[0].From.Sub(simStart) - rollout*time.Second; late > 5*time.Minute {
		t.Errorf("it fired after %v", late)
	}
	within(t, "the capacity", systemNamed(t, p, "shop/web").Capacity.MaxThroughput, 400/1.5, 0.06)

	d.pods = nil
	p, _ = d.watch(pipeline.Live, (rollout+180)*time.Second)
	// The new pods are still warming up, which may or may not pass.
	if x := systemNamed(t, p, "shop/web").Capacity.MaxThroughput.Or(0); x < 400/2 || x > 400/1.4 {
		t.Errorf("before the alert the capacity is %v", x)
	}
}

func TestApproachingKneeGoesByTheAutoscalersMaximum(t *testing.T) {
	d := deployment{rate: func(t float64) float64 { return 150 + t/20 }, scrape: 15, replicas: 3, scaler: collect.Autoscaler{MaxReplicas: 6, CPUTarget: 0.75}}
	_, raised := d.watch(pipeline.Live, 2*time.Hour)
	i := slices.IndexFunc(raised, func(a alerts.Alert) bool { return a.Name == alerts.ApproachingKnee })
	if i < 0 {
		t.Fatalf("got %+v", raised)
	}
	if !strings.Contains(raised[i].Message, "maxReplicas") {
		t.Errorf("got %s", raised[i].Message)
	}
	within(t, "the load at the alert", collect.Known(d.rate(raised[i].From.Sub(simStart).Seconds())), 0.8*600, 0.05)
}

func TestAnAutoscalerThatWillComeTooLate(t *testing.T) {
	for code, d := range map[string]deployment{
		"autoscaler-wrong-metric": {pool: 4, scaler: collect.Autoscaler{MaxReplicas: 9, CPUTarget: 0.7}},
		"autoscaler-past-knee":    {scaler: collect.Autoscaler{MaxReplicas: 9, CPUTarget: 1.2}},
		"":                        {pool: 20, scaler: collect.Autoscaler{MaxReplicas: 9, CPUTarget: 0.7}},
	} {
		d.rate, d.scrape, d.replicas = wave(20, 70, 900), 15, 3
		p, _ := d.watch(pipeline.Trace, time.Hour)
		s := systemNamed(t, p, "shop/web")
		got := slices.DeleteFunc(s.Caveats, func(n collect.Note) bool { return !strings.HasPrefix(n.Code, "autoscaler") })
		if t.Log(got); code == "" && len(got) > 0 || code != "" && (len(got) != 1 || got[0].Code != code) {
			t.Errorf("got %v, want %q", got, code)
		}
	}
}

func TestTheDefaultWindowHoldsFourScrapes(t *testing.T) {
	d := deployment{rate: wave(20, 70, 900), scrape: 60, replicas: 2}
	p, _ := d.watch(pipeline.Live, time.Hour)
	within(t, "the window", systemNamed(t, p, "shop/web").Observed.Duration, 240, 0.01)
}
