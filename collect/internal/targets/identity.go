package targets

import (
	"cmp"
	"strings"

	"github.com/oplawd/oplawd/collect/internal/kubernetes"
	"github.com/oplawd/oplawd/internal/exposition"
	"github.com/oplawd/oplawd/internal/label"
)

func clusterOf(ls labels) string { return label.Clean(ls.First("cluster", "k8s_cluster_name")) }

// keyOf tells targets apart by job and instance. Where those are missing, or only name a collector, OpenTelemetry's attributes stand in.
func (f *Fleet) keyOf(ls labels) targetKey {
	job, instance := ls.Get("job"), ls.Get("instance")
	if f.origin.Scraped && instance == "" {
		// All on a page are its own, except the machines that a collector reads.
		if job = ""; !strings.HasPrefix(ls.Get(exposition.NameLabel), "system_") || ls.Get("service_name") != "" {
			return targetKey{}
		}
	}
	if label.IsRelayed(ls) {
		job, instance = ls.Get("exported_job"), cmp.Or(ls.Get("exported_instance"), instance)
	}
	job, instance = cmp.Or(job, ls.Get("service_name")), cmp.Or(resourceOf(ls), instance)
	if job+instance == "" {
		return targetKey{}
	}
	return targetKey{Cluster: clusterOf(ls), Job: label.Clean(job), Instance: label.Clean(instance)}
}

// resourceOf returns what stands in for an instance label that does not tell where a series is from, or else "".
func resourceOf(ls labels) string {
	resource, instance := ls.First("service_instance_id", "host_name", "host_id", "k8s_node_name"), ls.Get("instance")
	if resource == "" || kubernetes.PodOf(ls).Name != "" && !label.IsCollector(ls) || ls.Get("k8s_pod_name") != "" {
		return ""
	}
	switch host, port := label.SplitInstance(instance); {
	case instance == "", label.IsRelayed(ls) && ls.Get("exported_instance") == "":
		return resource
	case label.IsRelayed(ls), ls.Get("service_name") != "":
	case label.IsCollector(ls):
		return resource
	case label.IsLoopback(host): // each machine's agent scrapes its own
		return strings.TrimSuffix(resource+":"+port, ":")
	}
	return ""
}

// A relay is an address at which the series of targets were read that have machines' names of their own.
type relay struct {
	// machine is the first of those, and several is set if there are more.
	machine string
	several bool
	// serves is set if a service is scraped at the address itself.
	serves bool
}

func (f *Fleet) relayAt(address string) *relay {
	if f.relays[address] == nil {
		if len(f.relays) > f.origin.MaxTargets {
			clear(f.relays)
		}
		f.relays[address] = &relay{}
	}
	return f.relays[address]
}
