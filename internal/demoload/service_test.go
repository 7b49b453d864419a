package demoload

import (
	"os"
	"strings"
	"testing"
	"time"

	"github.com/oplawd/oplawd/internal/testbed/testrig"
)

func TestServiceCountsWhatItServes(t *testing.T) {
	s, err := Start(Workload{Work: time.Microsecond, ReportWork: time.Millisecond, PoolSize: 3, PoolHold: time.Millisecond, LockServers: 1})
	if err != nil {
		t.Fatal(err)
	}
	get := Get(s.URL)
	for _, route := range []string{RouteWork, RouteWork, RouteReport} {
		if err := get(t.Context(), route); err != nil {
			t.Fatal(err)
		}
	}
	if err := get(t.Context(), "/nothing"); err == nil {
		t.Error("a 404 counts as a success")
	}
	page, err := testrig.Get(s.MetricsURL())
	for _, want := range []string{
		`http_requests_total{code="200",handler="/work"} 2`, `http_request_duration_seconds_count{handler="/report"} 1`, `http_requests_in_flight 0`,
		`hikaricp_connections_max{pool="db"} 3`, `hikaricp_connections_usage_seconds_count{pool="db"} 3`, `hikaricp_connections_active{pool="db"} 0`,
	} {
		if !strings.Contains(page, want+"\n") {
			t.Errorf("no %s in the metrics (%v)", want, err)
		}
	}
	if err := s.Close(); err != nil || get(t.Context(), RouteWork) == nil {
		t.Errorf("still serving after Close: %v", err)
	}
}

func TestCallsAreSpreadAndTimed(t *testing.T) {
	start := func(w Workload) *Service {
		s, err := Start(w)
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { s.Close() })
		return s
	}
	a, b := start(Workload{}), start(Workload{})
	front := start(Workload{Call: Call{Service: "stock", Visits: 4, URLs: []string{a.URL, b.URL}}})
	wantLine := func(s *Service, want string) {
		t.Helper()
		if page, err := testrig.Get(s.MetricsURL()); !strings.Contains(page, want+"\n") {
			t.Errorf("no %s in the metrics (%v)", want, err)
		}
	}
	if err := Get(front.URL)(t.Context(), RouteWork); err != nil {
		t.Fatal(err)
	}
	wantLine(front, `http_client_request_duration_seconds_count{error_type="",http_request_method="GET",server_address="stock"} 4`)
	wantLine(a, `http_requests_total{code="200",handler="/work"} 2`)
	wantLine(b, `http_requests_total{code="200",handler="/work"} 2`)

	if a.Close(); Get(front.URL)(t.Context(), RouteWork) == nil {
		t.Error("a request succeeds though its call failed")
	}
	wantLine(front, `http_client_request_duration_seconds_count{error_type="_OTHER",http_request_method="GET",server_address="stock"} 1`)
	if _, err := Start(Workload{Call: Call{Service: "stock", Visits: 1}}); err == nil {
		t.Error("a service starts with nobody to call")
	}
}

func TestScratchFileLeavesNothing(t *testing.T) {
	dir := t.TempDir()
	probe, err := openDirect(dir)
	if err != nil {
		t.Skip(err)
	}
	defer probe.Close()
	s, err := Start(Workload{Reads: 2, Dir: dir})
	if err != nil {
		t.Fatal(err)
	}
	defer s.Close()
	if err := Get(s.URL)(t.Context(), RouteWork); err != nil {
		t.Error(err)
	}
	if left, err := os.ReadDir(dir); err != nil || len(left) > 0 {
		t.Errorf("left in the folder: %v (%v)", left, err)
	}
}
