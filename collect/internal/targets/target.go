package targets

import (
	"cmp"
	"net"
	"net/netip"
	"slices"
	"strings"

	"github.com/oplawd/oplawd/internal/exposition"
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

// A targetKey has the pod's name too, since one pod is often given the address that another had.
type targetKey struct{ cluster, job, instance, podName string }

// A target is one scraped endpoint.
type target struct {
	targetKey
	source string
	// address is the host that the instance label gives.
	address string
	// host and service are set at the first sample, when the target's neighbours are known.
	host, service string
	named         bool
	// common holds the labels that all its series share, or those of its "up" series.
	common   labels
	fromUp   bool
	labelMap map[string]string
	// namespace is its pod's, and nodeLabel the name of the node whose CPUs it reads.
	namespace, nodeLabel string
	// services holds the Kubernetes Services through which it is scraped.
	services map[string]bool
	// relayed is set if a collector speaks for it, and readsMachine if it has a machine's CPUs or disks.
	relayed, readsMachine bool
	// countedByQuery is set if PromQL gives its requests.
	countedByQuery bool
	// servesRequests is set if any of its series may count requests.
	servesRequests bool
	streams        []*stream
}

var replicaLabels = []string{"prometheus_replica", "__replica__"}

func (f *Fleet) keyOf(ls labels) targetKey {
	if ls.Get("instance") == "" && (f.origin.Scraped || ls.Get("job") == "") {
		return targetKey{}
	}
	job, instance := ls.Get("job"), ls.Get("instance")
	if isRelayed(ls) {
		job, instance = ls.Get("exported_job"), cmp.Or(ls.Get("exported_instance"), instance)
	}
	return targetKey{cluster: clean(ls.Get("cluster")), job: clean(job), instance: clean(instance)}
}

var collectorJob = lazyregexp.New(`otel|opentelemetry|collector|alloy|federat|pushgateway`)

// isRelayed reports whether a series was scraped from a collector, which kept its true job as exported_job.
// A program may also have a job label of its own, for the tasks that it runs.
func isRelayed(ls labels) bool {
	return ls.Get("exported_job") != "" && (ls.First("exported_instance", "otel_scope_name") != "" || collectorJob.MatchString(ls.Get("job")))
}

func (f *Fleet) sourceOf(key targetKey) string {
	switch name := strings.Join(slices.DeleteFunc([]string{key.cluster, key.job, key.instance}, func(s string) bool { return s == "" }), "/"); {
	case name != "":
		return name
	case f.origin.Queried:
		return f.origin.Source + " (no instance)" // the server is a source itself
	}
	return f.origin.Source
}

func (f *Fleet) newTarget(key targetKey, ls labels) *target {
	t := &target{targetKey: key, source: f.sourceOf(key), address: f.origin.Host, relayed: isRelayed(ls)}
	if key.job+key.instance != "" {
		t.address = f.addressOf(key.instance)
	}
	if _, port := splitInstance(key.instance); t.relayed && port == "" {
		// The instance is an id and no address. A collector mostly runs beside what it collects from.
		t.address = f.addressOf(clean(cmp.Or(ls.Get("host_name"), ls.Get("instance"))))
	}
	for f.sourceNames[t.source] != nil {
		t.source += "/" + key.podName
	}
	f.targets[key], f.sourceNames[t.source] = t, t
	f.neighbours[t.neighbourhood()]++
	// The same instance of the same job in two clusters shows that they reuse private addresses.
	twin := targetKey{job: key.job, instance: key.instance}
	if first, ok := f.clusters[twin]; !ok {
		f.clusters[twin] = key.cluster
	} else if first != key.cluster && key.cluster != "" {
		f.reusedAddresses[targetKey{cluster: key.cluster, instance: t.address}] = true
	}
	return t
}

// neighbourhood is the same for the instances of one job on one machine.
func (t *target) neighbourhood() targetKey {
	return targetKey{cluster: t.cluster, job: t.job, instance: t.address}
}

func (f *Fleet) name(t *target) {
	if t.named {
		return
	}
	t.host, t.service, t.named = t.address, f.serviceOf(t), true
	if f.reusedAddresses[targetKey{cluster: t.cluster, instance: t.address}] {
		t.host = t.cluster + "/" + t.address
	}
}

// uuid matches what OpenTelemetry puts in the instance label, which names no machine.
var uuid = lazyregexp.New(`^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$`)

func (f *Fleet) addressOf(instance string) string {
	host, _ := splitInstance(instance)
	switch {
	case f.origin.Scraped && (IsLoopback(host) || uuid.MatchString(host)):
		return f.origin.Host
	case IsLoopback(host): // one machine, however it is spelled
		f.loopback = cmp.Or(f.loopback, host)
		host = f.loopback
	}
	return host
}

// splitInstance takes apart host:port, a bare host, or a URL as exporters of many targets give.
func splitInstance(instance string) (host, port string) {
	if _, rest, ok := strings.Cut(instance, "://"); ok {
		instance, _, _ = strings.Cut(rest, "/")
	}
	if host, port, err := net.SplitHostPort(instance); err == nil {
		return cmp.Or(host, "localhost"), port
	}
	return strings.Trim(instance, "[]"), ""
}

// IsLoopback reports whether a host name means the machine that uses it.
func IsLoopback(host string) bool {
	address, err := netip.ParseAddr(host)
	return strings.EqualFold(host, "localhost") || err == nil && (address.IsLoopback() || address.IsUnspecified())
}

func (f *Fleet) serviceOf(t *target) string {
	switch _, port := splitInstance(t.instance); {
	case t.job+t.instance == "":
		return f.origin.Service
	case t.job == "":
		return t.instance
	case f.neighbours[t.neighbourhood()] == 1:
		return t.job
	default:
		return t.job + ":" + cmp.Or(port, t.instance)
	}
}

// learnLabels narrows down the target's own labels. A series does not say which of its labels those are.
func (t *target) learnLabels(ls labels) {
	isUp := ls.Get(exposition.NameLabel) == "up"
	switch before := len(t.common); {
	case t.common == nil, isUp && !t.fromUp:
		t.common, t.fromUp, t.labelMap = make(labels, 0, len(ls)), isUp, nil
		for _, l := range ls {
			if l.Name != exposition.NameLabel {
				t.common = append(t.common, exposition.Label{Name: clean(l.Name), Value: clean(l.Value)})
			}
		}
	case isUp == t.fromUp:
		t.common = slices.DeleteFunc(t.common, func(l exposition.Label) bool {
			value := ls.Get(l.Name)
			return value != l.Value && clean(value) != l.Value
		})
		if len(t.common) != before {
			t.labelMap = nil
		}
	}
}

func (t *target) ownLabels() map[string]string {
	if t.labelMap == nil {
		t.labelMap = make(map[string]string, len(t.common))
		for _, l := range t.common {
			t.labelMap[l.Name] = l.Value
		}
		if t.nodeLabel != "" {
			t.labelMap["node"] = cmp.Or(t.labelMap["node"], t.nodeLabel)
		}
	}
	return t.labelMap
}
