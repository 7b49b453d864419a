package kubernetes

import (
	"net/netip"
	"strings"

	"github.com/oplawd/oplawd/internal/exposition"
)

// An Endpoint is what is known of a target whose pod is looked for.
type Endpoint struct {
	Target
	// Namespace is that of the target's Pod, and Address the host that its instance label gives.
	Namespace, Address string
	// Relayed is set if a collector speaks for it.
	Relayed bool
	// Labels are those that all its series share.
	Labels exposition.Labels
}

// PodAt returns the pod that a target is in, or nil.
func (all *Clusters) PodAt(t *Endpoint) *Pod {
	name := Object{t.Namespace, t.Pod}
	c := all.byName[t.Cluster]
	if c != nil && name.Name == "" {
		name = c.podServing(t)
	}
	if unnamed := all.byName[""]; name.Name == "" && unnamed != nil && unnamed != c {
		name = unnamed.podOfResource(t.Target)
	}
	if name.Name == "" {
		return all.podBehindService(t)
	}
	if c == nil || !c.pods[name].isDescribed() {
		// A database's operator may give its targets a cluster label that means something else, and a collector may name the cluster on some series only.
		if other := all.onlyOther(t.Cluster); other != nil && other.pods[name].isDescribed() {
			return other.Pod(name)
		}
	}
	return all.Named(t.Cluster).Pod(name)
}

// onlyOther returns the cluster with no name, or for that one the only cluster that has a name. It is nil if there is none.
func (all *Clusters) onlyOther(name string) (only *Cluster) {
	if name != "" {
		return all.byName[""]
	}
	for _, c := range all.byName {
		if c.name != "" && only != nil {
			return nil
		} else if c.name != "" {
			only = c
		}
	}
	return only
}

// podOfResource returns the pod that target_info gives for a target.
func (c *Cluster) podOfResource(t Target) Object {
	t.Cluster = c.name
	name := c.podBehind.get(t)
	if name.Name != "" {
		c.podBehind.put(t, name, c.now())
	}
	return name
}

// FindPod returns nil for a pod of which nothing has told.
func (c *Cluster) FindPod(name Object) *Pod { return c.pods[name] }

// HasPods reports whether the cluster is one of Kubernetes, and not only of machines. It may be nil.
func (c *Cluster) HasPods() bool { return c != nil && len(c.pods) > 0 }

// isDescribed reports whether kube-state-metrics or a kubelet knows the pod.
func (p *Pod) isDescribed() bool {
	return p != nil && (len(p.containers) > 0 || p.listedNode != "" || p.owner.name != "")
}

// podServing finds the pod of a target that has no label for it.
func (c *Cluster) podServing(t *Endpoint) Object {
	if name := c.podOfResource(t.Target); name.Name != "" {
		return name
	}
	if name := c.podAt.get(t.Address); name.Name != "" && !t.Relayed {
		return name
	}
	// OpenTelemetry's operator names an instance namespace.pod.container.
	if parts := strings.Split(t.Instance, "."); len(parts) == 3 && c.pods[Object{parts[0], parts[1]}] != nil {
		return Object{parts[0], parts[1]}
	}
	return Object{}
}

// podBehindService stands in for a pod that the prometheus chart scrapes through a Service, with nothing to name it but its address.
func (all *Clusters) podBehindService(t *Endpoint) *Pod {
	if !strings.HasPrefix(t.Job, "kubernetes-service-endpoints") {
		return nil
	}
	namespace, service := t.Labels.First("namespace", "kubernetes_namespace"), t.Labels.First("service", "kubernetes_name")
	if _, err := netip.ParseAddr(t.Address); err != nil || namespace == "" || service == "" {
		return nil
	}
	p := all.Named(t.Cluster).Pod(Object{namespace, t.Address})
	p.LearnLabels(t.Labels)
	p.setOwner(owner{"Service", service})
	return p
}
