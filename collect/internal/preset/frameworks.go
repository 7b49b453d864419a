package preset

import "github.com/oplawd/oplawd/collect"

var frameworks = []server{{
	name: "Spring Boot",
	stations: []station{{
		kind: collect.Requests, classFrom: []string{"uri"}, skipProbes: true, failed: serverError, fromZero: true,
		timers: []string{"http_server_requests_seconds", "tomcat_global_request_seconds"},
		metrics: metrics{inFlight: {
			"http_server_requests_active_seconds_count", "http_server_requests_active_seconds_gcount",
			"http_server_requests_active_seconds_active_count",
		}},
	}},
}, {
	name: "OpenTelemetry",
	stations: []station{{
		kind: collect.Requests, classFrom: []string{"http_route"}, skipProbes: true, failed: serverError, fromZero: true,
		timers: []string{
			"http_server_request_duration_seconds", "http_server_request_duration",
			"http_server_duration_milliseconds / 1000", "http_server_duration / 1000",
		},
		metrics: metrics{inFlight: {"http_server_active_requests"}},
	}},
}, {
	name:  "promhttp conventions",
	hints: map[collect.Quantity]string{residence: "add a histogram or summary named http_request_duration_seconds"},
	stations: []station{{
		kind: collect.Requests, classFrom: routeLabels, skipProbes: true, skip: []string{`handler=~"prometheus|metrics"`}, failed: serverError, fromZero: true,
		timers: []string{
			"http_request_duration_seconds", "http_requests_duration_seconds",
			"http_request_duration_milliseconds / 1000", "http_request_duration_ms / 1000",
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
		kind: collect.Requests, classFrom: []string{"grpc_method", "rpc_method"}, failed: rpcError, fromZero: true,
		skip:   []string{`grpc_type=~".*stream"`, `grpc_service=~"grpc\\.(health|reflection)\\..*"`, `rpc_service=~"grpc\\.(health|reflection)\\..*"`},
		timers: []string{"grpc_server_handling_seconds", "rpc_server_duration_milliseconds / 1000"},
		metrics: metrics{
			arrivals:    {"grpc_server_started_total"},
			completions: {"grpc_server_handled_total"},
			inFlight:    {"grpc_server_started_total - grpc_server_handled_total"},
		},
	}},
}}
