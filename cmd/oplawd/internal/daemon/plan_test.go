package daemon

import (
	"encoding/json"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/internal/testbed/sim"
)

// One pod carries 1 / 10 ms = 100 requests a second, and the two get 80 between them.
func TestPlanRoute(t *testing.T) {
	d := unstarted(t, Web{})
	web := sim.Workload{Name: "shop/web", Replicas: 2, Demand: 0.01, Rate: sim.Constant(80.0)}
	for _, sample := range (sim.Cluster{Duration: 10 * time.Minute, Interval: 15 * time.Second, Workloads: []sim.Workload{web}}).Run().Samples {
		d.add(sample)
	}
	routes := d.routes(&clients{}, time.Second)
	get := func(address string) (int, string) {
		w := httptest.NewRecorder()
		routes.ServeHTTP(w, httptest.NewRequest(http.MethodGet, address, nil))
		return w.Code, w.Body.String()
	}
	for query, want := range map[string]float64{"growth=2.5x": 3, "system=shop/web&throughput=0.6k": 8, "throughput=550&utilization=50%25": 11} {
		var plan analyze.Plan
		_, body := get("/api/v1/plan?" + query)
		if err := json.Unmarshal([]byte(body), &plan); err != nil || len(plan.Workloads) != 1 || plan.Workloads[0].Needed.Or(0) < want || plan.Workloads[0].Needed.Or(0) > want+1 {
			t.Errorf("%s: want %g replicas, got %s", query, want, body)
		}
	}
	for query, want := range map[string]string{
		"": "one of growth and throughput", "growth=2&throughput=9": "one of", "growth=much": "growth: want a factor", "growth=2&system=x": "the entry points are shop/web",
	} {
		if code, body := get("/api/v1/plan?" + query); code != http.StatusBadRequest || !strings.Contains(body, want) {
			t.Errorf("%s: %d %s", query, code, body)
		}
	}
	if _, page := get("/?growth=2.5"); !strings.Contains(page, "raise the replicas of shop/web from 2 to 3") {
		t.Errorf("the page has no plan:\n%s", page)
	}
}
