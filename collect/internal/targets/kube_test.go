package targets

import (
	"fmt"
	"reflect"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/oplawd/oplawd/collect"
)

const state = `job="kube-state-metrics",instance="10.0.0.9:8080",namespace="n"`

func requestsOf(pod, labels string) string {
	return fmt.Sprintf("http_requests_total{job=\"j\",instance=\"10.1.0.1:80\",namespace=\"n\",pod=%q%s} 1\n", pod, labels)
}

func ownedBy(pod, kind, name string) string {
	return fmt.Sprintf("kube_pod_owner{%s,pod=%q,owner_kind=%q,owner_name=%q} 1\n", state, pod, kind, name)
}

func TestWorkloadOfAPod(t *testing.T) {
	long := strings.Repeat("a", 50)
	for page, want := range map[string]string{
		requestsOf("cart-v2-6d5f7c9b84-x7k2p", ""):              "n/cart-v2 cart-v2-6d5f7c9b84",
		requestsOf("old-1234567890-x7k2p", ""):                  "n/old old-1234567890",
		requestsOf("kafka-broker-12", ""):                       "n/kafka-broker ",
		requestsOf("log-agent-x7k2p", ""):                       "n/log-agent ",
		requestsOf("report-29460010-x7k2p", ""):                 "n/report ",
		requestsOf("my-debug-shell", ""):                        "n/my-debug-shell ",
		requestsOf(long+"-6d5f7c9x7k2p", ""):                    "n/" + long + " ",
		requestsOf("etcd-cp-1", `,node="cp-1"`):                 "n/etcd ",
		requestsOf("web-a-b", `,deployment="web"`):              "n/web ",
		requestsOf("web-0", `,deployment="canary"`):             "n/web ",
		requestsOf("db-0", `,controller_revision_hash="db-77"`): "n/db db-77",

		requestsOf("x-y", `,reporter="destination",destination_workload="x",source_workload="z"`): "n/x ",
		ownedBy("web-0", "DaemonSet", "edge") + requestsOf("web-0", `,deployment="web"`):          "n/edge ",
		ownedBy("web-3-abcde", "ReplicationController", "web-3") + requestsOf("web-3-abcde", ""):  "n/web web-3",
		ownedBy("p", "ReplicaSet", "web-6d5f7c9b84") + requestsOf("p", ""):                        "n/web web-6d5f7c9b84",
		ownedBy("p", "ReplicaSet", "rs") + requestsOf("p", "") +
			`kube_replicaset_owner{` + state + `,replicaset="rs",owner_kind="Rollout",owner_name="argo"} 1`: "n/argo rs",
		`kube_pod_owner{namespace="monitoring",pod="ksm",exported_namespace="n",exported_pod="p",owner_kind="StatefulSet",owner_name="s"} 1` + "\n" +
			requestsOf("p", ""): "n/s ",
		`target_info{job="n/web",instance="id",k8s_namespace_name="n",k8s_pod_name="web-a",k8s_deployment_name="web"} 1` + "\n" +
			`http_requests_total{job="n/web",instance="id"} 1`: "n/web ",
		`http_requests_total{job="kubernetes-service-endpoints",instance="10.1.0.1:80",namespace="n",service="web"} 1`:                 "n/web ",
		`http_requests_total{job="otel",instance="10.1.0.5:80",namespace="o",pod="otel-0",exported_job="web",exported_instance="a"} 1`: " ",
		`http_requests_total{job="web",instance="h1:80",pod="rack-3"} 1`:                                                               " ",
	} {
		if p := newFeeder(t).page(page).Placement; p.Workload+" "+p.Release != want {
			t.Errorf("got %+v, want %q, from\n%s", p, want, page)
		}
	}
}

func TestPlacementFollowsTheCluster(t *testing.T) {
	const pod, hpa = state + `,pod="web-0"`, state + `,horizontalpodautoscaler="h"`
	always := requestsOf("web-0", "") + `
kube_pod_info{` + pod + `,node="n1",host_ip="192.0.2.1"} 1
kube_pod_container_resource_requests{` + pod + `,container="app",resource="cpu"} 0.5
kube_pod_container_resource_requests{` + pod + `,container="app",resource="memory"} 1e9
kube_pod_container_resource_requests_cpu_cores{` + pod + `,container="proxy"} 0.25
kube_pod_init_container_resource_requests{` + pod + `,container="migrate",resource="cpu"} 4
`
	const scaled = `
kube_horizontalpodautoscaler_info{` + hpa + `,scaletargetref_name="web"} 1
kube_horizontalpodautoscaler_spec_max_replicas{` + hpa + `} 12
kube_horizontalpodautoscaler_spec_target_metric{` + hpa + `,metric_name="cpu",metric_target_type="utilization"} 80
kube_horizontalpodautoscaler_spec_target_metric{` + hpa + `,metric_name="memory",metric_target_type="utilization"} 90
`
	f := newFeeder(t)
	want := collect.Placement{
		Workload: "n/web", Pod: "web-0", Node: "n1", CPURequest: 0.75, MemoryRequest: 1e9,
		Autoscaler: collect.Autoscaler{Name: "h", MaxReplicas: 12, CPUTarget: 0.6, OtherMetrics: true},
	}
	if diff := cmp.Diff(want, f.page(always+scaled).Placement); diff != "" {
		t.Error(diff)
	}
	// The autoscaler is deleted, and the node's exporter is scraped.
	f.pages(`node_cpu_seconds_total{job="node",instance="192.0.2.1:9100",cpu="0",mode="user"} 1`)
	for range 9 {
		f.pages(always)
	}
	want.Autoscaler, want.Node = collect.Autoscaler{}, "192.0.2.1"
	if diff := cmp.Diff(want, f.page(always).Placement); diff != "" {
		t.Error(diff)
	}
}

func containerOf(pod string, busy int) string {
	return fmt.Sprintf("container_cpu_usage_seconds_total{job=\"kubelet\",instance=\"n1\",namespace=\"n\",pod=%q,container=\"app\",cpu=\"total\"} %d\n", pod, busy)
}

const limit = `kube_pod_container_resource_limits{` + state + `,pod="p",container="app",resource="cpu"} 2` + "\n"

func TestALimitOfUnknownSizeIsNoted(t *testing.T) {
	const periods = `container_cpu_cfs_periods_total{job="kubelet",instance="n1",namespace="n",pod="p",container="app"} 1` + "\n"
	f := newFeeder(t)
	f.page(containerOf("p", 1) + periods)
	if notes := f.page(containerOf("p", 2) + periods).Notes; len(notes) != 1 || !strings.Contains(notes[0].Message, "app of n/p has a CPU limit of unknown size") {
		t.Errorf("notes: %v", notes)
	}
	sample := f.page(containerOf("p", 3) + periods + limit)
	check(t, sample, sums{"app busy": 3, "app periods": 1, "app servers": 2})
	if len(sample.Notes) != 1 || sample.Notes[0].Message != "" {
		t.Errorf("the note was not withdrawn: %v", sample.Notes)
	}
}

func TestWithNoKubeletTheProcessIsHeldAgainstTheLimit(t *testing.T) {
	process := strings.Replace(requestsOf("p", ""), "http_requests_total", "process_cpu_seconds_total", 1)
	check(t, newFeeder(t).page(requestsOf("p", "")+process+limit), sums{"requests completions": 1, "process busy": 1, "app busy": 1, "app servers": 2})
}

func TestAStaleReadingOfAWorkingContainerIsSkipped(t *testing.T) {
	f := newFeeder(t)
	var got []int
	for _, busy := range []int{1, 2, 2, 4, 4, 4, 4} {
		got = append(got, len(f.pages(containerOf("p", busy))))
	}
	if diff := cmp.Diff([]int{1, 1, 0, 1, 0, 1, 1}, got); diff != "" {
		t.Error(diff)
	}
}

func TestPollingWaitsForANewPodsOwner(t *testing.T) {
	f := newFeeder(t)
	f.origin.Queried = true
	other := ownedBy("db-0", "StatefulSet", "db")
	if got := f.pages(other + requestsOf("odd-name", "")); len(got) > 0 {
		t.Errorf("a guess was given: %+v", got[0].Placement)
	}
	if got := f.page(other + requestsOf("odd-name", "") + ownedBy("odd-name", "CloneSet", "web")).Placement.Workload; got != "n/web" {
		t.Errorf("got %q", got)
	}
}

func TestADayOfPodsLeavesNothingBehind(t *testing.T) {
	f := newFeeder(t)
	f.origin.MaxTargets = 100
	held := func() int {
		c := reflect.ValueOf(f.described.Find("")).Elem()
		described := 0
		for _, field := range c.Fields() {
			if field.Kind() == reflect.Map {
				described += field.Len()
			}
		}
		return len(f.targets) + len(f.streams) + len(f.running) + len(f.byKey) + len(f.descriptions) + len(f.sourceNames) + len(f.neighbours) + len(f.clusters) +
			len(f.pods) + described
	}
	const scrapesAnHour, scrapesAPod = 240, 20
	var early int
	for n := range 24 * scrapesAnHour {
		i := n / scrapesAPod
		set, node := fmt.Sprintf("web-%d", 1_000_000_000+i), fmt.Sprint("n", i)
		pod := set + "-x7k2p"
		page := strings.Replace(requestsOf(pod, ""), "10.1.0.1", fmt.Sprint("10.1.", i/250, ".", i%250), 1) +
			strings.Replace(containerOf(pod, n), "n1", node, 1) + ownedBy(pod, "ReplicaSet", set) +
			fmt.Sprintf("kube_pod_info{%s,pod=%q,node=%q,host_ip=\"h%[4]d\",pod_ip=\"p%[4]d\"} 1\n", state, pod, node, i) +
			fmt.Sprintf("kube_replicaset_owner{%s,replicaset=%q,owner_name=\"web\"} 1\n", state, set)
		for _, sample := range f.pages(page) {
			if sample.Down != "" {
				t.Fatalf("%s is down: %s", sample.Source, sample.Down)
			}
		}
		if n%60 == 59 {
			f.Forget(f.at - 900_000)
		}
		if n == 2*scrapesAnHour-1 {
			early = held()
		}
	}
	if late := held(); late > early {
		t.Errorf("held %d things after two hours, and %d after a day", early, late)
	}
}

func TestTheOtherServerOfAPairTakesOver(t *testing.T) {
	page := func(replica, count int) string {
		return fmt.Sprintf("http_requests_total{instance=\"a\",prometheus_replica=\"%d\"} %d\n", replica, count)
	}
	f := newFeeder(t)
	first := f.page(page(0, 10) + page(1, 11)).Readings[0]
	f.page(page(0, 20) + page(1, 21))
	f.pages(page(1, 31))
	if next := f.page(page(1, 41)).Readings; len(next) != 1 || next[0].Series != first.Series || next[0].Value != 41 {
		t.Errorf("got %v", next)
	}
}

func TestACollectorsJobsAreTargets(t *testing.T) {
	var got []string
	for _, s := range newFeeder(t).pages(`
http_requests_total{job="otel",instance="h:1",exported_job="cart",exported_instance="a"} 1
http_requests_total{job="otel",instance="h:1",exported_job="search",exported_instance="far:80"} 1
http_requests_total{job="worker",instance="h:2",exported_job="Mail"} 1
http_requests_total{job="worker",instance="h:2",exported_job="Bill"} 1`) {
		got = append(got, s.Readings[0].Series.Station.Service+"@"+s.Readings[0].Series.Station.Host)
	}
	if diff := cmp.Diff([]string{"cart@h", "search@far", "worker@h"}, got); diff != "" {
		t.Error(diff)
	}
}

func TestComposeJoinsByContainerNames(t *testing.T) {
	const page = `
node_cpu_seconds_total{job="node",instance="node-exporter:9100",cpu="0",mode="user"} 1
http_requests_total{job="app",instance="app:80"} 1
http_requests_total{job="web",instance="web1:80"} 1
container_cpu_cfs_periods_total{job="cadvisor",instance="cadvisor:8080",id="/docker/1",name="shop-app-1",container_label_com_docker_compose_service="app"} 1
`
	for more, want := range map[string][]string{
		"": {"node-exporter on ", "app on node-exporter", "web1 on ", "app on "},
		`node_cpu_seconds_total{job="node",instance="db:9100",cpu="0",mode="user"} 1`: {"node-exporter on ", "app on ", "web1 on ", "app on ", "db on "},
	} {
		var got []string
		for _, s := range newFeeder(t).pages(page + more) {
			got = append(got, s.Readings[0].Series.Station.Host+" on "+s.Placement.Node)
		}
		if diff := cmp.Diff(want, got); diff != "" {
			t.Error(diff)
		}
	}
}

func TestAPodsRequestsCountOnce(t *testing.T) {
	const sidecar = `istio_requests_total{job="mesh",instance="10.1.0.1:15090",namespace="n",pod="p",reporter="destination"} 1` + "\n"
	again := strings.Replace(requestsOf("p", ""), `"j"`, `"again"`, 1)
	for page, want := range map[string]string{
		sidecar + requestsOf("p", ""):                 "j",
		sidecar + requestsOf("p", `,path="/healthz"`): "mesh",
		requestsOf("p", "") + again:                   "j",
	} {
		f := newFeeder(t)
		for range 3 {
			if got := f.page(page).Labels["job"]; got != want {
				t.Errorf("counted by %s, want %s", got, want)
			}
		}
	}
}
