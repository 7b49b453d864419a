package targets

import "github.com/oplawd/oplawd/collect"

var sidecars = []server{{
	name: "Istio", role: external,
	stations: []station{{
		// Both ends report a request. A gateway has only the source's reports; a sidecar's are the calls of its pod.
		kind: collect.Requests, classFrom: []string{"request_operation", "destination_service_name"}, failed: serverError, fromZero: true,
		timers: []string{
			`istio_request_duration_milliseconds{reporter=~"destination|waypoint"} / 1000`,
			"istio_request_duration_milliseconds" + atGateway + " / 1000",
		},
		metrics: metrics{completions: {`istio_requests_total{reporter=~"destination|waypoint"}`, "istio_requests_total" + atGateway}},
	}},
}, {
	name: "Linkerd", role: external,
	stations: []station{{
		// The time is that to the first byte. Port 4191 is the proxy's own, for scrapes and probes.
		kind: collect.Requests, failed: serverError, fromZero: true,
		skip:    []string{`target_port="4191"`, `target_addr=~".*:4191"`, `authority=~".*:4191"`, `route_name="probe"`},
		timers:  []string{`response_latency_ms{direction="inbound"} / 1000`},
		metrics: metrics{completions: {`response_total{direction="inbound"}`}},
	}},
}, {
	name: "Envoy", role: external,
	facts: metrics{age: {"envoy_server_uptime"}},
	stations: []station{{
		// The histogram moves only when it is flushed, so it gives the time but not the rate.
		kind: collect.Requests, classFrom: []string{"envoy_http_conn_manager_prefix", "http_conn_manager_prefix"},
		skip: []string{
			`envoy_http_conn_manager_prefix=~"admin|stats|agent|async-client|outbound_.*"`,
			`http_conn_manager_prefix=~"admin|stats|agent|async-client|outbound_.*"`,
		},
		timers: []string{"envoy_http_downstream_rq_time / 1000"},
		metrics: metrics{
			arrivals:    {"envoy_http_downstream_rq_total"},
			completions: {"envoy_http_downstream_rq_completed"},
			failures:    {`envoy_http_downstream_rq_xx{envoy_response_code_class="5"}`},
			inFlight:    {"envoy_http_downstream_rq_active"},
		},
	}, {
		kind: collect.Pool, nameFrom: []string{"envoy_cluster_name", "cluster_name"}, needs: []collect.Quantity{servers},
		metrics: metrics{
			completions: {"envoy_cluster_upstream_rq_time_count"},
			busy:        {"envoy_cluster_upstream_rq_time_sum / 1000"},
			failures:    {"envoy_cluster_upstream_rq_pending_overflow"},
			inFlight:    {"envoy_cluster_upstream_rq_active + envoy_cluster_upstream_rq_pending_active"},
			queued:      {"envoy_cluster_upstream_rq_pending_active"},
			servers:     {"envoy_cluster_upstream_rq_active + envoy_cluster_circuit_breakers_default_remaining_rq"},
		},
	}},
}}

// atGateway goes by the names that Istio's charts and the Gateway API give, since no label tells a gateway from a sidecar.
const atGateway = `{reporter="source",source_workload=~"|.*(ingress|egress|istio-gateway).*|(.*-)?(.*gateway|gw)(-(istio|internal|external|public|private))?|.*-istio"}`
