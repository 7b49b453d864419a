package kubernetes

import (
	"bytes"
	"cmp"
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
)

const (
	// began is the Unix time of a cluster's second 0.
	began = 1_767_600_000
	// demand is the CPU seconds of a request in its server, and sidecarDemand in its proxy.
	demand, sidecarDemand = 0.010, 0.002
	nodeCPUs              = 8
	// A pod is pending for startup seconds before it serves, and is listed for shutdown seconds after.
	startup, shutdown = 20, 35
	forEver           = math.MaxInt32
)

type chart string

const (
	kubePrometheus  chart = "kube-prometheus-stack"
	victoriaMetrics chart = "victoria-metrics-k8s-stack"
	plain           chart = "prometheus"
	// plainByService is that chart with programs scraped through their Services, which gives no pod label.
	plainByService chart = "prometheus-by-service"
)

var charts = []chart{kubePrometheus, victoriaMetrics, plain, plainByService}

func (c chart) isPlain() bool { return c == plain || c == plainByService }

// A cluster is a made-up one, whose counters follow from its pods and their load.
type cluster struct {
	chart   chart
	seconds int
	// rates gives the mean requests a second of each workload that has any.
	rates map[string]float64
	pods  []pod
	// nodes gives the second at which each is shut down.
	nodes []int
	// noState leaves out kube-state-metrics, and twice stores everything through a second server and a second Service.
	noState, twice bool
	// extra are series with a constant value.
	extra map[string]float64

	series map[string]*bytes.Buffer
	random *rand.Rand
}

type pod struct {
	name, workload, ownerKind, owner string
	node, address                    int
	// It serves from one second to another.
	from, to            int
	limit, sidecarLimit float64
	// From failsAt its scrapes fail, and from droppedAt there are none. Either way it serves no more.
	failsAt, droppedAt int
}

func (p *pod) serves(at int) bool {
	return at >= p.from && at < min(p.to, cmp.Or(p.failsAt, forEver), cmp.Or(p.droppedAt, forEver))
}

// deploy adds the pods of a ReplicaSet, spread over the nodes that will last.
func (c *cluster) deploy(workload, hash string, replicas, from, to int, limit float64) []pod {
	const letters = "bcdfghjklmnpqrstvwxz"
	for i := range replicas {
		set, node := workload+"-"+hash, len(c.pods)%len(c.nodes)
		for c.nodes[node] < to {
			node = (node + 1) % len(c.nodes)
		}
		c.pods = append(c.pods, pod{
			name: fmt.Sprintf("%s-x7k%c%c", set, letters[i/len(letters)], letters[i%len(letters)]), workload: workload, ownerKind: "ReplicaSet", owner: set,
			node: node, address: len(c.pods), from: from, to: to, limit: limit,
		})
	}
	return c.pods[len(c.pods)-replicas:]
}

func nodeName(node int) string { return "node-" + strconv.Itoa(node) }
func nodeIP(node int) string   { return fmt.Sprintf("192.168.%d.%d", node/250, 1+node%250) }
func (p *pod) ip() string      { return fmt.Sprintf("10.1.%d.%d", p.address/250, 1+p.address%250) }

func (c *cluster) put(name, labels string, at int, value float64) {
	copies := []string{labels}
	if c.twice {
		copies = []string{labels + `,prometheus_replica="1"`}
		if at < c.seconds/2 {
			copies = append(copies, labels+`,prometheus_replica="0"`)
		}
		if strings.Contains(labels, `service="`) && !strings.HasPrefix(name, "kube_") {
			copies = append(copies, strings.Replace(copies[0], `service="`, `service="other-`, 1))
		}
	}
	for _, labels := range copies {
		key := name + "{" + labels + "}"
		if c.series[key] == nil {
			c.series[key] = &bytes.Buffer{}
		}
		fmt.Fprintf(c.series[key], "%s %.4f %d\n", key, value, began+at)
	}
}

// text returns the cluster's series in OpenMetrics.
func (c *cluster) text() []byte {
	c.series, c.random = map[string]*bytes.Buffer{}, rand.New(rand.NewPCG(1, 2))
	period := map[bool]int{false: 30, true: 60}[c.chart.isPlain()]
	served, onNode := make([][]float64, len(c.pods)), make([]float64, len(c.nodes))
	for at := range c.seconds {
		serving := map[string]float64{}
		for i := range c.pods {
			if c.pods[i].serves(at) {
				serving[c.pods[i].workload]++
			}
		}
		for i := range c.pods {
			p, more := &c.pods[i], 0.0
			if at < p.from-startup || at >= p.to+shutdown {
				continue
			}
			if p.serves(at) {
				more = c.rates[p.workload] * (1 + 0.5*math.Sin(float64(at)/150)) / serving[p.workload]
			}
			if n := len(served[i]); n > 0 {
				served[i] = append(served[i], served[i][n-1]+more)
			} else {
				served[i] = []float64{more}
			}
			onNode[p.node] += more * demand
			c.scrapePod(p, at, period, served[i])
		}
		for node, until := range c.nodes {
			if (at+node)%period == 3 && at < until+200 {
				c.scrapeNode(node, at, onNode[node]+0.2*float64(at))
			}
		}
		for series, value := range c.extra {
			if name, labels, _ := strings.Cut(strings.TrimSuffix(series, "}"), "{"); at%period == 11 {
				c.put(name, labels+","+c.stateTarget(), at, value)
			}
		}
	}
	var text bytes.Buffer
	for _, key := range slices.Sorted(maps.Keys(c.series)) {
		text.Write(c.series[key].Bytes())
		delete(c.series, key)
	}
	return append(text.Bytes(), "# EOF\n"...)
}

// scrapePod writes what is due of a pod. served is its count of requests at each second of its life.
func (c *cluster) scrapePod(p *pod, at, period int, served []float64) {
	if at%period == 11 && !c.noState {
		c.describePod(p, at)
	}
	if at < p.from || at >= c.nodes[p.node] {
		return
	}
	if (at+p.address*7)%period == 0 && c.rates[p.workload] > 0 && at < cmp.Or(p.droppedAt, forEver) {
		c.scrapeProgram(p, at, served[len(served)-1])
	}
	if (at+p.node)%period != 7 {
		return
	}
	// cAdvisor's reading is up to 12 s old, which VictoriaMetrics's chart does not keep.
	age := min(c.random.IntN(13), at-p.from)
	count, idle := served[len(served)-1-age], 0.005*float64(at-age-p.from)
	if c.chart != victoriaMetrics {
		at -= age
	}
	c.scrapeContainer(p, "server", at, count*demand+idle, p.limit)
	c.scrapeContainer(p, "", at, count*demand+idle, 0)
	if p.sidecarLimit > 0 {
		c.scrapeContainer(p, "istio-proxy", at, count*sidecarDemand, p.sidecarLimit)
	}
}

func (c *cluster) scrapeProgram(p *pod, at int, count float64) {
	target := fmt.Sprintf(`instance="%s:8080",namespace="shop",`, p.ip())
	switch c.chart {
	case plain:
		target += fmt.Sprintf(`job="kubernetes-pods",pod=%q,node=%q`, p.name, nodeName(p.node))
	case plainByService:
		target += fmt.Sprintf(`job="kubernetes-service-endpoints",service=%q,node=%q`, p.workload, nodeName(p.node))
	default:
		target += fmt.Sprintf(`job=%[1]q,service=%[1]q,pod=%q,container="server",endpoint="http"`, p.workload, p.name)
	}
	if !p.serves(at) {
		c.put("up", target, at, 0)
		return
	}
	c.put("up", target, at, 1)
	c.put("http_request_duration_seconds_count", target+`,code="200"`, at, count)
	c.put("http_request_duration_seconds_sum", target+`,code="200"`, at, count*(demand+sidecarDemand))
	c.put("process_cpu_seconds_total", target, at, count*demand)
	if p.sidecarLimit > 0 {
		proxy := fmt.Sprintf(`instance="%s:15090",job="istio-system/envoy-stats",namespace="shop",pod=%q`, p.ip(), p.name)
		c.put("istio_requests_total", proxy+fmt.Sprintf(`,reporter="destination",destination_workload=%q,response_code="200"`, p.workload), at, count)
	}
}

func (c *cluster) kubelet(node int) string {
	switch {
	case c.chart == kubePrometheus:
		return fmt.Sprintf(`job="kubelet",instance="%s:10250",node=%q,service="kubelet",metrics_path="/metrics/cadvisor"`, nodeIP(node), nodeName(node))
	case c.chart.isPlain():
		return fmt.Sprintf(`job="kubernetes-nodes-cadvisor",instance=%[1]q,kubernetes_io_hostname=%[1]q`, nodeName(node))
	}
	return fmt.Sprintf(`job="kubelet",instance=%[1]q,node=%[1]q,metrics_path="/metrics/cadvisor"`, nodeName(node))
}

// scrapeContainer writes a container's series, or with no name those of the pod's whole cgroup.
func (c *cluster) scrapeContainer(p *pod, name string, at int, busy, limit float64) {
	labels := c.kubelet(p.node) + fmt.Sprintf(`,namespace="shop",pod=%q`, p.name)
	if name != "" {
		labels += fmt.Sprintf(`,container=%q`, name)
	}
	if c.chart == victoriaMetrics {
		c.put("container_cpu_usage_seconds_total", strings.Replace(labels, "cadvisor", "resource", 1), at, busy)
	} else {
		labels += fmt.Sprintf(`,id="/kubepods/pod%d-%d/%s"`, p.address, p.from, name)
	}
	c.put("container_cpu_usage_seconds_total", labels+`,cpu="total"`, at, busy)
	if limit == 0 {
		return
	}
	c.put("container_cpu_cfs_periods_total", labels, at, 10*float64(at-p.from))
	c.put("container_cpu_cfs_throttled_periods_total", labels, at, 0)
	if c.chart != kubePrometheus {
		c.put("container_spec_cpu_quota", labels, at, limit*100_000)
		c.put("container_spec_cpu_period", labels, at, 100_000)
	}
}

func (c *cluster) stateTarget() string {
	if c.chart.isPlain() {
		return `job="kubernetes-service-endpoints",instance="10.0.0.9:8080",service="kube-state-metrics"`
	}
	return `job="kube-state-metrics",instance="10.0.0.9:8080",service="kube-state-metrics"`
}

func (c *cluster) describePod(p *pod, at int) {
	put := func(name string, value float64, format string, args ...any) {
		c.put(name, c.stateTarget()+fmt.Sprintf(`,namespace="shop",pod=%q`, p.name)+fmt.Sprintf(format, args...), at, value)
	}
	put("kube_pod_info", 1, `,node=%q,host_ip=%q,pod_ip=%q,created_by_kind=%q,created_by_name=%q`, nodeName(p.node), nodeIP(p.node), p.ip(), p.ownerKind, p.owner)
	put("kube_pod_owner", 1, `,owner_kind=%q,owner_name=%q,owner_is_controller="true"`, p.ownerKind, p.owner)
	one := map[bool]float64{true: 1}
	put("kube_pod_status_phase", one[at < p.from], `,phase="Pending"`)
	put("kube_pod_status_phase", one[at >= p.from], `,phase="Running"`)
	if at >= p.to {
		put("kube_pod_deletion_timestamp", float64(began+p.to), "")
	}
	put("kube_pod_container_resource_requests", 0.25, `,container="server",resource="cpu",unit="core"`)
	put("kube_pod_container_resource_limits", 1<<30, `,container="server",resource="memory",unit="byte"`)
	if p.limit > 0 {
		put("kube_pod_container_resource_limits", p.limit, `,container="server",resource="cpu",unit="core"`)
	}
	if p.sidecarLimit > 0 {
		put("kube_pod_init_container_resource_limits", p.sidecarLimit, `,container="istio-proxy",resource="cpu",unit="core"`)
	}
	if p.ownerKind == "ReplicaSet" && strings.HasSuffix(p.name, "bb") {
		c.put("kube_replicaset_owner", c.stateTarget()+fmt.Sprintf(`,namespace="shop",replicaset=%q,owner_kind="Deployment",owner_name=%q`, p.owner, p.workload), at, 1)
	}
}

func (c *cluster) scrapeNode(node, at int, busy float64) {
	target := fmt.Sprintf(`instance="%s:9100",namespace="monitoring",service="node-exporter",`, nodeIP(node))
	if c.chart.isPlain() {
		target += fmt.Sprintf(`job="kubernetes-service-endpoints",node=%q`, nodeName(node))
	} else {
		target += fmt.Sprintf(`job="node-exporter",pod="node-exporter-%dx7k"`, 10+node)
	}
	if !c.noState && at >= c.nodes[node]-120 {
		c.put("kube_node_spec_unschedulable", c.stateTarget()+fmt.Sprintf(`,node=%q`, nodeName(node)), at, 1)
	}
	if at >= c.nodes[node] {
		c.put("up", target, at, 0)
		return
	}
	c.put("up", target, at, 1)
	if c.chart == victoriaMetrics && c.noState {
		c.put("node_uname_info", target+fmt.Sprintf(`,nodename=%q`, nodeName(node)), at, 1)
	}
	for cpu := range nodeCPUs {
		c.put("node_cpu_seconds_total", target+fmt.Sprintf(`,cpu="%d",mode="user"`, cpu), at, busy/nodeCPUs)
		c.put("node_cpu_seconds_total", target+fmt.Sprintf(`,cpu="%d",mode="idle"`, cpu), at, float64(at)-busy/nodeCPUs)
	}
}
