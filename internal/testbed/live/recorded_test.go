package live

import (
	"encoding/json"
	"errors"
	"io"
	"os"
	"testing"
	"time"

	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/collect/trace"
	"github.com/oplawd/oplawd/config"
	"github.com/oplawd/oplawd/internal/pipeline"
)

// replay takes the recorded run up to a time, or whole.
func replay(t *testing.T, to time.Time) *pipeline.Pipeline {
	t.Helper()
	file, err := trace.Open([]string{"testdata/run.om.gz"}, trace.Options{To: to})
	if err != nil {
		t.Fatal(err)
	}
	defer file.Close()
	cfg := config.Default()
	cfg.Window, cfg.WindowGiven, cfg.Alerts.For = window, true, alertFor
	p := pipeline.New(cfg, pipeline.Trace)
	for {
		sample, err := file.Next(t.Context())
		if errors.Is(err, io.EOF) {
			p.Flush()
			return p
		} else if err != nil {
			t.Fatal(err)
		}
		p.Add(sample)
	}
}

func TestARecordedRun(t *testing.T) {
	var f facts
	if text, err := os.ReadFile("testdata/run.json"); err != nil || json.Unmarshal(text, &f) != nil {
		t.Fatalf("cannot read the run's facts: %v", err)
	}
	light := replay(t, f.Saturated)
	f.checkCapacity(t, light.Report())
	// Two pods carried the capacity, so twice that at 80% takes five.
	plan, err := light.Plan(analyze.Goal{System: "front", Throughput: 2 * f.Capacity})
	if want := (analyze.Object{Kind: "Deployment", Namespace: namespace, Name: "cart", Autoscaler: "cart", MinReplicas: 2}); err != nil ||
		plan.Workloads[0].Object != want || plan.Workloads[0].Needed.Or(0) < 5 || plan.Workloads[0].Needed.Or(0) > 6 {
		t.Errorf("%v: %+v", err, plan)
	}

	before := systemOf(t, replay(t, f.Killed.Add(-2*time.Minute)).Report(), "leaky")
	if off := before.Memory.TimeToLimit.Or(0) - f.Killed.Sub(before.To).Seconds(); max(off, -off) > 30 {
		t.Errorf("two minutes before the kill: %+v", before.Memory)
	}
	whole, fired := replay(t, time.Time{}).Report(), map[string][]analyze.Episode{}
	for _, s := range whole.Systems {
		fired[s.Name] = s.Alerts
	}
	if f.checkAlerts(t, fired); systemOf(t, whole, "leaky").Memory.OOMKills.Or(0) != 1 {
		t.Errorf("want one kill: %+v", systemOf(t, whole, "leaky").Memory)
	}
}
