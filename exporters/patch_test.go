package exporters_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"go.yaml.in/yaml/v3"

	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/exporters"
)

func TestPatch(t *testing.T) {
	const hostile = "x\n---\nkind: Secret\u2028kind: Secret"
	sized := func(o analyze.Object, now int, needed, high, most float64) analyze.Workload {
		o.Namespace = "123"
		return analyze.Workload{System: o.Name + hostile, Object: o, Replicas: now, Needed: collect.Known(needed), High: collect.Known(high), Most: collect.Known(most), Oversized: high < float64(now)}
	}
	plan := analyze.Plan{Summary: hostile, Growth: collect.Known(2), Blockers: []analyze.Blocker{{Station: "autoscaler"}, {Station: "nodes", Message: hostile}}}
	plan.Workloads = []analyze.Workload{
		sized(analyze.Object{Kind: "Deployment", Name: "no"}, 2, 5, 6, 0),
		sized(analyze.Object{Kind: "Deployment", Name: "scaled", Autoscaler: "h", MinReplicas: 2}, 3, 7, 9, 4),
		sized(analyze.Object{Kind: "Deployment", Name: "ready", Autoscaler: "r", MinReplicas: 8}, 8, 7, 9, 20),
		sized(analyze.Object{Kind: "Deployment", Name: "keda", Autoscaler: "keda-hpa-keda"}, 3, 7, 9, 4),
		sized(analyze.Object{Kind: "Deployment", Name: "oversized"}, 9, 1, 2, 0),
		sized(analyze.Object{Kind: "DaemonSet", Name: "edge"}, 2, 5, 6, 0),
	}
	patched := func() (objects, undone []string) {
		var text strings.Builder
		undone, err := exporters.WritePlanPatch(&text, plan)
		if err != nil {
			t.Fatal(err)
		}
		for decoder := yaml.NewDecoder(strings.NewReader(text.String())); ; {
			var o struct {
				Kind     string
				Metadata struct{ Namespace, Name string }
				Spec     map[string]int
			}
			if decoder.Decode(&o) != nil {
				return objects, undone
			}
			objects = append(objects, fmt.Sprint(o))
		}
	}
	want := []string{"{Deployment {123 no} map[replicas:5]}", "{HorizontalPodAutoscaler {123 h} map[maxReplicas:9 minReplicas:7]}"}
	if got, undone := patched(); !cmp.Equal(got, want) || len(undone) != 3 {
		t.Errorf("got %q, and left undone %q", got, undone)
	}
	plan.Growth = collect.Known(0.5)
	if got, _ := patched(); !cmp.Equal(got, append(want, "{Deployment {123 oversized} map[replicas:2]}")) {
		t.Errorf("for less load, got %q", got)
	}
	plan.Workloads = []analyze.Workload{{System: "web"}}
	if _, err := exporters.WritePlanPatch(new(strings.Builder), plan); err == nil {
		t.Error("a plan with no workload of Kubernetes gave a patch")
	}
}
