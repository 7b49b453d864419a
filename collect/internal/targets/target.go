package targets

import (
	"cmp"
	"slices"
	"strings"

	"github.com/oplawd/oplawd/collect/internal/kubernetes"
	"github.com/oplawd/oplawd/internal/exposition"
	"github.com/oplawd/oplawd/internal/label"
	"github.com/oplawd/oplawd/internal/lazyregexp"
)

// An Origin says where series come from, for what their labels do not tell.
type Origin struct {
	// Source, Service and Host are those of series with no job or instance label.
	Source, Service, Host string
	// Scraped says that the series are from one page, so that only an instance label sets some apart.
	Scraped bool
	// Queried says that they are from a query API.
	Queried bool
	// MaxSeries and MaxTargets bound what is followed.
	MaxSeries, MaxTargets int
}

type targetKey = kubernetes.Target

// A target is one scraped endpoint.
type target struct {
	// Endpoint's Labels are those that all its series share, or those of its "up" series.
	kubernetes.Endpoint
	source string
	// host and service are set at the first sample, when the target's neighbours are known.
	host, service string
	named         bool
	// via is the address of its relay, if it has one.
	via      string
	fromUp   bool
	labelMap map[string]string
	// nodeLabel is the name of the node whose CPUs it reads.
	nodeLabel string
	// services holds the Kubernetes Services through which it is scraped.
	services map[string]bool
	// readsMachine is set if it has a machine's CPUs or disks.
	readsMachine bool
	// countedByQuery is set if PromQL gives its requests.
	countedByQuery bool
	// servesRequests is set if any of its series may count requests.
	servesRequests bool
	streams        []*stream
}

func (f *Fleet) sourceOf(key targetKey) string {
	switch name := strings.Join(slices.DeleteFunc([]string{key.Cluster, key.Job, key.Instance}, func(s string) bool { return s == "" }), "/"); {
	case name != "":
		return name
	case f.origin.Queried:
		return f.origin.Source + " (no instance)" // the server is a source itself
	}
	return f.origin.Source
}

func (f *Fleet) newTarget(key targetKey, ls labels) *target {
	t := &target{Endpoint: kubernetes.Endpoint{Target: key, Address: f.origin.Host, Relayed: label.IsRelayed(ls)}, source: f.sourceOf(key)}
	if key.Job+key.Instance != "" {
		t.Address = f.addressOf(key.Instance)
	}
	resource := resourceOf(ls) != "" && key.Instance != ""
	if _, port := label.SplitInstance(key.Instance); port == "" && (t.Relayed || resource || uuid.MatchString(key.Instance) && !f.origin.Scraped) {
		// The instance is an id and no address. A collector mostly runs beside what it collects from.
		t.Address = f.addressOf(label.Clean(cmp.Or(ls.First("host_name", "k8s_node_name", "instance"), key.Instance)))
	}
	if resource {
		if t.via = f.addressOf(label.Clean(ls.Get("instance"))); f.origin.Scraped {
			t.via = cmp.Or(t.via, f.origin.Host)
		}
		r := f.relayAt(t.via)
		r.machine = cmp.Or(r.machine, t.Address)
		r.several = r.several || r.machine != t.Address
	}
	for f.sourceNames[t.source] != nil {
		t.source += "/" + key.Pod
	}
	f.targets[key], f.sourceNames[t.source] = t, t
	f.neighbours[t.neighbourhood()]++
	// The same instance of the same job in two clusters shows that they reuse private addresses.
	twin := targetKey{Job: key.Job, Instance: key.Instance}
	if first, ok := f.clusters[twin]; !ok {
		f.clusters[twin] = key.Cluster
	} else if first != key.Cluster && key.Cluster != "" {
		f.reusedAddresses[targetKey{Cluster: key.Cluster, Instance: t.Address}] = true
	}
	return t
}

// neighbourhood is the same for the instances of one job on one machine.
func (t *target) neighbourhood() targetKey {
	return targetKey{Cluster: t.Cluster, Job: t.Job, Instance: t.Address}
}

func (f *Fleet) name(t *target) {
	if t.named {
		return
	}
	t.host, t.service, t.named = t.Address, f.serviceOf(t), true
	// A collector that reads one machine runs on it, and the services that are scraped there know it by that address.
	if r := f.relays[t.via]; t.via != "" && r != nil && !r.several && (r.serves || f.origin.Scraped) {
		t.host = t.via
	}
	if f.reusedAddresses[targetKey{Cluster: t.Cluster, Instance: t.Address}] {
		t.host = t.Cluster + "/" + t.Address
	}
}

// uuid matches what OpenTelemetry puts in the instance label, which names no machine.
var uuid = lazyregexp.New(`^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$`)

func (f *Fleet) addressOf(instance string) string {
	host, _ := label.SplitInstance(instance)
	switch {
	case f.origin.Scraped && (label.IsLoopback(host) || uuid.MatchString(host)):
		return f.origin.Host
	case label.IsLoopback(host): // one machine, however it is spelled
		f.loopback = cmp.Or(f.loopback, host)
		host = f.loopback
	}
	return host
}

func (f *Fleet) serviceOf(t *target) string {
	switch _, port := label.SplitInstance(t.Instance); {
	case t.Job+t.Instance == "":
		return f.origin.Service
	case t.Job == "":
		return t.Instance
	case f.neighbours[t.neighbourhood()] == 1:
		return t.Job
	default:
		return t.Job + ":" + cmp.Or(port, t.Instance)
	}
}

// learnLabels narrows down the target's own labels. A series does not say which of its labels those are.
func (t *target) learnLabels(ls labels) {
	isUp := ls.Get(exposition.NameLabel) == "up"
	switch before := len(t.Labels); {
	case t.Labels == nil, isUp && !t.fromUp:
		t.Labels, t.fromUp, t.labelMap = make(labels, 0, len(ls)), isUp, nil
		for _, l := range ls {
			if l.Name != exposition.NameLabel {
				t.Labels = append(t.Labels, exposition.Label{Name: label.Clean(l.Name), Value: label.Clean(l.Value)})
			}
		}
	case isUp == t.fromUp:
		t.Labels = slices.DeleteFunc(t.Labels, func(l exposition.Label) bool {
			value := ls.Get(l.Name)
			return value != l.Value && label.Clean(value) != l.Value
		})
		if len(t.Labels) != before {
			t.labelMap = nil
		}
	}
}

func (t *target) ownLabels() map[string]string {
	if t.labelMap == nil {
		t.labelMap = make(map[string]string, len(t.Labels))
		for _, l := range t.Labels {
			t.labelMap[l.Name] = l.Value
		}
		if t.nodeLabel != "" {
			t.labelMap["node"] = cmp.Or(t.labelMap["node"], t.nodeLabel)
		}
	}
	return t.labelMap
}
