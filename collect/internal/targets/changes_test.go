package targets

import (
	"fmt"
	"strings"
	"testing"

	"github.com/oplawd/oplawd/config"
	"github.com/oplawd/oplawd/internal/preset"
)

func TestAPoolFollowsItsServers(t *testing.T) {
	f := newFeeder(t)
	// These are HAProxy's older codes: 0 is down, 1 up and 2 in maintenance.
	for _, step := range []struct{ status, want float64 }{{1, 12}, {2, 4}, {1, 12}, {0, 4}} {
		check(t, f.page(fmt.Sprintf(`
haproxy_server_limit_sessions{proxy="web",server="a"} 4
haproxy_server_limit_sessions{proxy="web",server="b"} 8
haproxy_server_status{proxy="web",server="a"} 1
haproxy_server_status{proxy="web",server="b"} %g
haproxy_backend_current_queue{proxy="web"} 0`, step.status)), sums{"web queued": 0, "web servers": step.want})
	}
}

func TestTheFirstWebSocketEndsTheCountInFlight(t *testing.T) {
	const page = "http_requests_in_flight 3\nhttp_requests_total{code=\"200\"} 5\nhttp_requests_total{code=\"101\"} "
	f := newFeeder(t)
	check(t, f.page(page+"0"), sums{"requests completions": 5, "requests errors": 0, "requests in_flight": 3})
	check(t, f.page(page+"1"), sums{"requests completions": 5, "requests errors": 0})
}

func TestACounterThatIsRenamedGoesOn(t *testing.T) {
	const rest = "\nenvoy_http_downstream_rq_total 1"
	f := newFeeder(t)
	f.page("envoy_http_downstream_rq_completed 5" + rest)
	check(t, f.page("envoy_http_downstream_rq_completed_total 7"+rest), sums{"requests arrivals": 1, "requests completions": 7})
}

func TestACaveatComesWithItsClue(t *testing.T) {
	const page = `redis_commands_total{cmd="get"} 5` + "\n"
	f := newFeeder(t)
	if notes := f.page(page).Notes; len(notes) > 0 {
		t.Errorf("with no script: %v", notes)
	}
	if notes := f.page(page + `redis_commands_total{cmd="evalsha"} 1`).Notes; len(notes) != 1 || !strings.Contains(notes[0].Message, "script") {
		t.Errorf("with a script: %v", notes)
	}
}

func TestAnAutoscalerThatCannotScaleIsInactive(t *testing.T) {
	const hpa = state + `,horizontalpodautoscaler="web"`
	page := requestsOf("web-0", "") + "kube_horizontalpodautoscaler_spec_max_replicas{" + hpa + "} 12\n" +
		"kube_horizontalpodautoscaler_status_condition{" + hpa + `,condition="ScalingActive",status="false"} `
	f := newFeeder(t)
	for i, want := range []bool{false, true, false} {
		if got := f.page(page + fmt.Sprint(i%2)).Placement.Autoscaler; got.Inactive != want {
			t.Errorf("scrape %d: %+v", i, got)
		}
	}
}

// Any file may name any amendment, whatever formulas and clues it has.
func TestAmendmentsNeedNothing(t *testing.T) {
	for _, name := range preset.Amendments {
		text := fmt.Sprintf("name: x\nmetrics: [{completions: a, amend: %[1]s}, {station: p, in_flight: b, amend: %[1]s, clues: {queue_room: b, active: b}}]", name)
		sample := newFeeder(t, config.Mapping{Preset: config.PresetFile{Path: "x.yml", Text: text}}).page("a 1\nb 2e9")
		if sumsOf(sample)["requests completions"] != 1 {
			t.Errorf("%s: got %v", name, sumsOf(sample))
		}
	}
}
