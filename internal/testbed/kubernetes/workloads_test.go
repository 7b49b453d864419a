package kubernetes

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/collect/prometheus"
	"github.com/oplawd/oplawd/config"
	"github.com/oplawd/oplawd/internal/pipeline"
	"github.com/oplawd/oplawd/internal/testbed/integration/stores"
	"github.com/oplawd/oplawd/internal/testbed/testrig"
)

var modes = map[string]pipeline.Mode{"trace": pipeline.Trace, "live": pipeline.Live}

func settings() config.Config {
	cfg := config.Default()
	cfg.Window = 4 * time.Minute
	return cfg
}

// churning returns 50 minutes of a shop, in which everything that can come and go does.
func churning(on chart, noState bool) *cluster {
	c := &cluster{
		chart: on, noState: noState, seconds: 3000, nodes: []int{forEver, forEver, 1700},
		rates: map[string]float64{"cart": 90, "search": 60, "db": 30, "api": 40},
	}
	// cart is rolled out, scaled in, and has a pod moved off a node that is then shut down.
	c.deploy("cart", "6d5f7c9b84", 4, 0, 800, 1)
	cart := c.deploy("cart", "7c9b846d5f", 5, 780, forEver, 1)
	cart[2].to, cart[3].to, cart[4].node, cart[4].to = 1200, 1200, 2, 1600
	c.pods = append(c.pods, cart[0])
	moved := &c.pods[len(c.pods)-1]
	moved.name, moved.from, moved.address = "cart-7c9b846d5f-m2vqd", 1620, 0 // the address of one that has gone
	c.deploy("search", "5f7c9b846d", 2, 0, forEver, 0)
	for i := range c.deploy("api", "846d5f7c9b", 2, 0, forEver, 2) {
		c.pods[len(c.pods)-1-i].sidecarLimit = 0.2
	}
	c.deploy("mailer", "9b846d5f7c", 2, 0, 1000, 0.5)
	c.deploy("mailer", "b846d5f7c9", 2, 990, forEver, 0.5)
	c.pods = append(c.pods,
		pod{name: "db-0", workload: "db", ownerKind: "StatefulSet", owner: "db", node: 2, address: 100, to: 1600, limit: 1},
		pod{name: "db-0", workload: "db", ownerKind: "StatefulSet", owner: "db", node: 1, address: 101, from: 1670, to: forEver, limit: 1},
		pod{name: "backup-29460010-x7k2p", ownerKind: "Job", owner: "backup-29460010", address: 102, from: 2700, to: 2900, limit: 1},
		pod{name: "migrate-x7k2p", ownerKind: "Job", owner: "migrate", address: 103, from: 700, to: 900, limit: 1},
	)
	return c
}

func checkShop(t *testing.T, c *cluster, o outcome) {
	t.Helper()
	want := []string{"api", "cart", "db", "search", "shop/mailer"}
	if c.chart.isPlain() {
		want = []string{"shop/api", "shop/cart", "shop/db", "shop/mailer", "shop/search"}
	}
	if diff := cmp.Diff(want, slices.DeleteFunc(o.names(), func(name string) bool { return strings.HasPrefix(name, "192.168.0.") })); diff != "" {
		t.Error(diff)
	}
	if len(o.fired) > 0 {
		t.Errorf("alerts: %q", o.fired)
	}
	for workload, w := range map[string]struct {
		capacity float64
		station  string
	}{
		"cart":   {3 / demand, "cart-7c9b846d5f-.*/server"},
		"db":     {1 / demand, "db-0/server"},
		"api":    {2 * 0.2 / sidecarDemand, "api-846d5f7c9b-.*/istio-proxy"},
		"search": {0, "node-./cpu"},
	} {
		s := o.system(t, "shop/"+workload)
		if s.Workload == nil || *s.Workload != "shop/"+workload || s.Bottleneck == nil || !matches(w.station, s.Bottleneck.Station) {
			t.Errorf("%s: %s", workload, s.Summary)
		}
		if w.capacity > 0 {
			near(t, workload+"'s capacity", s.Capacity.MaxThroughput, w.capacity, 0.15)
		}
	}
	if replicas := o.system(t, "shop/cart").Replicas; replicas == nil || len(replicas.Members) != 3 {
		t.Errorf("cart's replicas: %+v", replicas)
	}
}

func TestChurnLeavesOneQuietSystemAWorkload(t *testing.T) {
	for _, on := range charts {
		for _, noState := range []bool{false, true} {
			if noState && (on == kubePrometheus || on == plainByService) {
				continue // nothing else has the first's limits, or names the second's pods
			}
			c := churning(on, noState)
			samples := fromFile(t, c.text())
			for name, mode := range modes {
				t.Run(fmt.Sprintf("%s/state=%v/%s", on, !noState, name), func(t *testing.T) {
					checkShop(t, c, judge(samples, settings(), mode, c.seconds))
				})
			}
		}
	}
}

func TestSeriesStoredTwiceCountOnce(t *testing.T) {
	c := churning(kubePrometheus, false)
	once := judge(fromFile(t, c.text()), settings(), pipeline.Trace, c.seconds)
	c.twice = true
	twice := judge(fromFile(t, c.text()), settings(), pipeline.Trace, c.seconds)
	checkShop(t, c, twice)
	near(t, "completions", twice.system(t, "cart").Observed.Completions, once.system(t, "cart").Observed.Completions.Or(0), 0.02)
}

func TestLiveServersGiveTheFilesAnswers(t *testing.T) {
	for on, load := range map[chart]func(testrig.T, []byte) string{kubePrometheus: stores.Prometheus, plainByService: stores.Prometheus, victoriaMetrics: stores.VictoriaMetrics} {
		t.Run(string(on), func(t *testing.T) {
			c := churning(on, false)
			text := c.text()
			source, err := prometheus.NewHistory(config.Prometheus{URL: load(t, text)}, nil, time.Unix(began, 0), time.Unix(began+int64(c.seconds), 0))
			if err != nil {
				t.Fatal(err)
			}
			defer source.Close()
			got, want := judge(readAll(t, source), settings(), pipeline.Trace, c.seconds), judge(fromFile(t, text), settings(), pipeline.Trace, c.seconds)
			checkShop(t, c, got)
			for _, name := range []string{"shop/cart", "shop/search", "shop/api", "shop/db"} {
				near(t, name+"'s capacity", got.system(t, name).Capacity.MaxThroughput, want.system(t, name).Capacity.MaxThroughput.Or(0), 0.03)
				near(t, name+"'s completions", got.system(t, name).Observed.Completions, want.system(t, name).Observed.Completions.Or(0), 0.01)
			}
		})
	}
}

func TestAPodThatIsMeantToRunIsDown(t *testing.T) {
	for name, fault := range map[string]func(*cluster){
		"its scrapes fail":         func(c *cluster) { c.pods[0].failsAt = 900 },
		"they fail, with no state": func(c *cluster) { c.pods[0].failsAt, c.noState = 900, true },
		"it is no longer scraped":  func(c *cluster) { c.pods[0].droppedAt = 900 },
	} {
		c := &cluster{chart: victoriaMetrics, seconds: 1800, nodes: []int{forEver}, rates: map[string]float64{"cart": 90}}
		c.deploy("cart", "6d5f7c9b84", 4, 0, forEver, 1)
		fault(c)
		samples := fromFile(t, c.text())
		for modeName, mode := range modes {
			t.Run(name+"/"+modeName, func(t *testing.T) {
				o := judge(samples, settings(), mode, c.seconds)
				if !slices.Equal(o.fired, []string{"cart SourceDown"}) {
					t.Errorf("alerts: %q", o.fired)
				}
				near(t, "the capacity of the other three", o.system(t, "cart").Capacity.MaxThroughput, 3/demand, 0.15)
			})
		}
	}
}

func TestANodeThatFailsIsDownByItself(t *testing.T) {
	c := &cluster{chart: kubePrometheus, seconds: 1500, nodes: []int{forEver}, rates: map[string]float64{"cart": 90}}
	c.deploy("cart", "6d5f7c9b84", 3, 0, forEver, 1)
	var text []byte
	for line := range strings.Lines(string(c.text())) {
		fields := strings.Fields(line)
		switch late := strings.Contains(line, `job="node-exporter"`) && fields[2] > fmt.Sprint(began+600); {
		case !late:
			text = append(text, line...)
		case strings.HasPrefix(line, "up"):
			text = fmt.Appendln(text, fields[0], 0, fields[2])
		}
	}
	o := judge(fromFile(t, text), settings(), pipeline.Live, c.seconds)
	if cart := o.system(t, "cart"); !slices.Equal(o.fired, []string{"192.168.0.1 SourceDown"}) || cart.To.Unix() < began+1300 {
		t.Errorf("alerts %q, and cart is known up to %s", o.fired, cart.To)
	}
}

func TestReleasedNames(t *testing.T) {
	c := &cluster{chart: kubePrometheus, seconds: 600, nodes: []int{forEver}, rates: map[string]float64{"cart": 90, "api": 40}}
	c.deploy("cart", "6d5f7c9b84", 2, 0, forEver, 1)
	c.deploy("api", "846d5f7c9b", 1, 0, forEver, 1)[0].sidecarLimit = 1
	samples := fromFile(t, c.text())
	o := judge(samples, settings(), pipeline.Trace, c.seconds)
	for name, want := range map[string][]string{
		"cart": {"cart"}, "shop/cart": {"cart"}, "cart@10.1.0.2": {"cart"}, "istio-system/envoy-stats@10.1.0.3": {"api"},
		"192.168.0.1": {"192.168.0.1"}, "cart@10.1.0.3": nil, "kubelet@192.168.0.1": nil, "@10.1.0.1": nil, "shop": nil,
	} {
		if got := o.Select(name); !slices.Equal(got, want) {
			t.Errorf("%s selects %q, want %q", name, got, want)
		}
	}

	cfg := settings()
	cfg.SystemPerTarget = true
	o = judge(samples, cfg, pipeline.Trace, c.seconds)
	if diff := cmp.Diff([]string{"192.168.0.1", "api", "cart@10.1.0.1", "cart@10.1.0.2"}, o.names()); diff != "" {
		t.Error(diff)
	}
	near(t, "one pod's capacity", o.system(t, "cart@10.1.0.1").Capacity.MaxThroughput, 1/demand, 0.1)

	cfg = settings()
	cfg.Systems = []config.System{{Name: "basket", Match: config.Match{"job": "cart"}}}
	cfg.Stations = []config.Station{{Name: "process", Host: `10\.1\.0\.[12]`, Servers: 0.8}}
	o = judge(samples, cfg, pipeline.Trace, c.seconds)
	if diff := cmp.Diff([]string{"192.168.0.1", "api", "basket"}, o.names()); diff != "" {
		t.Error(diff)
	}
	near(t, "the capacity as declared", o.system(t, "shop/cart").Capacity.MaxThroughput, 2*0.8/demand, 0.1)
}

func TestALongTraceKeepsOnlyTheLatestPods(t *testing.T) {
	const rollouts, every = 40, 600
	c := &cluster{chart: kubePrometheus, seconds: rollouts * every, nodes: []int{forEver}, rates: map[string]float64{"cart": 90}}
	for i := range rollouts {
		c.deploy("cart", fmt.Sprintf("6d5f7c9b%02d", i), 3, i*every, (i+1)*every+10, 1)
	}
	o := judge(fromFile(t, c.text()), settings(), pipeline.Trace, c.seconds)
	// A node, and a target and a container in each of three pods.
	if n := len(o.report.Sources); n != 7 || len(o.fired) > 0 {
		t.Errorf("%d sources, alerts %q", n, o.fired)
	}
	near(t, "throughput", o.system(t, "cart").Observed.Throughput, 90, 0.08)
}

// BenchmarkPods shows that the time for each pod does not grow with their number.
func BenchmarkPods(b *testing.B) {
	for _, pods := range []int{1000, 10_000} {
		b.Run(fmt.Sprint(pods), func(b *testing.B) {
			const replicas = 20
			c := &cluster{chart: kubePrometheus, seconds: 240, nodes: slices.Repeat([]int{forEver}, pods/40), rates: map[string]float64{}}
			for i := range pods / replicas {
				c.rates[fmt.Sprint("app", i)] = 100
				c.deploy(fmt.Sprint("app", i), "6d5f7c9b84", replicas, 0, forEver, 1)
			}
			text := c.text()
			for b.Loop() {
				o := judge(fromFile(b, text), settings(), pipeline.Trace, c.seconds)
				limited := slices.ContainsFunc(o.system(b, "app0").Caveats, func(n collect.Note) bool { return n.Code == "source-limit" })
				if n := len(o.report.Systems); n != pods/replicas+len(c.nodes) || limited {
					b.Fatalf("%d systems; over a limit: %v", n, limited)
				}
			}
			b.ReportMetric(float64(b.Elapsed().Microseconds())/float64(b.N*pods), "µs/pod")
		})
	}
}
