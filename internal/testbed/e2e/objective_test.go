//go:build unix

package e2e

import (
	"encoding/json"
	"fmt"
	"os/exec"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/internal/demoload"
	"github.com/oplawd/oplawd/internal/testbed/testrig"
)

// A plan for an objective is made from light load and applied, and the front door's own histogram then shows it met.
func TestLivePlanMeetsTheObjective(t *testing.T) {
	t.Parallel()
	// With no waiting a request takes 225 ms or 350 ms.
	const target, objective, bound, share = 100.0, "p90=500ms", `le="0.5"`, 0.9
	shop := slowShop()
	present, load := deploy(t, shop)
	recording := recordLightLoad(t, present, load)
	load.Close()
	replicasWith := func(flags ...string) (all int) {
		var plan analyze.Plan
		out := testrig.Run(t, exec.Command(testrig.Binary(t), append([]string{
			"plan", recording, "--system=checkout", fmt.Sprint("--throughput=", target), "--utilization=95%", "--format=json",
		}, flags...)...))
		if err := json.Unmarshal([]byte(out), &plan); err != nil {
			t.Fatal(err)
		}
		t.Log(plan.Summary, plan.Caveats)
		for _, w := range plan.Workloads {
			c := &shop[slices.IndexFunc(shop, func(c demoload.Component) bool { return c.Name == w.System })]
			c.Replicas = int(w.Needed.Or(float64(w.Replicas)))
			all += c.Replicas
		}
		return all
	}
	if plain, planned := replicasWith(), replicasWith("--objective="+objective); planned <= plain || planned > 2*plain {
		t.Fatalf("%d replicas carry the load, and the plan for the objective has %d", plain, planned)
	}

	planned, load := deploy(t, shop)
	count := func(bound string) (n float64) {
		page, err := testrig.Get(planned[0].MetricsURL())
		if err != nil {
			t.Fatal(err)
		}
		for line := range strings.Lines(page) {
			if strings.HasPrefix(line, "http_request_duration_seconds_bucket") && strings.Contains(line, bound) {
				x, _ := strconv.ParseFloat(strings.Fields(line)[1], 64)
				n += x
			}
		}
		return n
	}
	measure(t, load, demoload.Load{Rate: target}, 12*time.Second)
	inTime, all := count(bound), count(`le="+Inf"`)
	t.Logf("%.1f%% of %g requests ended in time", 100*inTime/all, all)
	if all < 10*target || inTime < share*all {
		t.Errorf("the objective, %s, is missed", objective)
	}
}
