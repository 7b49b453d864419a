package targets

import (
	"strings"
	"testing"

	"github.com/oplawd/oplawd/collect"
)

// exporterOwn is on the page of every exporter written in Go.
const exporterOwn = `
process_cpu_seconds_total 99
go_sched_gomaxprocs_threads 4
promhttp_metric_handler_requests_total{code="200"} 50
http_requests_total{handler="prometheus",code="200"} 50
`

var presetCases = []struct {
	name, page string
	want       sums
}{
	{"promhttp counts a request once and leaves out probes", `
http_requests_total{handler="/a",code="200"} 90
http_requests_total{handler="/a",code="404"} 3
http_requests_total{handler="/a",code="503"} 7
http_requests_total{handler="/healthz",code="200"} 500
http_request_duration_seconds_count{handler="/a"} 100
http_request_duration_seconds_sum{handler="/a"} 2
http_request_duration_seconds_count{handler="/metrics"} 500
http_request_duration_seconds_sum{handler="/metrics"} 5
http_requests_in_flight 3
process_cpu_seconds_total 1.5
go_sched_gomaxprocs_threads 4`,
		sums{"requests completions": 100, "requests errors": 7, "requests rejected": 3, "requests timed": 100, "requests residence": 2, "requests in_flight": 3, "process busy": 1.5, "process servers": 4}},
	{"only the timer tells probes from work", `
http_requests_total 600
http_request_duration_seconds_count{route="/a"} 100
http_request_duration_seconds_sum{route="/a"} 2
http_request_duration_seconds_count{route="/readyz"} 500`,
		sums{"requests completions": 100, "requests residence": 2}},
	{"a route under a probe's name is work", "http_requests_total{route=\"/health/records\",status=\"done\"} 5\nhttp_requests_total{route=\"/health/live\"} 9",
		sums{"requests completions": 5}},
	{"a port's name is no route", `http_requests_total{endpoint="metrics"} 5`, sums{"requests completions": 5}},
	{"a service with nothing but probes is idle", "http_requests_total{path=\"/metrics\"} 5\nprocess_cpu_seconds_total 1",
		sums{"requests completions": 0, "process busy": 1}},
	{"Spring Boot, Tomcat and HikariCP", `
http_server_requests_seconds_count{uri="/a",status="200"} 10
http_server_requests_seconds_sum{uri="/a",status="200"} 1
http_server_requests_seconds_count{uri="/actuator/health",status="200"} 5
http_server_requests_active_seconds_count{uri="UNKNOWN"} 2
http_server_requests_active_seconds_sum{uri="UNKNOWN"} 0.1
tomcat_global_request_seconds_count{name="nio"} 15
tomcat_global_request_seconds_sum{name="nio"} 1.2
tomcat_threads_busy_threads{name="nio"} 2
tomcat_threads_config_max_threads{name="nio"} 200
hikaricp_connections_usage_seconds_count{pool="db"} 20
hikaricp_connections_usage_seconds_sum{pool="db"} 0.4
hikaricp_connections_acquire_seconds_sum{pool="db"} 0.1
hikaricp_connections_timeout_total{pool="db"} 1
hikaricp_connections_active{pool="db"} 8
hikaricp_connections_pending{pool="db"} 3
hikaricp_connections_max{pool="db"} 8
process_cpu_time_ns_total 3e9`,
		sums{
			"requests completions": 10, "requests errors": 0, "requests residence": 1, "requests in_flight": 2, "process busy": 3,
			"nio completions": 15, "nio busy": 1.2, "nio in_flight": 2, "nio servers": 200,
			"db completions": 20, "db busy": 0.41, "db waiting": 0.1, "db errors": 1, "db in_flight": 11, "db queued": 3, "db servers": 8,
		}},
	{"Tomcat on virtual threads is no pool", `
tomcat_global_request_seconds_count{name="nio"} 15
tomcat_threads_busy_threads{name="nio"} -1
tomcat_threads_config_max_threads{name="nio"} -1`, sums{"requests completions": 15}},
	{"HikariCP's own tracker", `
hikaricp_connection_usage_millis_count{pool="db"} 20
hikaricp_connection_usage_millis_sum{pool="db"} 400
hikaricp_connection_acquired_nanos_sum{pool="db"} 1e8`, sums{"db completions": 20, "db busy": 0.41, "db waiting": 0.1}},
	{"OpenTelemetry with both generations on", `
{"http.server.request.duration_seconds_count","http.route"="/a","http.response.status_code"="500"} 4
{"http.server.request.duration_seconds_sum","http.route"="/a","http.response.status_code"="500"} 2
http_server_duration_milliseconds_count 4
http_server_duration_milliseconds_sum 2000
http_server_active_requests{method="GET"} 1
http_server_active_requests{method="PUT"} 2`,
		sums{"requests completions": 4, "requests errors": 4, "requests residence": 2, "requests in_flight": 3}},
	{"old OpenTelemetry is in milliseconds", "http_server_duration_milliseconds_count 4\nhttp_server_duration_milliseconds_sum 2000",
		sums{"requests completions": 4, "requests residence": 2}},
	{"gRPC leaves out streams and health checks", `
grpc_server_started_total{grpc_method="Get",grpc_type="unary"} 12
grpc_server_handled_total{grpc_method="Get",grpc_type="unary",grpc_code="OK"} 9
grpc_server_handled_total{grpc_method="Get",grpc_type="unary",grpc_code="Internal"} 1
grpc_server_started_total{grpc_method="Watch",grpc_type="server_stream"} 40
grpc_server_handled_total{grpc_service="grpc.health.v1.Health",grpc_type="unary",grpc_code="OK"} 70
http_requests_total{handler="/metrics"} 30`,
		sums{"requests arrivals": 12, "requests completions": 10, "requests errors": 1, "requests in_flight": 2}},
	{"gRPC beside HTTP keeps only what covers both", `
grpc_server_started_total 12
grpc_server_handled_total 10
http_request_duration_seconds_count 30
http_request_duration_seconds_sum 3`,
		sums{"requests completions": 40, "requests timed": 30, "requests residence": 3}},
	{"Envoy", `
envoy_http_downstream_rq_total{envoy_http_conn_manager_prefix="in"} 12
envoy_http_downstream_rq_total{envoy_http_conn_manager_prefix="admin"} 99
envoy_http_downstream_rq_completed{envoy_http_conn_manager_prefix="in"} 10
envoy_http_downstream_rq_xx{envoy_http_conn_manager_prefix="in",envoy_response_code_class="5"} 1
envoy_http_downstream_rq_xx{envoy_http_conn_manager_prefix="in",envoy_response_code_class="2"} 9
envoy_http_downstream_rq_time_count{envoy_http_conn_manager_prefix="in"} 8
envoy_http_downstream_rq_time_sum{envoy_http_conn_manager_prefix="in"} 400
envoy_cluster_upstream_rq_active{envoy_cluster_name="api"} 2
envoy_cluster_circuit_breakers_default_remaining_rq{envoy_cluster_name="api"} 14
envoy_cluster_upstream_rq_active{envoy_cluster_name="unsized"} 2`,
		sums{"requests arrivals": 12, "requests completions": 10, "requests errors": 1, "requests timed": 8, "requests residence": 0.4, "api servers": 16}},
	{"an Istio sidecar counts what comes in", `
istio_requests_total{reporter="destination",response_code="200"} 10
istio_requests_total{reporter="source",response_code="503"} 30
istio_request_duration_milliseconds_count{reporter="destination"} 10
istio_request_duration_milliseconds_sum{reporter="destination"} 500
istio_request_duration_milliseconds_sum{reporter="source"} 900
envoy_http_downstream_rq_completed 40`,
		sums{
			"requests completions": 10, "requests errors": 0, "requests timed": 10, "requests residence": 0.5,
			"unknown completions": 30, "unknown errors": 30, "unknown residence": 0.9,
		}},
	{"an Istio gateway", `istio_requests_total{reporter="source",response_code="200",grpc_response_status="14"} 30`,
		sums{"requests completions": 30, "requests errors": 30, "unknown completions": 30, "unknown errors": 30}},
	{"Traefik counts at the entry point", `
traefik_entrypoint_requests_total{entrypoint="web",protocol="http"} 10
traefik_entrypoint_requests_total{entrypoint="web",protocol="websocket"} 3
traefik_entrypoint_requests_total{entrypoint="traefik",protocol="http"} 50
traefik_service_requests_total{service="a"} 10
traefik_open_connections 70`, sums{"requests completions": 10}},
	{"Caddy counts at the last handler", `
caddy_http_requests_total{handler="subroute"} 30
caddy_http_requests_total{handler="encode"} 15
caddy_http_requests_total{handler="reverse_proxy"} 10
caddy_http_requests_total{handler="file_server"} 5`, sums{"requests completions": 15}},
	{"HAProxy", `
haproxy_frontend_http_responses_total{proxy="in",code="2xx"} 9
haproxy_backend_http_responses_total{proxy="web",code="2xx"} 9
haproxy_backend_http_responses_total{proxy="web",code="5xx"} 1
haproxy_backend_total_time_average_seconds{proxy="web"} 0.2
haproxy_backend_current_queue{proxy="web"} 2
haproxy_server_current_sessions{proxy="web",server="a"} 4
haproxy_server_current_sessions{proxy="web",server="b"} 4
haproxy_server_limit_sessions{proxy="web",server="a"} 4
haproxy_server_limit_sessions{proxy="web",server="b"} 4
haproxy_server_limit_sessions{proxy="unlimited",server="a"} 0`,
		sums{"requests completions": 10, "requests errors": 1, "requests queued": 2, "web in_flight": 10, "web queued": 2, "web servers": 8}},
	{"nginx", "nginx_http_requests_total 10\nnginx_connections_active 90\nnginx_connections_reading 1\nnginx_connections_writing 3" + exporterOwn,
		sums{"requests completions": 10, "requests in_flight": 3}},
	{"ingress-nginx", `
nginx_ingress_controller_requests{ingress="shop",status="502"} 10
nginx_ingress_controller_nginx_process_requests_total 70
nginx_ingress_controller_nginx_process_cpu_seconds_total 2` + exporterOwn,
		sums{"requests completions": 10, "requests errors": 10, "process busy": 2}},
	{"PostgreSQL's older exporter is in milliseconds", `
pg_stat_database_xact_commit{datname="shop"} 9
pg_stat_database_xact_commit{datname="template1"} 80
pg_stat_database_xact_rollback{datname="shop"} 1
pg_stat_database_active_time{datname="shop"} 500
pg_stat_activity_count{datname="shop",state="active"} 3
pg_stat_activity_count{datname="shop",state="idle"} 40` + exporterOwn,
		sums{"requests completions": 10, "requests errors": 1, "requests residence": 0.5, "requests in_flight": 2}},
	{"PgBouncer", `
pgbouncer_stats_totals_queries_pooled_total{database="shop"} 30
pgbouncer_stats_totals_queries_pooled_total{database="pgbouncer"} 99
pgbouncer_stats_totals_queries_duration_seconds_total{database="shop"} 3
pgbouncer_stats_totals_client_wait_seconds_total{database="shop"} 1
pgbouncer_stats_totals_server_in_transaction_seconds_total{database="shop"} 4
pgbouncer_databases_pool_size{name="shop",database="shop_v2"} 20`,
		sums{"requests completions": 30, "requests residence": 4, "shop busy": 4, "shop waiting": 1, "shop servers": 20}},
	{"an old PgBouncer exporter, with a pool for each of two users", `
pgbouncer_stats_queries_pooled_total{database="shop"} 30
pgbouncer_stats_queries_duration_seconds{database="shop"} 3
pgbouncer_pools_server_active_connections{database="shop",user="a"} 20
pgbouncer_pools_server_active_connections{database="shop",user="b"} 5
pgbouncer_pools_client_waiting_connections{database="shop",user="a"} 1
pgbouncer_databases_pool_size{name="shop"} 20`,
		sums{"requests completions": 30, "requests residence": 3, "shop in_flight": 26, "shop queued": 1}},
	{"MySQL", `
mysql_global_status_questions 10
mysql_global_status_threads_running 3
mysql_perf_schema_events_statements_sum_total 12
mysql_perf_schema_events_statements_sum_timer_wait 0.6` + exporterOwn,
		sums{"requests completions": 10, "requests timed": 12, "requests residence": 0.6, "requests in_flight": 2}},
	{"Redis gives service time, not response time", `
redis_commands_processed_total 15
redis_commands_total{cmd="get"} 10
redis_commands_total{cmd="config|get"} 5
redis_commands_duration_seconds_total{cmd="get"} 0.1
redis_connected_clients 50
redis_cpu_user_seconds_total 7
redis_cpu_user_main_thread_seconds_total 2
redis_cpu_sys_main_thread_seconds_total 1` + exporterOwn,
		sums{"requests completions": 10, "requests busy": 0.1, "main-thread busy": 3, "main-thread servers": 1}},
	{"database/sql, where 0 is no limit", `
go_sql_in_use_connections{db_name="a"} 3
go_sql_max_open_connections{db_name="a"} 10
go_sql_wait_duration_seconds_total{db_name="a"} 2
go_sql_in_use_connections{db_name="b"} 3
go_sql_max_open_connections{db_name="b"} 0`, sums{"a in_flight": 3, "a servers": 10, "a waiting": 2, "b in_flight": 3}},
	{"cAdvisor counts a container once", `
container_cpu_usage_seconds_total{container="web",id="/kubepods/p/c",pod="p"} 3
container_cpu_usage_seconds_total{container="POD",id="/kubepods/p/d",pod="p"} 1
container_cpu_usage_seconds_total{container="",id="/kubepods/p",pod="p"} 4
container_cpu_usage_seconds_total{id="/"} 90
container_cpu_usage_seconds_total{container="unlimited",id="/kubepods/q/c",pod="q"} 3
container_spec_cpu_quota{container="web",id="/kubepods/p/c",pod="p"} 50000
container_spec_cpu_period{container="web",id="/kubepods/p/c",pod="p"} 100000
container_spec_cpu_quota{id="/kubepods/p",pod="p"} 50000
container_spec_cpu_period{id="/kubepods/p",pod="p"} 100000` + exporterOwn,
		sums{"p/web busy": 3, "p/web servers": 0.5}},
	{"node_exporter", `
node_cpu_seconds_total{cpu="0",mode="user"} 10
node_cpu_seconds_total{cpu="0",mode="guest"} 10
node_cpu_guest_seconds_total{cpu="0",mode="user"} 10
node_cpu_seconds_total{cpu="0",mode="idle"} 80
node_cpu_seconds_total{cpu="0",mode="iowait"} 5
node_cpu_seconds_total{cpu="0",mode="steal"} 1
node_procs_running 3
node_disk_reads_completed_total{device="sda"} 7
node_disk_flush_requests_total{device="sda"} 99
node_disk_io_now{device="sda"} 4294967295
node_network_receive_bytes_total{device="eth0"} 500
node_network_receive_bytes_total{device="lo"} 500
node_network_receive_bytes_total{device="veth1"} 500
node_network_speed_bytes{device="eth0"} -125000
node_network_transmit_bytes_total{device="eth1"} 600
node_network_speed_bytes{device="eth1"} 1000` + exporterOwn,
		sums{
			"cpu busy": 10, "cpu idle": 85, "cpu iowait": 5, "cpu stolen": 1, "cpu queued": 2, "sda completions": 7, "sda in_flight": unknown,
			"eth0:rx bytes": 500, "eth1:tx bytes": 600, "eth1:tx byte_limit": 1000,
		}},
}

func TestPresets(t *testing.T) {
	for _, c := range presetCases {
		t.Run(c.name, func(t *testing.T) { check(t, newFeeder(t).page(c.page), c.want) })
	}
}

func TestLayers(t *testing.T) {
	// A device's value is its count of reads. It is to be layered where its name ends in a plus.
	for _, devices := range []map[string]string{
		{"sda": "9", "sda1+": "9", "dm-0+": "9", "md127+": "9", "nvme0n1": "9", "nvme0n1p2+": "9", "nvme0n10": "9"},
		{"xvda1": "9", "mmcblk0": "9", "mmcblk0p1+": "9"},
		{"dm-0": "9", "sr0": "9"},
		{"nvme0n1": "0", "nvme0c0n1": "9", "nvme1n1": "9", "nvme1c1n1+": "9"},
	} {
		page := ""
		for name, reads := range devices {
			page += `node_disk_reads_completed_total{device="` + strings.TrimSuffix(name, "+") + `"} ` + reads + "\n"
		}
		for _, r := range newFeeder(t).page(page).Readings {
			if _, want := devices[r.Series.Station.Name+"+"]; r.Series.Station.Layered != want {
				t.Errorf("%s among %v: layered is %v", r.Series.Station.Name, devices, !want)
			}
		}
	}
}

func TestHostStationsBelongToNoService(t *testing.T) {
	sample := newFeeder(t).page(`
node_cpu_seconds_total{cpu="1",mode="user",job="node",instance="web1:9100"} 1
node_disk_read_time_seconds_total{device="sda",job="node",instance="web1:9100"} 1
node_disk_reads_completed_total{device="sda",job="node",instance="web1:9100"} 1`)
	cpu := collect.Series{Station: collect.Station{Host: "web1", Name: "cpu", Kind: collect.CPU}, Quantity: busy, Part: "1", Field: "user"}
	disk := collect.Series{Station: collect.Station{Host: "web1", Name: "sda", Kind: collect.Disk}, Quantity: residence, Part: "sda", Field: "read", Wrap: 4294967.296}
	for _, want := range []collect.Series{cpu, disk} {
		if got := *find(t, sample, want.Quantity, "").Series; got != want {
			t.Errorf("got %+v, want %+v", got, want)
		}
	}
}
