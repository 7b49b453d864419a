package derive_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/config"
	"github.com/oplawd/oplawd/derive"
)

// ofPod is target for a source in a pod of namespace n, whose workload is its name up to the hyphen.
func ofPod(pod, job string, weight float64, stations ...collect.Station) []collect.Sample {
	workload, _, _ := strings.Cut(pod, "-")
	for i := range stations {
		if stations[i].Service == "" {
			stations[i].Host, stations[i].Service = "n/"+pod, workload
		}
	}
	samples := target(job+"/"+pod, map[string]string{"job": job}, weight, stations...)
	for i := range samples {
		samples[i].Placement = collect.Placement{Workload: "n/" + workload, Pod: pod}
	}
	return samples
}

var requests = collect.Station{Kind: collect.Requests}

func calling(callee string) collect.Station { return collect.Station{Kind: collect.Call, Name: callee} }

func TestACallCountsOnce(t *testing.T) {
	seenByCallee := collect.Station{Kind: collect.Call, Service: "n/web", Name: "n/cart"}
	seenByCollector := target("collector", nil, 4, collect.Station{Kind: collect.Call, Service: "web", Name: "cart"})
	for name, c := range map[string]struct {
		samples []collect.Sample
		callee  string
		want    float64
	}{
		"two addresses": {ofPod("web-a", "client", 1, calling("cart:80"), calling("cart.n.svc")), "cart", 200},
		"two replicas": {slices.Concat(
			ofPod("web-a", "client", 1, calling("cart")), ofPod("web-b", "web", 2, requests, calling("cart"))), "cart", 300},
		"client, proxy and callee": {slices.Concat(
			ofPod("web-a", "client", 1, calling("cart:80")), ofPod("web-a", "mesh", 1, calling("n/cart")), ofPod("cart-a", "mesh", 1, seenByCallee)), "cart", 100},
		"the callee's replicas and a collector": {slices.Concat(
			ofPod("cart-a", "mesh", 1, seenByCallee), ofPod("cart-b", "mesh", 3, seenByCallee), seenByCollector), "cart", 400},
		"a collector": {seenByCollector, "cart", 400},
		"nobody's, with and without a port": {slices.Concat(
			ofPod("web-a", "client", 1, calling("pay.example.com:443")), ofPod("web-a", "mesh", 1, calling("pay.example.com"))), "pay.example.com", 100},
	} {
		all := byTime(ofPod("web-a", "web", 1, requests), ofPod("cart-a", "cart", 1, requests), c.samples)
		intervals := run(derive.New(config.Config{}, true), all...)
		calls := intervals[slices.IndexFunc(intervals, func(iv derive.Interval) bool { return iv.System.Name == "web" })].Calls
		if len(calls) != 1 || calls[0].Callee != c.callee || (calls[0].System != nil) != (c.callee == "cart") {
			t.Errorf("%s: got %+v", name, calls)
			continue
		}
		equal(t, name, calls[0].Total(collect.Completions), c.want)
	}
}

func TestTracedServicesAreNotInTheCollectorsPod(t *testing.T) {
	traced := func(name string) collect.Station {
		return collect.Station{Kind: collect.Requests, Host: name, Service: name}
	}
	samples := ofPod("collector-0", "otel", 1, traced("web"), traced("cart"), collect.Station{Kind: collect.Call, Service: "web", Name: "cart"})
	intervals := run(derive.New(config.Config{}, true), samples...)
	i := slices.IndexFunc(intervals, func(iv derive.Interval) bool { return iv.System.Name == "web" })
	if i < 0 {
		t.Fatalf("no web in %+v", intervals)
	}
	if web := intervals[i]; web.System.Workload != "" || len(web.Calls) != 1 || web.Calls[0].System == nil || web.Calls[0].Callee != "cart" {
		t.Errorf("web is of the workload %q and calls %+v", web.System.Workload, web.Calls)
	}
}

func TestAWorkloadKeepsItsNameWhenItsJobIsItsOwnAgain(t *testing.T) {
	d := derive.New(config.Config{}, false)
	run(d, byTime(ofPod("web-a", "apps", 1, requests), ofPod("cart-a", "apps", 1, requests))...)
	run(d, collect.Sample{Source: "apps/cart-a", Time: at(20), End: true})
	if systems := d.Systems(); len(systems) != 1 || systems[0].Name != "n/web" {
		t.Errorf("got %+v", systems)
	}
}

func TestAPodThatIsNotScrapedCountsWhileItWorks(t *testing.T) {
	container := func(pod string, weight float64) []collect.Sample {
		samples := ofPod(pod, "kubelet", weight/100, collect.Station{Kind: collect.CPUQuota, Name: "app"})
		samples[0].Readings[0].Series.Quantity = collect.Busy
		return samples
	}
	for busy, want := range map[float64]float64{0: 100, 1.2: 220, 9: 100} {
		silent := ofPod("web-b", "web", 1, requests)
		silent[1].Readings, silent[1].Down = nil, "refused"
		intervals := run(derive.New(config.Config{}, true), byTime(ofPod("web-a", "web", 1, requests), silent, container("web-a", 1), container("web-b", busy))...)
		equal(t, "completions", intervals[0].Requests.Total(collect.Completions), want)
		if n := len(intervals[0].Members); n != int(want/100) {
			t.Errorf("with %g times the other's CPU there are %d replicas", busy, n)
		}
	}
}

// A waypoint counts 100 requests for two pods, one of which uses three times the other's CPU.
func TestRequestsCountedForAWorkloadAreSharedAmongItsPods(t *testing.T) {
	container := func(pod string, weight float64) []collect.Sample {
		samples := ofPod(pod, "kubelet", weight/100, collect.Station{Kind: collect.CPUQuota, Name: "app"})
		samples[0].Readings[0].Series.Quantity = collect.Busy
		return samples
	}
	waypoint := ofPod("waypoint-a", "mesh", 1, collect.Station{Host: "n/web", Service: "n/web", Kind: collect.Requests})
	intervals := run(derive.New(config.Config{}, false), byTime(waypoint, container("web-a", 1), container("web-b", 3))...)
	iv := intervals[len(intervals)-1]
	if iv.System.Workload != "n/web" || len(iv.Members) != 2 {
		t.Fatalf("%s has the replicas %+v", iv.System.Name, iv.Members)
	}
	equal(t, "completions", iv.Requests.Total(collect.Completions), 100)
	for i, want := range []float64{25, 75} {
		equal(t, iv.Members[i].Name, collect.Known(iv.Members[i].Completions), want)
	}
}

func TestALargeFleetIsFormedOnceARoundAndLosesNoNewcomer(t *testing.T) {
	const pods, rounds, newcomersEvery = 2500, 4, 100
	d := derive.New(config.Config{}, false)
	var intervals []derive.Interval
	scrape := func(pod string, round, age int) {
		s := ofPod(pod, "web", 1, requests)[1]
		s.Time, s.Readings[0].Value = at(10*float64(round)), float64(age)
		intervals = append(intervals, d.Add(s)...)
	}
	var before int
	for round := range rounds {
		before = d.Generation()
		for i := range pods {
			scrape(fmt.Sprint("web-", i), round, round)
			for born := 1; born <= round && i%newcomersEvery == 0; born++ {
				scrape(fmt.Sprint("web-", i, "-", born), round, round-born)
			}
		}
	}
	if formed := d.Generation() - before; formed != 1 {
		t.Errorf("the systems were formed %d times in the last round", formed)
	}
	total := 0.0
	for _, iv := range append(intervals, d.Flush()...) {
		total += iv.Requests.Total(collect.Completions).Or(0)
	}
	// Each pod serves one request a round: 25 newcomers do so for two rounds, and 25 for one.
	if want := float64(3*pods + 25*2 + 25); total != want {
		t.Errorf("%g requests were counted of %g", total, want)
	}
}
