package kubernetes

import (
	"iter"
	"maps"
	"strings"

	"github.com/oplawd/oplawd/internal/exposition"
)

// A describer reads the labels of a series that says what something is. It returns what to do with each of its values, or nil if it is of no use.
type describer func(c *Cluster, ls labels) func(value float64)

// describers are by the metric's name.
var describers = joined(machineDescribers, stateDescribers, autoscalerDescribers)

func joined(tables ...map[string]describer) map[string]describer {
	all := map[string]describer{}
	for _, table := range tables {
		maps.Copy(all, table)
	}
	return all
}

// Names returns the metrics that describe something.
func Names() iter.Seq[string] { return maps.Keys(describers) }

// Describes reports whether a metric is one of Names.
func Describes(name string) bool { return describers[name] != nil }

// DescribesEveryPod reports whether a metric does nothing else, and has series for each pod for as long as that exists.
func DescribesEveryPod(name string) bool {
	return strings.HasPrefix(name, "kube_pod_") && Describes(name) && name != "kube_pod_deletion_timestamp"
}

// A Description is a series that says what something is, not what it did: a machine's cores, a pod's owner.
// It is often about another target than its own.
type Description struct {
	about *Cluster
	take  func(value float64)
}

// Describe reads a series of a cluster, whose metric must be one of Names. It returns the zero value if the series is of no use.
func (all *Clusters) Describe(cluster string, ls labels) Description {
	c := all.Named(cluster)
	take := describers[ls.Get(exposition.NameLabel)](c, ls)
	if take == nil {
		return Description{}
	}
	c.seen = all.Now
	return Description{c, take}
}

// IsZero reports whether there is no description.
func (d Description) IsZero() bool { return d.take == nil }

// Take takes a value as of its own time, which may have passed.
func (d Description) Take(at int64, value float64) {
	all := d.about.all
	now := all.Now
	d.about.seen, all.Now = now, at
	d.take(value)
	all.Now = now
}
