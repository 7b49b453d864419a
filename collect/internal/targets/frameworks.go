package targets

import (
	"slices"

	"github.com/oplawd/oplawd/collect"
)

var frameworks = []server{{
	name: "Spring Boot",
	stations: []station{{
		kind: collect.Requests, classFrom: []string{"uri"}, skipProbes: true, failed: serverError, fromZero: true,
		timers: []string{"http.server.requests_seconds", "http.server.requests_milliseconds / 1000", "tomcat_global_request_seconds"},
		metrics: metrics{inFlight: {
			"http_server_requests_active_seconds_count", "http_server_requests_active_seconds_gcount",
			"http_server_requests_active_seconds_active_count",
		}},
	}},
}, {
	// Its timer has the name of OpenTelemetry's, but only its counter has the status.
	name: "Rack",
	stations: []station{{
		kind: collect.Requests, classFrom: []string{"path"}, skipProbes: true, failed: serverError, fromZero: true, needs: []collect.Quantity{residence},
		metrics: metrics{
			completions:     {`http_server_requests_total{path!=""}`},
			timed:           {`http_server_request_duration_seconds_count{path!=""}`},
			residence:       {`http_server_request_duration_seconds_sum{path!=""}`},
			collect.Squares: {`http_server_request_duration_seconds_bucket{path!=""}`},
		},
	}},
}, {
	name: "OpenTelemetry",
	stations: []station{{
		kind: collect.Requests, classFrom: []string{"http_route"}, skipProbes: true, failed: serverError, fromZero: true,
		timers:  slices.Concat(inSeconds("http.server.request.duration"), inMilliseconds("http.server.duration")),
		metrics: metrics{inFlight: {"http.server.active_requests"}},
	}},
}, {
	// A request that raises an exception is timed twice, so the counter matters.
	name: "Django",
	stations: []station{{
		kind: collect.Requests, classFrom: []string{"view"}, failed: serverError, fromZero: true,
		skip:    []string{`view=~"prometheus-django-metrics|health_check[.:].*|metrics|healthz?|health[-_]?check|ping|` + probeNames + `"`},
		timers:  []string{"django_http_requests_latency_seconds_by_view_method"},
		metrics: metrics{completions: {"django_http_responses_total_by_status_view_method_total", "django_http_responses_total_by_status_view_method"}},
	}},
}, {
	name: "Flask",
	stations: []station{{
		kind: collect.Requests, classFrom: routeLabels, skipProbes: true, failed: serverError, fromZero: true,
		timers: []string{"flask_http_request_duration_seconds"},
	}},
}, {
	name: "Starlette",
	stations: []station{{
		kind: collect.Requests, classFrom: routeLabels, skipProbes: true, failed: serverError, fromZero: true,
		timers:  []string{"starlette_request_duration_seconds", "starlette_requests_processing_time_seconds"},
		metrics: metrics{completions: {"starlette_responses_total"}, inFlight: {"starlette_requests_in_progress"}},
	}},
}, {
	name: "Rails",
	stations: []station{{
		kind: collect.Requests, classFrom: []string{"controller", "path"}, skipProbes: true, skip: []string{railsProbes}, failed: serverError, fromZero: true,
		timers:  []string{"rails_request_duration_seconds", "ruby_http_request_duration_seconds", "ruby_http_duration_seconds"},
		metrics: metrics{completions: {"rails_requests_total", "ruby_http_requests_total"}},
	}},
}, {
	name:  "promhttp conventions",
	hints: map[collect.Quantity]string{residence: "add a histogram or summary named http_request_duration_seconds"},
	stations: []station{{
		kind: collect.Requests, classFrom: routeLabels, skipProbes: true, skip: []string{`handler=~"prometheus|metrics"`, railsProbes}, failed: serverError, fromZero: true,
		timers: []string{
			"http_request_duration_seconds", "http_requests_duration_seconds",
			"http_request_duration_milliseconds / 1000", "http_request_duration_ms / 1000",
			"http_request_duration_highr_seconds",
		},
		metrics: metrics{
			completions: {"http_requests_total", "http_server_requests_total"},
			inFlight: {
				"http_requests_in_flight", "http_requests_inflight", "http_in_flight_requests", "http_inflight_requests",
				"http_requests_in_progress", "http_requests_inprogress", "in_flight_requests",
			},
		},
	}},
}, {
	name: "gRPC", role: alongside,
	hints: map[collect.Quantity]string{residence: "turn on the handling-time histogram, grpc_server_handling_seconds"},
	stations: []station{{
		kind: collect.Requests, classFrom: []string{"grpc_method", "rpc_method", "method"}, failed: rpcError, fromZero: true, skip: streamsAndProbes,
		timers: slices.Concat(
			[]string{"grpc_server_handling_seconds", "grpc_server_processing_duration_seconds", "grpc_server_seconds"},
			inSeconds("grpc.server.call.duration"), inSeconds("rpc.server.call.duration"),
			[]string{"rpc.server.duration_seconds"}, inMilliseconds("rpc.server.duration"),
		),
		metrics: metrics{
			arrivals:    {"grpc_server_started_total"},
			completions: {"grpc_server_handled_total"},
			inFlight:    {"grpc_server_started_total - grpc_server_handled_total"},
		},
	}},
}}

const railsProbes = `controller=~"(rails/)?health(_?checks?)?|health_check/health_check"`

// streamsAndProbes are the gRPC calls that are no requests, as each library labels them.
var streamsAndProbes = slices.Concat(
	spell([]string{"grpc_type", "rpc_type", "methodType"}, `%=~"(?i).*stream(ing)?"`),
	spell([]string{"grpc_service", "rpc_service", "grpc_method", "rpc_method", "service", "exported_service"}, `%=~"/?grpc[.](health|reflection)[.].*"`),
)
