package kubernetes

import (
	"cmp"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/internal/label"
)

// ScrapeSpread is how far apart, in milliseconds, the stamps of one scrape's series may be.
const ScrapeSpread = 200

// DescribedWithin is how long, in milliseconds, kube-state-metrics may take to tell of a change: two of the slowest chart's scrapes.
const DescribedWithin = int64(2*time.Minute/time.Millisecond) + ScrapeSpread

// A Pod is what all the series about one pod have said.
type Pod struct {
	Object
	Cluster *Cluster
	// Host is that of its stations.
	Host string
	seen int64
	// Users counts the streams of samples that are in it. It is not forgotten while there are any.
	Users int

	owner owner
	// labelled is its workload and release by the labels of a mesh or of OpenTelemetry.
	labelled naming
	// naming is the best that is known, and settled is set if nothing better can come.
	naming
	settled bool
	// These name its node by kube-state-metrics, by the kubelet that reports it, and by a target's label.
	listedNode, kubeletNode, labelledNode string
	containers                            []*Container

	// These are when kube-state-metrics first and last listed it, last as running, and last as
	// anything else or as being deleted. Each is 0 if it never did.
	firstListed, listedAt, runningAt, stoppedAt int64
	hasPhase, pending, finished                 bool
	// pendingSince is when it was first listed as Pending, while it still is.
	pendingSince int64
}

// A Container is one of a pod's.
type Container struct {
	Name string
	// limit and request are in CPUs, and the other two in bytes.
	limit, request, memoryLimit, memoryRequest amount
	kills                                      kills
	// shares is the request as cAdvisor has it.
	shares float64
	// isInit is set for an init container, which is how a native sidecar is declared too.
	isInit bool
	// reportedAt is when it was last seen to run.
	reportedAt int64
}

// An amount is a limit or a request. It is marked as promised if its series is known but has had no value yet.
type amount struct {
	value    float64
	at       int64
	promised bool
}

// Pod returns one that is new if nothing has told of it.
func (c *Cluster) Pod(name Object) *Pod {
	p := c.pods[name]
	if p == nil {
		p = &Pod{Object: name, Cluster: c, Host: strings.TrimPrefix(c.name+"/"+name.String(), "/")}
		c.pods[name] = p
	}
	p.seen = c.now()
	return p
}

// listed returns a pod of which kube-state-metrics has just told.
func (c *Cluster) listed(name Object) *Pod {
	p := c.Pod(name)
	c.listedAt, p.listedAt, p.firstListed = c.now(), c.now(), cmp.Or(p.firstListed, c.now())
	return p
}

// Container returns one that is new if nothing has told of it.
func (p *Pod) Container(name string) *Container {
	i := slices.IndexFunc(p.containers, func(c *Container) bool { return c.Name == name })
	if i < 0 {
		i, p.containers = len(p.containers), append(p.containers, &Container{Name: name})
	}
	return p.containers[i]
}

// current returns an amount, or 0 if the pod has since been listed without it.
func (p *Pod) current(a amount) float64 {
	if a.at < p.listedAt-DescribedWithin || !(a.value > 0 && a.value < math.MaxInt64) {
		return 0
	}
	return a.value
}

// Node returns the name of the pod's node, or "".
func (p *Pod) Node() string {
	name := cmp.Or(p.listedNode, p.kubeletNode, p.labelledNode)
	return cmp.Or(p.Cluster.NodeNamed(name), name)
}

// Placement says where the pod runs. An init container's request counts only while it is running.
func (p *Pod) Placement(isRunning func(*Container) bool) collect.Placement {
	cpus, memory := p.requests(isRunning)
	return collect.Placement{
		Workload: p.qualified, Controller: p.controller, Pod: p.Name, Release: p.release, Node: p.Cluster.hostOf(p.Cluster.nameNode("", p.Node())),
		CPURequest: cpus, MemoryRequest: memory, Autoscaler: p.autoscaling(cpus),
	}
}

func (p *Pod) requests(isRunning func(*Container) bool) (cpus, memory float64) {
	for _, c := range p.containers {
		if !c.isInit || isRunning(c) {
			cpus, memory = cpus+requestInForce(p.current(c.request), c.shares), memory+p.current(c.memoryRequest)
		}
	}
	return cpus, memory
}

// MemoryLimit returns the bytes to which kube-state-metrics says that one of the pod's containers is limited, or 0.
func (p *Pod) MemoryLimit(c *Container) float64 { return p.current(c.memoryLimit) }

// Limit returns the CPUs to which kube-state-metrics says that one of the pod's containers is limited, or 0.
func (p *Pod) Limit(c *Container) float64 { return p.current(c.limit) }

// ContainerOf returns the container that has a name, or else the only one, or else nil.
func (p *Pod) ContainerOf(name string) *Container {
	if i := slices.IndexFunc(p.containers, func(c *Container) bool { return c.Name == name || len(p.containers) == 1 }); i >= 0 {
		return p.containers[i]
	}
	return nil
}

// ReportedAt notes that the kubelet at an address reports the pod as being on a node.
func (p *Pod) ReportedAt(address, node string) { p.kubeletNode = p.Cluster.nameNode(address, node) }

// ReportedContainer returns the container that a kubelet's series is about, its pod and its node.
// The container is named by its labels as a pod's, or else as fallback.
func (c *Cluster) ReportedContainer(pod Object, ls labels, fallback string) (*Container, *Pod, string) {
	p, node := c.Pod(pod), c.KubeletNode(ls)
	c.HasKubelet, p.kubeletNode = true, cmp.Or(p.kubeletNode, node)
	return p.Container(cmp.Or(label.Clean(ls.First(podContainerLabels...)), fallback)), p, node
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

// PodOf returns the pod that a series' labels name, if they do.
func PodOf(ls labels) Object {
	for _, spelling := range podLabels {
		if spelling[0] == "namespace" && label.IsRelayed(ls) {
			break
		}
		if name := ls.Get(spelling[1]); name != "" && ls.Get(spelling[0]) != "" {
			return Object{label.Clean(ls.Get(spelling[0])), label.Clean(name)}
		}
	}
	return Object{}
}
