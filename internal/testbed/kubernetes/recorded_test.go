package kubernetes

import (
	"encoding/json"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/collect/trace"
	"github.com/oplawd/oplawd/config"
	"github.com/oplawd/oplawd/internal/pipeline"
	"github.com/oplawd/oplawd/internal/testbed/testrig"
)

// These are real processes under real quotas, through rollouts and scaling at up to half of their capacity.
func TestRecordedClustersHaveTheirTrueShape(t *testing.T) {
	for _, name := range []string{"shop", "mesh", "no-limits", "dearer"} {
		t.Run(name, func(t *testing.T) {
			var truth struct {
				LightUntil float64 `json:"light_until"`
				Window     time.Duration
				Edges      string
				Front      string
				Limit      string  `json:"bottleneck_system"`
				Capacity   float64 `json:"max_throughput"`
				Replicas   map[string]int
				Calls      map[string]map[string]float64
			}
			if text, err := os.ReadFile(testrig.SharedData(t, "clusters/"+name+".truth.json")); err != nil || json.Unmarshal(text, &truth) != nil {
				t.Fatalf("cannot read the truth: %v", err)
			}
			file, err := trace.Open([]string{testrig.SharedData(t, "clusters/"+name+".om.gz")}, trace.Options{To: time.Unix(int64(truth.LightUntil), 0)})
			if err != nil {
				t.Fatal(err)
			}
			defer file.Close()
			cfg := config.Default()
			cfg.Window = truth.Window * time.Second
			o := judge(readAll(t, file), cfg, pipeline.Trace, 0)
			if len(o.names()) != len(truth.Replicas)+1 || slices.ContainsFunc(o.fired, func(a string) bool { return strings.HasSuffix(a, "SourceDown") }) {
				t.Errorf("systems %q beside one node, alerts %q", o.names(), o.fired)
			}
			for workload, replicas := range truth.Replicas {
				s := o.system(t, workload)
				if replicas > 1 && (s.Replicas == nil || len(s.Replicas.Members) != replicas) {
					t.Errorf("%s has %+v, want %d replicas", workload, s.Replicas, replicas)
				}
				for callee, visits := range truth.Calls[workload] {
					i := slices.IndexFunc(s.Calls, func(c analyze.Call) bool { return c.System == o.system(t, callee).Name })
					if i >= 0 {
						near(t, workload+"'s visits to "+callee, s.Calls[i].Visits, visits, 0.1)
					} else if truth.Edges != "" {
						t.Errorf("%s calls %+v, not %s", workload, s.Calls, callee)
					}
				}
			}
			front := o.system(t, truth.Front)
			near(t, "the front door's capacity", front.Capacity.MaxThroughput, truth.Capacity, 0.25)
			if front.Capacity.Low.Or(0) > truth.Capacity || front.Capacity.High.Or(0) < truth.Capacity {
				t.Errorf("%v to %v misses %g", front.Capacity.Low, front.Capacity.High, truth.Capacity)
			}
			plan, err := o.Plan(analyze.Goal{System: truth.Front, Throughput: 2 * truth.Capacity})
			if err != nil {
				t.Fatal(err)
			}
			if truth.Limit == "" {
				if !slices.ContainsFunc(plan.Blockers, func(b analyze.Blocker) bool { return b.Station == "nodes" }) {
					t.Errorf("the node's CPUs are too few, and the blockers are %+v", plan.Blockers)
				}
				return
			}
			limit := o.system(t, truth.Limit).Name
			if front.Bottleneck.System != limit || plan.Workloads[0].System != limit {
				t.Errorf("%s gives out first, not %s or %s", limit, front.Bottleneck.System, plan.Workloads[0].System)
			}
			near(t, "the replicas for twice the capacity", plan.Workloads[0].Needed, 2*float64(truth.Replicas[truth.Limit])/0.8, 0.4)
		})
	}
}

// On a real cluster, other work filled the node at first, and cart's sidecars were saturated from 04:19:30, at 29 a second.
func TestALiveClustersAlertsAndCapacity(t *testing.T) {
	until := func(to int64) outcome {
		file, err := trace.Open([]string{testrig.SharedData(t, "cases/metrics/live-cluster.om.gz")}, trace.Options{To: time.Unix(to, 0)})
		if err != nil {
			t.Fatal(err)
		}
		defer file.Close()
		return judge(readAll(t, file), config.Default(), pipeline.Trace, 0)
	}
	if c := until(1798171926).system(t, "front").Capacity; c.MaxThroughput.Or(0) < 20 || c.High.Or(0) < 29 {
		t.Errorf("from light load, %v and at most %v", c.MaxThroughput, c.High)
	}
	const saturated, twoScrapesWindowAndFor = 1798172370, 2*15 + 60 + 60
	if o := until(saturated + twoScrapesWindowAndFor); !slices.Contains(o.fired, "cart PastKnee") || slices.Contains(o.fired, "leaky PastKnee") || !slices.Contains(o.fired, "leaky LowMemory") {
		t.Errorf("alerts: %q", o.fired)
	}
	const end = 1798173600
	last := until(end)
	if n := strings.Count(fmt.Sprint(last.system(t, "front").Caveats), "pool-victim"); n != 1 {
		t.Errorf("front has %d caveats about inventory's full pool", n)
	}
	// inventory served 42 a second until its CPU limit was cut. It was not more load that brought that down.
	if s := last.system(t, "inventory"); s.Scalability != nil {
		t.Errorf("the capacity is %v, and throughput is said to peak at %v", s.Capacity.MaxThroughput, s.Scalability.PeakThroughput)
	}
}
