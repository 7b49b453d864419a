package kubernetes

import (
	"encoding/json"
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
		})
	}
}
