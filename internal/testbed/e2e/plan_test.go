//go:build unix

package e2e

import (
	"context"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"slices"
	"testing"
	"time"

	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/internal/demoload"
	"github.com/oplawd/oplawd/internal/testbed/testrig"
)

// slowShop is the demo's shop with holds so long that a busy machine adds little to them. A replica of cart carries
// 8 / 100 ms = 80 checkouts a second, and one of stock 4 / 125 ms / 1.5 = 21.3, so the shop carries 43.
func slowShop() []demoload.Component {
	shop, _ := demoload.FindScenario("shop")
	for i := range shop.Components {
		shop.Components[i].Workload.PoolHold *= 5
	}
	return shop.Components
}

// A plan made from light load is applied, and the new replicas carry what the old could not.
func TestLivePlanCarriesTheTarget(t *testing.T) {
	t.Parallel()
	const (
		target = 100.0
		// unqueued is the response time with no waiting: 100 ms in cart and 1.5 × 125 ms in stock.
		unqueued = 0.2875
	)
	shop := slowShop()
	present, load := deploy(t, shop)
	recording := recordLightLoad(t, present, load)

	out := testrig.Run(t, exec.Command(testrig.Binary(t), "plan", recording, "--system=checkout", fmt.Sprint("--throughput=", target), "--format=json"))
	var plan analyze.Plan
	if err := json.Unmarshal([]byte(out), &plan); err != nil {
		t.Fatal(err)
	}
	t.Log(plan.Summary)

	before := measure(t, load, demoload.Load{Rate: target}, 3*time.Second)
	if before.Throughput() > 0.6*target || before.ResponseTime() < 3*unqueued {
		t.Errorf("the present replicas complete %.3g/s in %.3g s, so they need no plan", before.Throughput(), before.ResponseTime())
	}
	load.Close()

	for i, c := range shop {
		at := slices.IndexFunc(plan.Workloads, func(w analyze.Workload) bool { return w.System == c.Name })
		if at < 0 || plan.Workloads[at].Replicas != c.Replicas {
			t.Fatalf("the plan does not start from the %d of %s:\n%s", c.Replicas, c.Name, out)
		}
		shop[i].Replicas = int(plan.Workloads[at].Needed.Or(float64(c.Replicas)))
		// At 80% use it takes 2 of cart and 6 of stock.
		if most := map[string]int{"checkout": 1, "cart": 2, "stock": 8}[c.Name]; shop[i].Replicas < 1 || shop[i].Replicas > most {
			t.Fatalf("the plan wants %d of %s, where %d are plenty:\n%s", shop[i].Replicas, c.Name, most, out)
		}
	}
	_, load = deploy(t, shop)

	// Some 800 Poisson arrivals vary by 3.5%. A queue that grew would show in the response time too.
	after := measure(t, load, demoload.Load{Rate: target}, 8*time.Second)
	if after.Throughput() < 0.85*target || after.ResponseTime() > 2*unqueued || after.Dropped > 0 {
		t.Errorf("the planned replicas complete %.3g/s in %.3g s and drop %d:\n%s", after.Throughput(), after.ResponseTime(), after.Dropped, out)
	}
	// A crowd that never pauses finds their capacity: above the target, and not far above.
	full := measure(t, load, demoload.Load{Users: 120}, 4*time.Second)
	if full.Throughput() < target || full.Throughput() > 1.8*target {
		t.Errorf("the planned replicas top out at %.3g/s:\n%s", full.Throughput(), out)
	}
	t.Logf("offered %g/s, the present replicas complete %.3g/s in %.3g s, and the planned %.3g/s in %.3g s; those top out at %.3g/s",
		target, before.Throughput(), before.ResponseTime(), after.Throughput(), after.ResponseTime(), full.Throughput())
}

// deploy starts a process for each replica, and a generator with no load yet at the front door.
func deploy(t *testing.T, components []demoload.Component) (demoload.Deployment, *demoload.Generator) {
	t.Helper()
	d, err := demoload.Deploy(context.Background(), components, os.Args[0], serveArgument)
	if err != nil {
		t.Fatal(err)
	}
	load := demoload.NewGenerator(d.FrontDoor())
	t.Cleanup(func() {
		load.Close()
		if err := d.Close(); err != nil {
			t.Error(err)
		}
	})
	return d, load
}

// recordLightLoad has the daemon watch a ramp up to half of the shop's capacity, and returns the folder of its recording.
func recordLightLoad(t *testing.T, d demoload.Deployment, load *demoload.Generator) string {
	t.Helper()
	config := "scrape:\n"
	for _, r := range d {
		config += fmt.Sprintf("  - {name: %s, url: %q, labels: {job: %s}}\n", r.Name, r.MetricsURL(), r.Component)
	}
	config += "systems:\n  - for_each: job\n"
	dir := t.TempDir()
	a := startAgent(t, config, "--record", dir)
	for _, rate := range []float64{10, 15, 20} {
		measure(t, load, demoload.Load{Rate: rate}, 4*time.Second)
	}
	a.waitFor(d[0].Component, "measured", measured)
	a.stopCleanly()
	return dir
}

// measure returns what the clients see of a load in d. The load runs for longer, and its start, which fills the services, is left out.
func measure(t *testing.T, g *demoload.Generator, load demoload.Load, d time.Duration) demoload.Result {
	t.Helper()
	const warmUp = 2 * time.Second
	g.Set(load)
	g.Measure(t.Context(), warmUp)
	r := g.Measure(t.Context(), d)
	if r.Err != nil {
		t.Fatalf("%d requests failed, the first with %v", r.Failed, r.Err)
	}
	return r
}
