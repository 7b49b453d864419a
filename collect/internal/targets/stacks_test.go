package targets

import (
	"slices"
	"strings"
	"testing"

	"github.com/oplawd/oplawd/collect"
)

type pageCase struct {
	name, page string
	want       sums
}

func checkPages(t *testing.T, cases []pageCase) {
	t.Helper()
	for _, c := range cases {
		t.Run(c.name, func(t *testing.T) { check(t, newFeeder(t).page(c.page), c.want) })
	}
}

func TestFrameworks(t *testing.T) {
	checkPages(t, []pageCase{
		{"Django times an exception twice", `
django_http_requests_latency_seconds_by_view_method_count{method="GET",view="cart"} 2
django_http_requests_latency_seconds_by_view_method_sum{method="GET",view="cart"} 0.25
django_http_requests_latency_seconds_by_view_method_count{method="GET",view="bad"} 2
django_http_requests_latency_seconds_by_view_method_count{method="GET",view="prometheus-django-metrics"} 9
django_http_responses_total_by_status_view_method_total{method="GET",status="200",view="cart"} 2
django_http_responses_total_by_status_view_method_total{method="GET",status="500",view="bad"} 1
django_http_responses_total_by_status_view_method_total{method="GET",status="200",view="prometheus-django-metrics"} 9`,
			sums{"requests completions": 3, "requests errors": 1, "requests timed": 4, "requests residence": 0.25}},
		{"Flask", `
flask_http_request_total{status="200"} 17
flask_http_request_duration_seconds_count{path="/a",status="500"} 8
flask_http_request_duration_seconds_sum{path="/a",status="500"} 2
flask_http_request_duration_seconds_count{url_rule="/health",status="200"} 9`,
			sums{"requests completions": 8, "requests errors": 8, "requests residence": 2}},
		{"FastAPI has two timers for each request", `
http_requests_total{handler="/a",status="2xx"} 6
http_requests_total{handler="/a",status="5xx"} 2
http_requests_total{handler="/metrics",status="2xx"} 9
http_request_duration_seconds_count{handler="/a"} 8
http_request_duration_seconds_sum{handler="/a"} 2
http_request_duration_highr_seconds_count 17
http_request_duration_highr_seconds_sum 2.1`,
			sums{"requests completions": 8, "requests errors": 2, "requests timed": 8, "requests residence": 2}},
		{"Starlette", `
starlette_responses_total{path_template="/a",status_code="200"} 8
starlette_responses_total{path_template="/metrics/",status_code="200"} 9
starlette_requests_processing_time_seconds_count{path_template="/a"} 8
starlette_requests_processing_time_seconds_sum{path_template="/a"} 2`,
			sums{"requests completions": 8, "requests errors": 0, "requests timed": 8, "requests residence": 2}},
		{"a counter with Rack's name keeps the timer beside it", `
http_server_requests_total{path="/a"} 8
http_request_duration_seconds_count{path="/a"} 8
http_request_duration_seconds_sum{path="/a"} 2`,
			sums{"requests completions": 8, "requests timed": 8, "requests residence": 2}},
		{"OpenTelemetry's RPC", `
rpc_server_call_duration_seconds_count{rpc_method="shop.Cart/Get",rpc_response_status_code="OK"} 6
rpc_server_call_duration_seconds_count{rpc_method="shop.Cart/Get",rpc_response_status_code="UNKNOWN"} 2
rpc_server_call_duration_seconds_sum{rpc_method="shop.Cart/Get",rpc_response_status_code="OK"} 2
rpc_server_call_duration_seconds_count{rpc_method="grpc.health.v1.Health/Check",rpc_response_status_code="OK"} 9`,
			sums{"requests completions": 8, "requests errors": 2, "requests residence": 2}},
		{"Micrometer's gRPC", `
grpc_server_processing_duration_seconds_count{method="Get",methodType="UNARY",statusCode="INTERNAL"} 8
grpc_server_processing_duration_seconds_count{method="Watch",methodType="SERVER_STREAMING",statusCode="OK"} 9`,
			sums{"requests completions": 8, "requests errors": 8}},
		{"Linkerd leaves out its own port and its own process", `
response_total{direction="inbound",target_port="8080",status_code="200",classification="success"} 6
response_total{direction="inbound",target_port="8080",status_code="200",classification="failure"} 2
response_total{direction="inbound",target_port="4191",status_code="200",classification="success"} 9
response_total{direction="inbound",target_port="8080",route_name="probe",status_code="200"} 9
response_latency_ms_count{direction="inbound",target_port="8080"} 8
response_latency_ms_sum{direction="inbound",target_port="8080"} 2000
process_cpu_seconds_total 7`,
			sums{"requests completions": 8, "requests errors": 2, "requests timed": 8, "requests residence": 2}},
		{"each of Caddy's servers counts at its own last handler", `
caddy_http_requests_total{server="a",handler="subroute"} 10
caddy_http_requests_total{server="a",handler="reverse_proxy"} 10
caddy_http_requests_total{server="b",handler="subroute"} 5`, sums{"requests completions": 15}},
	})
}

func TestProbes(t *testing.T) {
	for want, routes := range map[bool]string{
		true:  "/up /ping /ready /live /_health /-/healthy /api/health /api/v1/healthz /health/ready /q/health/started /metrics/",
		false: "/ /upload /live/stream /api/metrics /api/live /health/records /ready-meals /users/ping",
	} {
		for route := range strings.FieldsSeq(routes) {
			if isProbe(labels{{Name: "path", Value: route}}) != want {
				t.Errorf("%s: a probe is %v", route, !want)
			}
		}
	}
}

func TestWorkerPools(t *testing.T) {
	const php = `
phpfpm_accepted_connections{pool="www"} 10
phpfpm_active_processes{pool="www"} 6
phpfpm_max_active_processes{pool="www"} 6
phpfpm_listen_queue{pool="www"} 2
`
	const spring = "http_server_requests_seconds_count{uri=\"/a\"} 10\nhttp_server_requests_seconds_sum{uri=\"/a\"} 2\n"
	checkPages(t, []pageCase{
		{"PHP-FPM may yet grow", php + `phpfpm_max_children_reached{pool="www"} 0` + exporterOwn, sums{
			"requests completions": 10, "requests in_flight": 5, "requests backlog": 2, "www completions": 10, "www in_flight": 7, "www queued": 2,
		}},
		{"PHP-FPM has met its limit", php + "phpfpm_max_children_reached{pool=\"www\"} 1\nphpfpm_active_processes{pool=\"idle\"} 1", sums{
			"requests completions": 10, "requests in_flight": 5, "requests backlog": 2, "www completions": 10, "www in_flight": 7, "www queued": 2,
			"www likely_servers": 6, "idle in_flight": 0,
		}},
		{"uWSGI", `
uwsgi_worker_requests_total{worker_id="1"} 10
uwsgi_worker_running_time_seconds{worker_id="1"} 2
uwsgi_worker_cores{worker_id="1"} 4
uwsgi_worker_cores{worker_id="2"} 4
uwsgi_socket_queue_length{name=":80"} 3
uwsgi_listen_queue_length 3` + exporterOwn, sums{
			"requests completions": 10, "requests residence": 2, "requests backlog": 3, "workers completions": 10, "workers busy": 2, "workers servers": 8,
		}},
		{"an Apache worker that keeps a connection alive has no request", `
apache_accesses_total 10
apache_duration_ms_total 2000
apache_workers{state="busy"} 5
apache_scoreboard{state="reply"} 3
apache_scoreboard{state="keepalive"} 2
apache_scoreboard{state="idle"} 70
apache_scoreboard{state="open_slot"} 25` + exporterOwn, sums{
			"requests completions": 10, "requests residence": 2, "requests in_flight": 2, "workers completions": 10, "workers in_flight": 4, "workers servers": 100,
		}},
		{"Rails on Puma, through yabeda", `
rails_requests_total{controller="carts",status="500"} 10
rails_requests_total{controller="rails/health",status="200"} 90
puma_max_threads{index="0"} 5
puma_max_threads{index="1"} 5
puma_pool_capacity{index="0"} 0
puma_pool_capacity{index="1"} 4
puma_backlog{index="0"} 2`, sums{
			"requests completions": 10, "requests errors": 10, "requests backlog": 2, "puma in_flight": 8, "puma queued": 2, "puma servers": 10,
		}},
		{"Rails through prometheus_exporter, whose jobs are not the web's", `
ruby_http_requests_total{controller="carts",status="200"} 10
ruby_puma_max_threads 5
ruby_puma_thread_pool_capacity 2
ruby_puma_request_backlog 0
ruby_active_record_connection_pool_busy{pool_name="primary"} 2
ruby_active_record_connection_pool_waiting{pool_name="primary"} 0
ruby_active_record_connection_pool_size{pool_name="primary"} 5
ruby_sidekiq_jobs_total{queue="a"} 70
ruby_sidekiq_job_duration_seconds_sum{queue="a"} 70
ruby_sidekiq_queue_backlog{queue="a"} 70`, sums{
			"requests completions": 10, "requests errors": 0, "requests backlog": 0, "puma in_flight": 3, "puma queued": 0, "puma servers": 5,
			"primary in_flight": 2, "primary queued": 0, "primary servers": 5,
		}},
		{"Jetty's busy threads include its selectors", spring + "jetty_threads_busy 6\njetty_threads_jobs 1\njetty_threads_config_max 200", sums{
			"requests completions": 10, "requests residence": 2, "requests backlog": 1,
			"jetty completions": 10, "jetty busy": 2, "jetty queued": 1, "jetty servers": 200,
		}},
		{"an executor grows only when its queue is full", `
executor_pool_core_threads{name="endless"} 8
executor_pool_max_threads{name="endless"} 64
executor_queue_remaining_tasks{name="endless"} 2.147483644E9
executor_active_threads{name="endless"} 8
executor_queued_tasks{name="endless"} 3
executor_pool_core_threads{name="bounded"} 8
executor_pool_max_threads{name="bounded"} 64
executor_queue_remaining_tasks{name="bounded"} 100
executor_pool_core_threads{name="cached"} 0
executor_pool_max_threads{name="cached"} 2.147483647E9
executor_queue_remaining_tasks{name="cached"} 0
executor_pool_max_threads{name="taskScheduler"} 1`,
			sums{"endless servers": 8, "endless in_flight": 11, "endless queued": 3, "bounded servers": 64}},
		{"OpenTelemetry's pool", `
db_client_connection_count{db_client_connection_pool_name="db",db_client_connection_state="used"} 4
db_client_connection_count{db_client_connection_pool_name="db",db_client_connection_state="idle"} 6
db_client_connection_pending_requests{db_client_connection_pool_name="db"} 1
db_client_connection_max{db_client_connection_pool_name="db"} 10
db_client_connection_use_time_seconds_count{db_client_connection_pool_name="db"} 20
db_client_connection_use_time_seconds_sum{db_client_connection_pool_name="db"} 2
db_client_connection_wait_time_seconds_sum{db_client_connection_pool_name="db"} 1`,
			sums{"db in_flight": 5, "db queued": 1, "db servers": 10, "db completions": 20, "db busy": 2, "db waiting": 1}},
		{"a pool that two libraries measure counts once", `
hikaricp_connections_usage_seconds_count{pool="db"} 1000
hikaricp_connections_usage_seconds_sum{pool="db"} 2
db_client_connections_use_time_milliseconds_count{pool_name="db"} 1000
db_client_connections_use_time_milliseconds_sum{pool_name="db"} 2000`, sums{"db completions": 1000, "db busy": 2.5}},
		{"PgBouncer's time in transactions counts only where connections are held no longer", `
pgbouncer_stats_totals_server_in_transaction_seconds_total{database="a"} 4
pgbouncer_pools_server_active_connections{database="a"} 1
pgbouncer_pools_client_waiting_connections{database="a"} 0
pgbouncer_databases_pool_size{name="a",pool_mode="transaction"} 20
pgbouncer_stats_totals_server_in_transaction_seconds_total{database="b"} 4
pgbouncer_pools_server_active_connections{database="b"} 19
pgbouncer_pools_client_waiting_connections{database="b"} 0
pgbouncer_databases_pool_size{name="b",pool_mode=""} 20`,
			sums{"a busy": 4, "a in_flight": 1, "a queued": 0, "a servers": 20, "b in_flight": 19, "b queued": 0, "b servers": 20}},
		{"CloudNativePG", `
cnpg_pg_stat_database_xact_commit{datname="app"} 9
cnpg_pg_stat_database_xact_rollback{datname="app"} 1
cnpg_backends_total{application_name="cnpg_metrics_exporter",state="active",usename="postgres"} 1
cnpg_backends_total{application_name="pg-2",state="active",usename="streaming_replica"} 1
cnpg_backends_total{state="active",usename="app"} 3
cnpg_backends_total{state="idle",usename="app"} 40` + exporterOwn,
			sums{"requests completions": 10, "requests errors": 1, "requests in_flight": 3}},
		{"CloudNativePG's pooler is in microseconds", `
cnpg_pgbouncer_stats_total_query_count{database="app"} 10
cnpg_pgbouncer_stats_total_query_time{database="app"} 2e6`, sums{"requests completions": 10, "requests residence": 2}},
	})
}

func TestJobQueues(t *testing.T) {
	const celery = `
celery_task_succeeded_total{name="mail"} 8
celery_task_failed_total{name="mail"} 2
celery_task_runtime_count{name="mail"} 8
celery_task_runtime_sum{name="mail"} 4
celery_queue_length{queue_name="a"} 30
celery_queue_length{queue_name="b"} 1
celery_worker_up{hostname="one"} 1
celery_worker_up{hostname="two"} 1
celery_active_process_count{queue_name="a"} 8
celery_active_process_count{queue_name="b"} 8
process_cpu_seconds_total 7
`
	tasks := func(more sums) sums {
		more["requests completions"], more["requests errors"], more["requests timed"], more["requests residence"] = 10, 2, 8, 4
		more["requests backlog"], more["workers completions"], more["workers busy"] = 31, 8, 4
		return more
	}
	checkPages(t, []pageCase{
		{"a Sidekiq process has its share of the queues that it serves", `
sidekiq_jobs_executed_total{queue="a",worker="Mail"} 10
sidekiq_jobs_failed_total{queue="a",worker="Mail"} 1
sidekiq_jobs_waiting_count{queue="a"} 30
sidekiq_jobs_waiting_count{queue="b"} 900
sidekiq_active_processes 3`, sums{"requests completions": 10, "requests errors": 1, "requests backlog": 10}},
		{"a page of all Sidekiq's processes has the whole queue", `
ruby_sidekiq_jobs_total{queue="a"} 10
ruby_sidekiq_job_duration_seconds_count{queue="a"} 10
ruby_sidekiq_job_duration_seconds_sum{queue="a"} 4
ruby_sidekiq_queue_backlog{queue="a"} 30
ruby_sidekiq_stats_processes_size 2
ruby_sidekiq_process_busy{identity="x"} 1
ruby_sidekiq_process_busy{identity="y"} 2
ruby_sidekiq_process_concurrency{identity="x"} 5
ruby_sidekiq_process_concurrency{identity="y"} 5`, sums{
			"requests completions": 10, "requests timed": 10, "requests residence": 4, "requests in_flight": 3, "requests backlog": 30,
			"threads completions": 10, "threads busy": 4, "threads servers": 10,
		}},
		{"Celery's queues share their workers", celery + repeat(2, `celery_active_worker_count{queue_name="%d"} 2`), tasks(sums{"workers servers": 8})},
		{"Celery's queues have their own", celery + repeat(2, `celery_active_worker_count{queue_name="%d"} 1`), tasks(sums{})},
		{"Flower", `
flower_events_total{type="task-received",task="mail"} 12
flower_events_total{type="task-succeeded",task="mail"} 8
flower_events_total{type="task-failed",task="mail"} 2`, sums{"requests completions": 10, "requests errors": 2}},
	})
}

func TestRuntimes(t *testing.T) {
	const cpu, node = "process_cpu_seconds_total 3\n", "nodejs_version_info 1\nprocess_cpu_user_seconds_total 2\n"
	cases := []pageCase{
		{"unknown", cpu, sums{}},
		{"Node.js", cpu + node + "process_start_time_seconds 1e9", sums{"process likely_servers": 1}},
		{"a Node.js cluster, added up", cpu + node, sums{}},
		{"Node.js workers, each by itself", repeat(3, "process_cpu_seconds_total{pid=\"%[1]d\"} 1\nnodejs_version_info{pid=\"%[1]d\"} 1"), sums{"process likely_servers": 3}},
		{"the event loop's own time", `
nodejs_eventloop_time_total{nodejs_eventloop_state="active"} 3
nodejs_eventloop_time_total{nodejs_eventloop_state="idle"} 50
process_cpu_time_total{process_cpu_state="user"} 4`, sums{"process likely_servers": 1}},
		{"CPython", cpu + `python_info{implementation="CPython"} 1`, sums{"process likely_servers": 1}},
		{"Jython", cpu + `python_info{implementation="Jython"} 1`, sums{}},
		{"Python through OpenTelemetry", `
process_runtime_cpython_cpu_time_seconds_total{type="user"} 2
process_runtime_cpython_cpu_time_seconds_total{type="system"} 1`, sums{"process likely_servers": 1}},
		{"Ruby", cpu + "ruby_rss 1e8", sums{"process likely_servers": 1}},
		{"Puma's workers, added up", cpu + "ruby_rss 1e8\nruby_puma_workers 4", sums{}},
		{"a JVM", "process_cpu_time_ns_total 3e9\nsystem_cpu_count 2", sums{"process likely_servers": 2}},
	}
	for i, c := range cases {
		cases[i].page += "\nhttp_requests_total 10"
		c.want["requests completions"], c.want["process busy"] = 10, 3
	}
	checkPages(t, cases)
}

func TestHosts(t *testing.T) {
	checkPages(t, []pageCase{
		{"windows_exporter", `
windows_cpu_time_total{core="0,0",mode="user"} 10
windows_cpu_time_total{core="0,0",mode="privileged"} 5
windows_cpu_time_total{core="0,0",mode="dpc"} 2
windows_cpu_time_total{core="0,0",mode="idle"} 85
windows_net_bytes_sent_total{nic="Ethernet"} 600
windows_net_current_bandwidth{nic="Ethernet"} 8000` + exporterOwn,
			sums{"cpu busy": 15, "cpu idle": 85, "Ethernet:tx bytes": 600, "Ethernet:tx byte_limit": 1000}},
		{"OpenTelemetry's collector", `
system_cpu_time_seconds_total{cpu="cpu0",state="user"} 10
system_cpu_time_seconds_total{cpu="cpu0",state="idle"} 80
system_cpu_time_seconds_total{cpu="cpu0",state="wait"} 5
system_cpu_time_seconds_total{cpu="cpu0",state="steal"} 1
system_cpu_logical_count 1
system_disk_io_time_seconds_total{device="sda"} 2
system_disk_operations_total{device="sda",direction="read"} 3
system_disk_operations_total{device="sda",direction="write"} 4
system_network_io_bytes_total{device="eth0",direction="receive"} 500
system_network_io_bytes_total{device="lo",direction="receive"} 500`,
			sums{"cpu busy": 10, "cpu idle": 85, "cpu iowait": 5, "cpu stolen": 1, "sda busy": 2, "sda completions": 7, "eth0:rx bytes": 500}},
		{"all CPUs together are not one", `
system_cpu_time_seconds_total{state="user"} 10
system_cpu_time_seconds_total{state="idle"} 80
system_cpu_logical_count 8`, sums{"cpu busy": 10, "cpu servers": 8}},
	})
}

func TestModesOfOneCPUAreOnePart(t *testing.T) {
	sample := newFeeder(t).page(`
system_cpu_time_total{system_cpu_state="user",system_cpu_logical_number="0"} 10
system_cpu_time_total{system_cpu_state="idle",system_cpu_logical_number="0"} 80`)
	if a, b := find(t, sample, busy, "").Series.Part, find(t, sample, collect.Idle, "").Series.Part; a != b {
		t.Errorf("the parts are %q and %q", a, b)
	}
}

func TestWindowsDiskIsBusyWhileNotIdle(t *testing.T) {
	f := newFeeder(t)
	page := func(idle string) collect.Sample {
		return f.page("windows_logical_disk_reads_total{volume=\"C:\"} 1\nwindows_logical_disk_idle_seconds_total{volume=\"C:\"} " + idle)
	}
	check(t, page("100"), sums{"C: completions": 1})
	check(t, page("110"), sums{"C: completions": 1, "C: busy": 5}) // pages are 15 s apart
	check(t, page("125.1"), sums{"C: completions": 1, "C: busy": 5})
	check(t, page("3"), sums{"C: completions": 1, "C: busy": 0})
}

func TestDottedNames(t *testing.T) {
	f := newFeeder(t)
	check(t, f.page(`
{"http.server.request.duration_count","http.route"="/a"} 4
{"db.client.connection.count","db.client.connection.pool.name"="db","db.client.connection.state"="used"} 2
{"jvm.cpu.time"} 3`), sums{"requests completions": 4, "db in_flight": 2, "process busy": 3})
	names := f.catalog.Names()
	for name := range strings.FieldsSeq(`http.server.request.duration http.server.request.duration_count http.server.request.duration_seconds_sum
		http_server_request_duration_seconds_sum db.client.connection.count jvm.cpu.time jvm_cpu_time_seconds_total phpfpm_active_processes`) {
		if !slices.Contains(names, name) {
			t.Errorf("%s is not asked for", name)
		}
	}
	if i := slices.IndexFunc(names, func(name string) bool { return strings.Contains(name, ":") }); i >= 0 {
		t.Errorf("%s is no metric", names[i])
	}
	t.Log(len(names), len(strings.Join(names, "|")))
}
