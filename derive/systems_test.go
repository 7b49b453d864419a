package derive_test

import (
	"cmp"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	gocmp "github.com/google/go-cmp/cmp"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/config"
	"github.com/oplawd/oplawd/derive"
)

// target returns two samples, 10 s apart, in which each station did 10 of work a second times a weight.
func target(source string, labels map[string]string, weight float64, stations ...collect.Station) []collect.Sample {
	samples := []collect.Sample{{Source: source, Labels: labels, Time: at(0)}, {Source: source, Labels: labels, Time: at(10)}}
	for _, s := range stations {
		series := new(of(s, collect.Completions))
		samples[0].Readings = append(samples[0].Readings, collect.Reading{Series: series})
		samples[1].Readings = append(samples[1].Readings, collect.Reading{Series: series, Value: 100 * weight})
	}
	return samples
}

func on(host string, s collect.Station) collect.Station {
	s.Host = host
	return s
}

func byTime(samples ...[]collect.Sample) []collect.Sample {
	all := slices.Concat(samples...)
	slices.SortStableFunc(all, func(a, b collect.Sample) int { return a.Time.Add(-a.Span).Compare(b.Time.Add(-b.Span)) })
	return all
}

func layout(intervals []derive.Interval) map[string][]string {
	systems := map[string][]string{}
	for _, iv := range intervals {
		systems[iv.System.Name] = nil
		for _, s := range iv.Stations {
			systems[iv.System.Name] = append(systems[iv.System.Name], s.Name)
		}
		slices.Sort(systems[iv.System.Name])
	}
	return systems
}

func fleet() []collect.Sample {
	web, db := map[string]string{"job": "web", "shop": "eu"}, map[string]string{"job": "db"}
	return byTime(
		target("web1", web, 3, on("web1", app), on("web1", pool)), target("node1", nil, 1, on("web1", cpu)),
		target("web2", web, 1, on("web2", app)), target("node2", nil, 1, on("web2", cpu)),
		target("again", nil, 1, on("web2", cpu)), target("node3", db, 1, on("db", cpu), on("db", sda)))
}

func TestSystemsWithNoConfig(t *testing.T) {
	want := map[string][]string{"app@web1": {"cpu", "threads"}, "app@web2": {"cpu"}, "db": {"cpu", "sda"}}
	if diff := gocmp.Diff(want, layout(run(derive.New(config.Default(), false), fleet()...))); diff != "" {
		t.Error(diff)
	}
}

func TestReusedIntervalsKeepNothingOfTheLast(t *testing.T) {
	fresh, reusing := derive.New(config.Default(), false), derive.New(config.Default(), false)
	compared := 0
	for _, s := range fleet() {
		want, got := fresh.Add(s), reusing.Add(s)
		if len(got) != len(want) {
			t.Fatalf("%d intervals, want %d", len(got), len(want))
		}
		for i := range want {
			if compared++; !slices.Equal(got[i].Stations, want[i].Stations) || got[i].Requests != want[i].Requests {
				t.Errorf("got %+v\nwant %+v", got[i], want[i])
			}
		}
		reusing.Reuse(got)
	}
	if compared < 3 {
		t.Errorf("only %d intervals came", compared)
	}
}

func TestReplicasAndTiers(t *testing.T) {
	cfg := config.Default()
	cfg.Systems = []config.System{{Name: "shop-", ForEach: "shop", Match: config.Match{"job": "web"}, Tiers: []config.Match{{"job": "db"}}}}
	cfg.Stations = []config.Station{{Name: "sd.", Ignore: true}}
	intervals := run(derive.New(cfg, false), fleet()...)
	want := map[string][]string{"shop-eu": {"db/cpu", "web1/cpu", "web1/threads", "web2/cpu"}}
	if diff := gocmp.Diff(want, layout(intervals)); diff != "" {
		t.Fatal(diff)
	}
	equal(t, "X", intervals[0].Requests.Throughput(), 40)
	for _, s := range intervals[0].Stations {
		equal(t, "the share of "+s.Name, collect.Known(s.Share), cmp.Or(map[string]float64{"web1": 0.75, "web2": 0.25}[s.Host], 1))
	}
}

func TestDeclaredDiskLimits(t *testing.T) {
	cfg := config.Default()
	cfg.Stations = []config.Station{{Name: "sda", IOPS: 3000, BytesPerSecond: 100e6}}
	series := []collect.Series{of(sda, collect.Completions), of(sda, collect.Bytes)}
	intervals := run(derive.New(cfg, false), sample("s", 0, series, 0, 0), sample("s", 1, series, 1500, 10e6), sample("s", 2, series, 1600, 90e6))
	equal(t, "U by operations", counters(&intervals[0], sda).Utilization(), 0.5)
	equal(t, "U by bytes", counters(&intervals[1], sda).Utilization(), 0.8)
}

func TestADownSourceIsNotWaitedFor(t *testing.T) {
	d := derive.New(config.Default(), false)
	host := []collect.Series{of(cpu, collect.Busy)}
	d.Add(sample("host", 0, host, 0))
	d.Add(sample("app", 0.01, byCode, 0))
	if got := d.Add(sample("host", 5, host, 1)); len(got) != 0 {
		t.Fatalf("an interval came before its requests: %+v", got)
	}
	if got := d.Add(sample("app", 5.01, byCode, 50)); len(got) != 1 {
		t.Fatalf("reads on one tick gave %d intervals", len(got))
	}
	d.Add(sample("host", 10, host, 2))
	got := d.Add(collect.Sample{Source: "app", Time: at(11), Down: "refused"})
	if len(got) != 1 {
		t.Fatalf("got %d intervals", len(got))
	}
	equal(t, "X", got[0].Requests.Throughput(), none)
	equal(t, "B", counters(&got[0], cpu).Rate(collect.Busy), 0.2)
}

// spans covers a time with samples of one period, and returns them with the sum of their amounts.
func spans(r *rand.Rand, source string, series collect.Series, from, to, period float64) (samples []collect.Sample, total float64) {
	for end := from + period; end < to+period; end += period {
		amount := float64(r.IntN(100))
		s := sample(source, end, []collect.Series{series}, amount)
		s.Span = s.Time.Sub(at(end - period))
		samples, total = append(samples, s), total+amount
	}
	return append(samples, collect.Sample{Source: source, Time: samples[len(samples)-1].Time, End: true}), total
}

func TestAlignmentNeitherInventsNorLosesCounts(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 2))
	periods := []float64{0.25, 1, 1.5, 5, 7, 60}
	for range 200 {
		logPeriod, sarPeriod := periods[r.IntN(len(periods))], periods[r.IntN(len(periods))]
		log, requests := spans(r, "log", of(collect.Station{Service: "web", Kind: collect.Requests}, collect.Completions), 0, 400, logPeriod)
		sar, busy := spans(r, "sar", of(cpu, collect.Busy), float64(r.IntN(80))/4, 300, sarPeriod)
		var counted, worked derive.Counters
		var until time.Time
		for _, iv := range run(derive.New(config.Default(), true), byTime(log, sar)...) {
			if !iv.To.After(until) {
				t.Fatalf("periods %g and %g: an interval ends at %s, after one that ended at %s", logPeriod, sarPeriod, iv.To, until)
			}
			until = iv.To
			counted.Append(&iv.Requests)
			worked.Append(counters(&iv, cpu))
		}
		equal(t, "C", counted.Total(collect.Completions), requests)
		equal(t, "B", worked.Total(collect.Busy), busy)
		if t.Failed() {
			t.Fatalf("with periods %g and %g", logPeriod, sarPeriod)
		}
	}
}

func TestATraceIsCutToItsRequests(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 2))
	log, _ := spans(r, "log", of(collect.Station{Service: "web", Kind: collect.Requests}, collect.Completions), 600, 720, 1)
	sar, _ := spans(r, "sar", of(cpu, collect.Busy), 0, 3600, 60)
	var worked derive.Counters
	for _, iv := range run(derive.New(config.Default(), true), byTime(sar, log)...) {
		if iv.System.HasRequests() {
			worked.Append(counters(&iv, cpu))
		}
	}
	equal(t, "the CPU's seconds", collect.Known(worked.Duration()), 120)
}
