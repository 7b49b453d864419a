package kubernetes

import (
	"bytes"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/internal/pipeline"
)

// twoPods returns 20 minutes of cart on two nodes, at a mean of 90 requests a second of the 200 that it can take.
func twoPods(on chart) *cluster {
	c := &cluster{chart: on, seconds: 1200, nodes: []int{forEver, forEver}, rates: map[string]float64{"cart": 90}, extra: map[string]float64{}}
	c.deploy("cart", "6d5f7c9b84", 2, 0, forEver, 1)
	return c
}

func hasCode(notes []collect.Note, code string) bool {
	return slices.ContainsFunc(notes, func(n collect.Note) bool { return n.Code == code })
}

// A new release's pod is killed as it starts, so that cAdvisor never reads it. Restarts for another reason are no kills.
func TestKillsOfAContainerThatIsNeverSampled(t *testing.T) {
	for reason, want := range map[string]float64{"OOMKilled": 3, "Error": 0} {
		c := twoPods(kubePrometheus)
		text := bytes.TrimSuffix(c.text(), []byte("# EOF\n"))
		labels := c.stateTarget() + `,namespace="shop",pod="cart-7c9b846d5f-m2vqd",container="server"`
		for at := 11; at < c.seconds; at += 30 {
			text = fmt.Appendf(text, "kube_pod_container_status_restarts_total{%s} %d %d\n", labels, 2+at/300, began+at)
			text = fmt.Appendf(text, "kube_pod_container_status_last_terminated_reason{%s,reason=%q} 1 %d\n", labels, reason, began+at)
		}
		for name, mode := range modes {
			o := judge(fromFile(t, append(text, "# EOF\n"...)), settings(), mode, c.seconds)
			s := o.system(t, "shop/cart")
			if want == 0 && len(o.fired) == 0 && s.Memory == nil {
				continue
			}
			if s.Memory == nil || s.Memory.OOMKills.Or(0) != want || !strings.Contains(s.Summary, "m2vqd/server") || !slices.Equal(o.fired, []string{"cart LowMemory"}) {
				t.Errorf("%s, %s: %+v, alerts %q: %s", reason, name, s.Memory, o.fired, s.Summary)
			}
		}
	}
}

func TestAnAutoscalerWhosePodsDoNotStartIsNotCountedOn(t *testing.T) {
	const hpa = `{namespace="shop",horizontalpodautoscaler="cart"}`
	for name, series := range map[string]map[string]float64{
		"":        {"kube_horizontalpodautoscaler_status_desired_replicas" + hpa: 2},
		"quota":   {"kube_horizontalpodautoscaler_status_desired_replicas" + hpa: 5},
		"Pending": {`kube_pod_status_phase{namespace="shop",pod="cart-6d5f7c9b84-m2vqd",phase="Pending"}`: 1},
		"unable":  {`kube_horizontalpodautoscaler_status_condition{namespace="shop",horizontalpodautoscaler="cart",condition="AbleToScale",status="false"}`: 1},
	} {
		c := twoPods(kubePrometheus)
		c.extra, c.rates["cart"] = series, 120 // and up to 180
		c.extra["kube_horizontalpodautoscaler_spec_max_replicas"+hpa] = 10
		o := judge(fromFile(t, c.text()), settings(), pipeline.Trace, 0)
		s, stalled := o.system(t, "shop/cart"), name != ""
		if s.Capacity.ScaledThroughput.IsKnown() == stalled || hasCode(s.Caveats, "autoscaler-stalled") != stalled || slices.Contains(o.fired, "cart ApproachingKnee") != stalled {
			t.Errorf("%q: alerts %q: %s", name, o.fired, s.Summary)
		}
	}
}

// Each pod requests a quarter of a CPU. The nodes have room for one more, none and two; the fourth is cordoned.
func TestNodesAreReadFromKubeStateMetrics(t *testing.T) {
	for _, on := range charts[:3] {
		c := twoPods(on)
		for node, cpus := range []float64{0.6, 0.45, 0.5, 8} {
			c.extra[fmt.Sprintf(`kube_node_status_allocatable{node=%q,resource="cpu",unit="core"}`, nodeName(node))] = cpus
			c.extra[fmt.Sprintf(`kube_node_labels{node=%q,label_topology_kubernetes_io_zone="z%d"}`, nodeName(node), node/2)] = 1
		}
		c.extra[`kube_node_spec_unschedulable{node="node-3"}`] = 1
		o := judge(fromFile(t, c.text()), settings(), pipeline.Trace, 0)
		if losses := o.system(t, "shop/cart").Losses; len(losses) != 2 || losses[0].Name != "node-0" || losses[1].Name != "z0" || losses[1].MaxThroughput.Or(1) != 0 {
			t.Errorf("%s: %+v", on, losses)
		}
		plan, err := o.Plan(analyze.Goal{Throughput: 440})
		if err != nil || len(plan.Blockers) != 1 || !strings.Contains(plan.Blockers[0].Message, "no room for 1 of the 4 new pods") ||
			plan.Workloads[0].Object != (analyze.Object{Kind: "Deployment", Namespace: "shop", Name: "cart"}) {
			t.Errorf("%s: %v, %+v", on, err, plan)
		}
	}
}
