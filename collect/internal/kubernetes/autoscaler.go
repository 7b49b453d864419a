package kubernetes

import (
	"math"
	"strings"
	"time"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/internal/label"
)

// An autoscaler is a HorizontalPodAutoscaler.
type autoscaler struct {
	seen int64
	// target is the workload's name, if a series gives it.
	target      string
	maxReplicas dated[float64]
	minReplicas int
	// desired is the replicas that it last asked for. short is the number that run while they are fewer, dated from its last change.
	desired dated[float64]
	short   dated[int]
	// utilization is a percentage of the request, of one container if that is set. average is in CPUs.
	utilization, average dated[float64]
	container            string
	// otherAt is when it last went by something else than CPU.
	otherAt int64
	// inactiveAt is when it last said that it cannot scale, as when a container has no CPU request.
	inactiveAt int64
}

// startsWithin is the milliseconds that a pod may take to be scheduled and to start. It is a judgement.
const startsWithin = int64(2 * time.Minute / time.Millisecond)

// The shorter names are those of kube-state-metrics 1.
var autoscalerDescribers = map[string]describer{
	"kube_horizontalpodautoscaler_info":                    describeScaleTarget,
	"kube_horizontalpodautoscaler_spec_max_replicas":       describeMaxReplicas,
	"kube_hpa_spec_max_replicas":                           describeMaxReplicas,
	"kube_horizontalpodautoscaler_spec_min_replicas":       describeMinReplicas,
	"kube_hpa_spec_min_replicas":                           describeMinReplicas,
	"kube_horizontalpodautoscaler_status_desired_replicas": describeDesiredReplicas,
	"kube_hpa_status_desired_replicas":                     describeDesiredReplicas,
	"kube_horizontalpodautoscaler_spec_target_metric":      describeTargetMetric,
	"kube_hpa_spec_target_metric":                          describeTargetMetric,
	"kube_horizontalpodautoscaler_status_condition":        describeCondition,
	"kube_hpa_status_condition":                            describeCondition,
}

func autoscalerName(ls labels) Object {
	return Object{own(ls, "namespace"), label.Clean(ls.First("horizontalpodautoscaler", "hpa"))}
}

func (c *Cluster) autoscaler(name Object) *autoscaler {
	a := c.autoscalers[name]
	if a == nil {
		a = &autoscaler{}
		c.autoscalers[name] = a
	}
	a.seen = c.now()
	return a
}

func describeScaleTarget(c *Cluster, ls labels) func(float64) {
	name, target := autoscalerName(ls), label.Clean(ls.Get("scaletargetref_name"))
	c.autoscaler(name).target = target
	return func(float64) { c.autoscaler(name).target = target }
}

func describeMaxReplicas(c *Cluster, ls labels) func(float64) {
	name := autoscalerName(ls)
	// Where no series names the workload, it is the one that kubectl autoscale, KEDA or custom named the autoscaler for.
	namesake := strings.TrimSuffix(strings.TrimPrefix(name.Name, "keda-hpa-"), "-hpa")
	return func(replicas float64) {
		if !(replicas >= 1 && replicas <= math.MaxInt32) {
			return
		}
		a, workload := c.autoscaler(name), Object{name.Namespace, namesake}
		if a.maxReplicas = (dated[float64]{replicas, c.now()}); a.target != "" {
			workload.Name = a.target
		}
		c.autoscalerOf.put(workload, name, c.now())
	}
}

func describeMinReplicas(c *Cluster, ls labels) func(float64) {
	name := autoscalerName(ls)
	return func(replicas float64) {
		if replicas >= 0 && replicas <= math.MaxInt32 {
			c.autoscaler(name).minReplicas = int(replicas)
		}
	}
}

func describeDesiredReplicas(c *Cluster, ls labels) func(float64) {
	name := autoscalerName(ls)
	return func(replicas float64) {
		c.autoscaler(name).desired = dated[float64]{replicas, c.now()}
	}
}

func describeTargetMetric(c *Cluster, ls labels) func(float64) {
	name, isCPU, within := autoscalerName(ls), ls.Get("metric_name") == "cpu", own(ls, "container")
	isShare := ls.Get("metric_target_type") == "utilization"
	return func(value float64) {
		switch a := c.autoscaler(name); {
		case !(value > 0) || math.IsInf(value, 0):
		case !isCPU:
			a.otherAt = c.now()
		case isShare:
			a.utilization, a.container = dated[float64]{value, c.now()}, within
		default:
			a.average = dated[float64]{value, c.now()}
		}
	}
}

func describeCondition(c *Cluster, ls labels) func(float64) {
	if condition := ls.Get("condition"); condition != "ScalingActive" && condition != "AbleToScale" || ls.Get("status") != "false" {
		return nil
	}
	name := autoscalerName(ls)
	return func(value float64) {
		if a := c.autoscaler(name); value > 0 {
			a.inactiveAt = c.now()
		} else if a.inactiveAt < c.now()-ScrapeSpread { // and not by the other condition
			a.inactiveAt = 0
		}
	}
}

// autoscaling returns how the pod's workload is scaled, given the CPUs that the pod requests.
func (p *Pod) autoscaling(request float64) collect.Autoscaler {
	c, workload := p.Cluster, Object{p.Namespace, p.workload}
	name := c.autoscalerOf.get(workload)
	a := c.autoscalers[name]
	if a == nil || a.maxReplicas.at < c.listedAt-DescribedWithin {
		return collect.Autoscaler{}
	}
	current := func(at int64) bool { return at != 0 && at >= a.maxReplicas.at-DescribedWithin }
	// Pods that a quota forbids are never made, so they show only as fewer than it asks for.
	pods := c.surveyed().workloads[workload]
	if short := current(a.desired.at) && pods.running > 0 && float64(pods.running) < a.desired.value; !short {
		a.short = dated[int]{}
	} else if a.short.value != pods.running {
		a.short = dated[int]{pods.running, c.now()}
	}
	scaler := collect.Autoscaler{
		Name: name.Name, MinReplicas: a.minReplicas, MaxReplicas: int(a.maxReplicas.value), OtherMetrics: current(a.otherAt),
		Inactive: current(a.inactiveAt), Pending: pods.stuck || a.short.at != 0 && c.now()-a.short.at >= startsWithin,
	}
	for _, known := range p.containers {
		if known.Name == a.container {
			request = p.current(known.request)
		}
	}
	switch {
	case current(a.utilization.at) && a.utilization.at >= a.average.at:
		scaler.CPUTarget = request * a.utilization.value / 100
	case current(a.average.at):
		scaler.CPUTarget = a.average.value
	}
	return scaler
}
