package targets

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/config"
)

func TestSeriesKeepTheirPointers(t *testing.T) {
	f := newFeeder(t)
	first := find(t, f.page(`http_requests_total{route="/a",code="200"} 1`), collect.Completions, "/a")
	second := f.page("http_requests_total{route=\"/b\"} 1\nhttp_requests_total{code=\"200\", route=\"/a\"} 2")
	if find(t, second, collect.Completions, "/a").Series != first.Series {
		t.Error("the series was made anew")
	}
	check(t, second, sums{"requests completions": 3, "requests errors": 0})
}

func TestOnlyWhatIsNewStartsFromZero(t *testing.T) {
	f := newFeeder(t)
	const a = "http_requests_total{route=\"/a\"} 9\n"
	for i, step := range []struct {
		page, class string
		want        bool
	}{
		{a, "/a", false},
		{a + `http_requests_total{route="/b"} 7`, "/b", true},
		{a, "/a", false},
		{a + `http_requests_total{route="/b"} 8`, "/b", false}, // back with its old total
		{a, "/a", false},
		{a, "/a", false},
		{a + `http_requests_total{route="/b"} 2`, "/b", true}, // back after a restart
	} {
		if got := find(t, f.page(step.page), collect.Completions, step.class).Series.FromZero; got != step.want {
			t.Errorf("scrape %d: FromZero is %v", i, got)
		}
	}
	f.page(a)
	f.Forget(f.at)
	if find(t, f.page(a+`http_requests_total{route="/b"} 500`), collect.Completions, "/b").Series.FromZero {
		t.Error("a series that was forgotten came back as new")
	}
}

func TestATopListNeverStartsFromZero(t *testing.T) {
	f := newFeeder(t)
	f.page(`pg_stat_database_xact_commit{datname="a"} 1`)
	f.page(`pg_stat_database_xact_commit{datname="a"} 2`)
	if find(t, f.page(`pg_stat_database_xact_commit{datname="b"} 5000`), collect.Completions, "b").Series.FromZero {
		t.Error("FromZero is set")
	}
}

func TestEpoch(t *testing.T) {
	f := newFeeder(t)
	var got []string
	for _, start := range []string{"1000.4", "1001.4", "5000"} {
		got = append(got, f.page("http_requests_total 1\nprocess_start_time_seconds "+start).Epoch)
	}
	got = append(got, newFeeder(t).page("process_start_time_seconds 77\nredis_commands_processed_total 1\nredis_start_time_seconds 33").Epoch)
	got = append(got, newFeeder(t).page("process_start_time_seconds 77\nnginx_http_requests_total 1").Epoch)
	if diff := cmp.Diff([]string{"1000", "1000", "5000", "33", ""}, got); diff != "" {
		t.Error(diff)
	}
}

func TestSquares(t *testing.T) {
	page := func(fast, slow int, sum float64) string {
		return fmt.Sprintf(`
hikaricp_connections_usage_seconds_bucket{le="+Inf"} %[2]d
hikaricp_connections_usage_seconds_bucket{le="0.01"} 0
hikaricp_connections_usage_seconds_bucket{le="0.025"} %[1]d
hikaricp_connections_usage_seconds_bucket{le="0.9"} %[1]d
hikaricp_connections_usage_seconds_bucket{le="1.1"} %[2]d
hikaricp_connections_usage_seconds_count %[2]d
hikaricp_connections_usage_seconds_sum %[3]g`, fast, fast+slow, sum)
	}
	f := newFeeder(t)
	squares := func(fast, slow int, sum float64) float64 {
		return sumsOf(f.page(page(fast, slow, sum)))["hikaricp squares"]
	}
	// A hundred holds of 11 ms, low in their bucket, have no variance; then ten of 1 s add 10.
	steady := squares(100, 0, 1.1)
	if scv := steady/100/(0.011*0.011) - 1; scv < 0 || scv > 0.1 {
		t.Errorf("C² is %g", scv)
	}
	if added := squares(100, 10, 11.1) - steady; math.Abs(added-10) > 0.1 {
		t.Errorf("added %g", added)
	}
	if after := squares(1, 0, 0.011); after >= steady {
		t.Errorf("after a restart: %g", after)
	}
}

func TestNamesOfTargets(t *testing.T) {
	var got []string
	for _, s := range newFeeder(t).pages(`
http_requests_total{job="web",instance="a:1"} 1
http_requests_total{job="web",instance="a:2"} 1
http_requests_total{job="web",instance="[::2]:1"} 1
http_requests_total{instance="localhost:1"} 1
http_requests_total{job="db",instance="redis://ann:hunter2@127.0.0.1:6379"} 1
http_requests_total{job="api",instance="b:1",cluster="east"} 1
http_requests_total{job="api",instance="b:1",cluster="west"} 1
http_requests_total{job="cache",instance="b:2",cluster="redis"} 1
http_requests_total{job="pair",instance="c",prometheus_replica="0"} 1
http_requests_total{job="pair",instance="c",prometheus_replica="1"} 1`) {
		st := s.Readings[0].Series.Station
		got = append(got, fmt.Sprint(s.Source, " ", st.Host, " ", st.Service, " ", len(s.Readings)))
		if strings.Contains(fmt.Sprint(s.Labels), "hunter2") {
			t.Errorf("labels: %v", s.Labels)
		}
	}
	if diff := cmp.Diff([]string{
		"web/a:1 a web:1 1", "web/a:2 a web:2 1", "web/[::2]:1 ::2 web 1", "localhost:1 localhost localhost:1 1",
		"db/redis://127.0.0.1:6379 localhost db 1", "east/api/b:1 b api 1", "west/api/b:1 west/b api 1", "redis/cache/b:2 b cache 1", "pair/c c pair 1",
	}, got); diff != "" {
		t.Error(diff)
	}
}

func TestLabelsAreTheTargetsOwn(t *testing.T) {
	const series = "http_requests_total{job=\"j\",env=\"prod\",code=\"200\"} 1\n"
	for _, other := range []string{`process_cpu_seconds_total{job="j",env="prod"} 1`, `up{job="j",env="prod"} 1`} {
		if diff := cmp.Diff(map[string]string{"job": "j", "env": "prod"}, newFeeder(t).page(series+other).Labels); diff != "" {
			t.Error(diff)
		}
	}
}

func TestAContainerJoinsItsPodAndKeepsItsQuota(t *testing.T) {
	const container = `{job="kubelet",instance="node1:10250",namespace="n",pod="p",container="web"}`
	f := newFeeder(t)
	f.pages(`http_requests_total{job="web",instance="10.0.0.7:80",namespace="n",pod="p"} 1`)
	if got := f.pages("container_spec_cpu_quota" + container + " 2\ncontainer_spec_cpu_period" + container + " 4"); len(got) > 0 {
		t.Errorf("limits alone made a sample: %v", got)
	}
	f.pages("container_cpu_usage_seconds_total" + container + " 1")
	sample := f.page("container_cpu_usage_seconds_total" + container + " 3")
	check(t, sample, sums{"web busy": 3, "web servers": 0.5})
	if st := sample.Readings[0].Series.Station; st.Host != "n/p" || st.Service != "p" {
		t.Errorf("got %+v", st)
	}
}

func TestDownThenEnd(t *testing.T) {
	f := newFeeder(t)
	const alive = "http_requests_total{instance=\"a\"} 1\nup{instance=\"a\"} 1\nup{instance=\"unknown\"} 0"
	f.page(alive)
	if down := f.page(`up{instance="a"} 0`).Down; !strings.Contains(down, "could not scrape") {
		t.Errorf("Down is %q", down)
	}
	f.page(alive)
	var states string
	for range 25 {
		switch samples := f.pages(""); {
		case len(samples) == 0:
			states += "."
		case samples[0].End:
			states += "E"
		case samples[0].Down != "":
			states += "D"
		}
	}
	if want := "..." + strings.Repeat("D", 17) + "E...."; states != want {
		t.Errorf("got %s, want %s", states, want)
	}
	if f.Forget(f.at); len(f.targets)+len(f.byKey)+len(f.neighbours)+f.series > 0 {
		t.Errorf("still holds %d targets and %d series", len(f.targets), f.series)
	}
	if down := newFeeder(t).page("redis_up 0\nprocess_cpu_seconds_total 99").Down; down != "the exporter cannot reach Redis" {
		t.Errorf("Down is %q", down)
	}
}

func TestOneMetricCannotCrowdOutTheRest(t *testing.T) {
	f := newFeeder(t)
	const cpu = "process_cpu_seconds_total 3\n"
	sample := f.page(repeat(maxPerMetric+10, `http_requests_total{user="%d"} 1`) + cpu)
	check(t, sample, sums{"requests completions": maxPerMetric, "process busy": 3})
	if len(sample.Notes) != 1 || !strings.Contains(sample.Notes[0].Message, "over 5000 series of http_requests_total") {
		t.Errorf("notes: %v", sample.Notes)
	}
	f.page(cpu)
	f.Forget(f.at)
	last := fmt.Sprintf("http_requests_total{user=\"%d\"} 900\n", maxPerMetric+1)
	if find(t, f.page(last+cpu), collect.Completions, "").Series.FromZero {
		t.Error("a series that had been over the limit came in as new")
	}
	f.Forget(f.at)
	if notes := f.page(last + cpu).Notes; len(notes) != 1 || notes[0].Message != "" {
		t.Errorf("the note was not withdrawn: %v", notes)
	}
}

func TestTooManyTargets(t *testing.T) {
	f := newFeeder(t)
	if n := len(f.pages(repeat(12, `http_requests_total{instance="h%d"} 1`))); n != 10 || f.LimitNote().Message == "" {
		t.Errorf("%d samples, note %q", n, f.LimitNote().Message)
	}
}

func TestMappings(t *testing.T) {
	sample := newFeeder(t,
		config.Mapping{Completions: `jobs_total{queue!="test"}`, Errors: `jobs_total{result="failed"}`, Residence: "job_ms_sum", Unit: "ms", ClassLabel: "queue"},
		config.Mapping{StationLabel: "pool", Kind: "pool", Busy: "held_seconds", InFlight: "active + waiters", Servers: "4"},
	).page(`
jobs_total{queue="mail",result="done"} 9
jobs_total{queue="mail",result="failed"} 1
jobs_total{queue="test"} 50
job_ms_sum{queue="mail"} 2000
http_requests_total 77
held_seconds{pool="x"} 3
active{pool="x"} 4
waiters{pool="x"} 2
process_cpu_seconds_total 1`)
	check(t, sample, sums{"requests completions": 10, "requests errors": 1, "requests residence": 2, "x busy": 3, "x in_flight": 6, "x servers": 4, "process busy": 1})
	find(t, sample, collect.Completions, "mail")
	if slices.ContainsFunc(sample.Readings, func(r collect.Reading) bool { return r.Series.Station.Service != "app" }) {
		t.Error("a station is not the service's")
	}
}

func TestAMappingAddsToAPreset(t *testing.T) {
	sample := newFeeder(t, config.Mapping{InFlight: "busy_workers", Errors: "failures_total"}).page(
		"http_requests_total{code=\"500\"} 10\nhttp_requests_in_flight 1\nbusy_workers 5\nfailures_total 2")
	check(t, sample, sums{"requests completions": 10, "requests in_flight": 5, "requests errors": 2})
}

func TestDescribe(t *testing.T) {
	f := newFeeder(t, config.Mapping{Completions: "mistyped_total"})
	f.pages(repeat(3, `grpc_server_handled_total{job="api",instance="h%d",grpc_code="OK"} 1`) + `go_sql_in_use_connections{job="batch"} 1`)
	if diff := cmp.Diff([]string{
		"api/h0 and 2 more:",
		"  gRPC: requests (completions, errors)",
		"  preset grpc.yml lacks grpc_server_started_total (arrivals), grpc_server_handling_seconds_sum (residence)",
		"  missing response time, which shows a bottleneck that nothing measures: turn on the handling-time histogram, grpc_server_handling_seconds",
		"  missing requests in flight, which show a hang and let Little's law be checked",
		"  missing the service's own CPU time, which tells its work from the host's other work",
		"batch:",
		"  Go database/sql: pool (in flight)",
		"  preset go-sql.yml lacks go_sql_wait_duration_seconds_total (waiting), go_sql_max_open_connections (servers)",
		"  missing a pool's size, without which it cannot be the bottleneck: declare servers under stations",
		"  missing a request counter, which gives capacity in requests a second: map one as completions",
		"metrics[0] matches no series here",
	}, f.Describe()); diff != "" {
		t.Error(diff)
	}
}
