package targets

import (
	"cmp"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/oplawd/oplawd/collect"
)

// describedWithin is how long, in milliseconds, kube-state-metrics may take to tell of a change: two of the slowest chart's scrapes.
const describedWithin = int64(2*time.Minute/time.Millisecond) + scrapeSpread

// A pod is what all the series about one pod have said.
type pod struct {
	object
	cluster *cluster
	// host is the Host of its stations.
	host string
	seen int64
	// streams are those of its targets and containers.
	streams []*stream
	// counter is the one among them that counts its requests.
	counter *stream

	owner owner
	// labelled is its workload and release by the labels of a mesh or of OpenTelemetry.
	labelled naming
	// naming is the best that is known, and settled is set if nothing better can come.
	naming
	settled bool
	// These name its node by kube-state-metrics, by the kubelet that reports it, and by a target's label.
	listedNode, kubeletNode, labelledNode string
	containers                            []*container

	// These are when kube-state-metrics first and last listed it, last as running, and last as
	// anything else or as being deleted. Each is 0 if it never did.
	firstListed, listedAt, runningAt, stoppedAt int64
	hasPhase, pending, finished                 bool
}

type container struct {
	name           string
	limit, request amount
	// shares is the request as cAdvisor has it.
	shares float64
	// isInit is set for an init container, which is how a native sidecar is declared too.
	isInit bool
}

// An amount is a limit or a request. It is promised if its series is known but has had no value yet.
type amount struct {
	cores    float64
	at       int64
	promised bool
}

func (c *cluster) pod(name object) *pod {
	p := c.pods[name]
	if p == nil {
		p = &pod{object: name, cluster: c, host: strings.TrimPrefix(c.name+"/"+name.String(), "/")}
		c.pods[name] = p
	}
	p.seen = c.now()
	return p
}

// listed returns a pod of which kube-state-metrics has just told.
func (c *cluster) listed(name object) *pod {
	p := c.pod(name)
	c.listedAt, p.listedAt, p.firstListed = c.now(), c.now(), cmp.Or(p.firstListed, c.now())
	return p
}

func (p *pod) container(name string) *container {
	i := slices.IndexFunc(p.containers, func(c *container) bool { return c.name == name })
	if i < 0 {
		i, p.containers = len(p.containers), append(p.containers, &container{name: name})
	}
	return p.containers[i]
}

// current returns an amount's CPUs, or 0 if the pod has since been listed without it.
func (p *pod) current(a amount) float64 {
	if a.at < p.listedAt-describedWithin || !(a.cores > 0) || math.IsInf(a.cores, 0) {
		return 0
	}
	return a.cores
}

func (p *pod) node() string {
	name := cmp.Or(p.listedNode, p.kubeletNode, p.labelledNode)
	return cmp.Or(p.cluster.nodeNamed(name), name)
}

func (p *pod) placement() collect.Placement {
	var request float64
	for _, c := range p.containers {
		if !c.isInit || slices.ContainsFunc(p.streams, func(s *stream) bool { return s.within == c && !s.ended }) {
			request += cmp.Or(p.current(c.request), c.shares)
		}
	}
	node := p.cluster.nameNode("", p.node())
	return collect.Placement{
		Workload: p.qualified, Pod: p.name, Release: p.release, Node: cmp.Or(p.cluster.nodeHosts.get(node), node),
		CPURequest: request, Autoscaler: p.autoscaling(request),
	}
}

// podContainerLabels name a pod's container, as the kubelet, its old versions, cAdvisor alone and OpenTelemetry spell it.
var podContainerLabels = []string{"exported_container", "container_label_io_kubernetes_container_name", "k8s_container_name", "container", "container_name"}

// podLabels are the spellings of a pod's namespace and name. Those that a scrape adds come last,
// since they name the collector or exporter where one speaks for other pods.
var podLabels = [][2]string{
	{"k8s_namespace_name", "k8s_pod_name"},
	{"container_label_io_kubernetes_pod_namespace", "container_label_io_kubernetes_pod_name"},
	{"controller_namespace", "controller_pod"}, // ingress-nginx's own namespace label is the Ingress's
	{"exported_namespace", "exported_pod"},
	{"namespace", "pod"}, {"namespace", "pod_name"},
	{"kubernetes_namespace", "kubernetes_pod_name"}, {"kubernetes_namespace", "pod"}, {"namespace", "kubernetes_pod_name"},
}

// podOf returns the pod that a series' labels name, if they do.
func podOf(ls labels) object {
	for _, spelling := range podLabels {
		if spelling[0] == "namespace" && isRelayed(ls) {
			break
		}
		if name := ls.Get(spelling[1]); name != "" && ls.Get(spelling[0]) != "" {
			return object{clean(ls.Get(spelling[0])), clean(name)}
		}
	}
	return object{}
}
