package live

import (
	"fmt"
	"math"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/oplawd/oplawd/alerts"
	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/internal/testbed/testrig"
)

// These are requests a second. cart's two pods have 200 ms of CPU time a second, and a request takes 14.
const half, over = 7, 30

// A count is a load generator's.
type count struct {
	At             time.Time
	Served, Failed float64
}

func (c count) rateSince(before count) float64 {
	return (c.Served - before.Served) / c.At.Sub(before.At).Seconds()
}

// A run drives the load, and keeps what the daemon says meanwhile.
type run struct {
	*cluster
	facts
	report analyze.Report
	fired  map[string][]analyze.Episode
	// heard is when each system's alert was first in the daemon's report, and foreseen when the leak first had a time to its limit.
	heard    map[[2]string]time.Time
	foreseen time.Time
}

func (r *run) setRate(rate float64) count {
	return get[count](r.cluster, "load-front:80", fmt.Sprintf("/?rate=%.0f", rate))
}

// hold keeps a load up for a time.
func (r *run) hold(rate float64, d time.Duration) (from count) {
	from = r.setRate(rate)
	for until := time.Now().Add(d); time.Now().Before(until); time.Sleep(min(poll, time.Until(until))) {
		r.report = get[analyze.Report](r.cluster, "oplawd:10961", "/api/v1/report")
		for _, s := range r.report.Systems {
			for _, e := range s.Alerts {
				if !slices.ContainsFunc(r.fired[s.Name], func(old analyze.Episode) bool { return old.Name == e.Name && old.From.Equal(e.From) }) {
					r.fired[s.Name] = append(r.fired[s.Name], e)
				}
				if key := [2]string{s.Name, e.Name}; r.heard[key].IsZero() {
					r.heard[key] = time.Now()
				}
			}
			if s.Name == "leaky" && s.Memory != nil && s.Memory.TimeToLimit.IsKnown() && r.foreseen.IsZero() {
				r.foreseen = time.Now()
				r.Logf("the leak is to meet its limit at %s", s.To.Add(time.Duration(s.Memory.TimeToLimit.Or(0))*time.Second).Format(time.TimeOnly))
			}
		}
	}
	return from
}

func (r *run) install() {
	r.apply("monitoring.yaml")
	r.apply("shop.yaml")
	repository, tag, _ := strings.Cut(r.Image, ":")
	r.awaitDeployments("prometheus", "front", "cart", "stock", "leaky", "load-front", "load-leaky")
	get[count](r.cluster, "load-leaky:80", "/?rate=5")
	r.setRate(half)
	time.Sleep(lag + scrape) // or oplawd would rightly say that Prometheus has nothing
	r.run("", append(r.helmCommand, "install", "oplawd", testrig.Root(r)+"/deploy/helm/oplawd", "--namespace", namespace,
		"--values", "testdata/values.yaml", "--set-string", "image.repository="+repository+",image.tag="+tag)...)
	r.awaitDeployments("oplawd")
}

func TestOnALiveCluster(t *testing.T) {
	r := &run{cluster: openCluster(t), fired: map[string][]analyze.Episode{}, heard: map[[2]string]time.Time{}}
	r.install()
	if path := os.Getenv("CLUSTER_RECORD"); path != "" {
		defer r.record(path, &r.facts)
	}
	r.Light = half
	r.hold(half, 20*time.Second)
	r.kubectl("rollout", "restart", "deployment/cart")
	r.hold(half/2, 50*time.Second)
	r.awaitDeployments("cart")
	r.kubectl("scale", "deployment/stock", "--replicas=2")
	r.hold(half, 2*window+lag)
	light := r.report

	const filling = 10 * time.Second // for the queue
	r.Saturated = r.hold(over, filling).At
	full := r.hold(over, 2*scrape+window+alertFor+lag+2*poll-filling)
	relieved := r.setRate(half)
	r.Relieved, r.Capacity = relieved.At, relieved.rateSince(full)
	r.checkCapacity(t, light)

	// The plan is from the light load alone.
	target := math.Round(2 * r.Capacity)
	patch := r.kubectl("exec", "deployment/oplawd", "--", "oplawd", "plan", "--config.file=/etc/oplawd/oplawd.yml", "--from=-20m", "--to="+r.Saturated.Format(time.RFC3339),
		"--system=front", fmt.Sprint("--throughput=", target), "--format=patch")
	t.Log("\n" + patch)
	r.run(patch, r.kubectlWith("apply", "--server-side", "--field-manager=oplawd", "--force-conflicts", "-f", "-")...)
	r.hold(half, 20*time.Second) // for the autoscaler, which acts every 15 s
	r.awaitDeployments("front", "cart", "stock")
	from := r.hold(target, window+scrape)
	to := r.setRate(half)
	t.Logf("with the patch, %.1f/s of %g/s were served, and %g failed", to.rateSince(from), target, to.Failed-from.Failed)
	// The number of arrivals is within three standard deviations of its mean.
	if offered := target * to.At.Sub(from.At).Seconds(); to.Served-from.Served < offered-3*math.Sqrt(offered) || to.Failed > from.Failed {
		t.Error("the patch does not carry the load")
	}
	for until := time.Now().Add(2 * time.Minute); time.Now().Before(until) && systemOf(t, r.report, "leaky").Memory.OOMKills.Or(0) == 0; {
		r.hold(half, poll)
	}

	ended := r.kubectl("get", "pods", "--selector=app=leaky", "-o", "jsonpath={..restartCount} {..lastState.terminated.reason} {..lastState.terminated.finishedAt}")
	r.Killed, _ = time.Parse(time.RFC3339, ended[strings.LastIndexByte(ended, ' ')+1:])
	if kills := systemOf(t, r.report, "leaky").Memory.OOMKills; r.Killed.IsZero() || kills.Or(0) != 1 {
		t.Errorf("want one kill of leaky; Kubernetes says %q, and oplawd %v", ended, kills)
	}
	r.checkAlerts(t, r.fired)
	heard := r.heard[[2]string{"cart", alerts.PastKnee}]
	t.Logf("by the clock, the critical alert came after %v; the leak was foreseen %v before the kill at %s, and its alert came %v before",
		heard.Sub(r.Saturated).Round(time.Second), r.Killed.Sub(r.foreseen).Round(time.Second), r.Killed.Format(time.TimeOnly),
		r.Killed.Sub(r.heard[[2]string{"leaky", alerts.LowMemory}]).Round(time.Second))
	if r.foreseen.IsZero() || r.foreseen.After(r.Killed) {
		t.Error("the leak was not foreseen before the kill")
	}
}
