package targets

import (
	"maps"
	"strings"

	"github.com/oplawd/oplawd/internal/exposition"
)

// A description is a series that says what something is, not what it did: a machine's cores, a pod's owner.
// It is often about another target than its own, and makes no sample.
//
// A describer reads such a series' labels. It returns what to do with each of its values, or nil if it is of no use.
type describer func(c *cluster, ls labels) func(value float64)

// describers are by the metric's name.
var describers = joined(machineDescribers, stateDescribers, autoscalerDescribers)

func joined(tables ...map[string]describer) map[string]describer {
	all := map[string]describer{}
	for _, table := range tables {
		maps.Copy(all, table)
	}
	return all
}

// DescribesEveryPod reports whether a metric does nothing else, and has series for each pod for as long as that exists.
func DescribesEveryPod(name string) bool {
	return strings.HasPrefix(name, "kube_pod_") && describers[name] != nil && name != "kube_pod_deletion_timestamp"
}

// OnlyDescribes reports whether the input is a description and no more. Its points may be added late.
func (in *Input) OnlyDescribes() bool { return in.stream == nil }

// takeDescription takes a value as of its own time.
func (f *Fleet) takeDescription(in *Input, at int64, value float64) {
	now := f.now
	in.about.seen, f.now = now, at
	in.describes(value)
	f.now = now
}

// describe makes in follow a description too, if the series is one. With no input yet, it makes one.
func (f *Fleet) describe(in *Input, ls labels) *Input {
	name := ls.Get(exposition.NameLabel)
	read := describers[name]
	if read == nil {
		return in
	}
	if len(f.descriptions) >= f.origin.MaxSeries {
		f.refused++
		return in
	}
	cluster := f.clusterOf(clean(ls.Get("cluster")))
	take := read(cluster, ls)
	if take == nil {
		return in
	}
	cluster.seen = f.now
	if in == nil {
		gauge := f.describing[name]
		if gauge == nil {
			gauge = []*binding{{term: &term{metric: clean(name), choice: &choice{quantity: servers}}}}
			f.describing[clean(name)] = gauge
		}
		in = &Input{bindings: gauge, passive: true, at: f.now}
		f.descriptions = append(f.descriptions, in)
	}
	in.describes, in.about = take, cluster
	return in
}
