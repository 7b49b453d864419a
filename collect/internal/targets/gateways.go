package targets

import "github.com/oplawd/oplawd/collect"

var gateways = []server{{
	name: "ingress-nginx", role: external,
	stations: []station{{
		kind: collect.Requests, classFrom: []string{"ingress"}, failed: serverError, fromZero: true,
		timers:  []string{"nginx_ingress_controller_request_duration_seconds"}, // seconds, whatever its help says
		metrics: metrics{completions: {"nginx_ingress_controller_requests", "nginx_ingress_controller_requests_total"}},
	}, {
		kind: collect.Process, name: "process",
		metrics: metrics{busy: {"nginx_ingress_controller_nginx_process_cpu_seconds_total"}},
	}},
}, {
	name: "nginx", role: external,
	facts: metrics{reachable: {"nginx_up"}},
	hints: map[collect.Quantity]string{residence: "stub_status has none; an access log with $request_time does"},
	stations: []station{{
		kind: collect.Requests,
		metrics: metrics{
			completions: {"nginx_http_requests_total"},
			inFlight:    {"nginx_connections_reading + nginx_connections_writing - 1"}, // one is the exporter's
		},
	}},
}, {
	name: "HAProxy", role: external,
	facts: metrics{started: {"haproxy_process_start_time_seconds"}, age: {"haproxy_process_uptime_seconds"}, reachable: {"haproxy_up"}},
	hints: map[collect.Quantity]string{residence: "HAProxy's averages cover its last 1024 connections, not a span of time; its HTTP log has the times"},
	stations: []station{{
		kind: collect.Requests, classFrom: []string{"proxy", "backend"}, failed: serverError,
		skip: []string{`proxy=~"stats|prometheus|healthz"`, `backend=~"stats|prometheus|healthz"`},
		metrics: metrics{
			completions: {"haproxy_backend_http_responses_total", "haproxy_backend_http_requests_total"},
			inFlight:    {"haproxy_backend_current_sessions"},
			queued:      {"haproxy_backend_current_queue"},
		},
	}, {
		kind: collect.Pool, nameFrom: []string{"proxy", "backend"}, needs: []collect.Quantity{servers},
		metrics: metrics{
			inFlight: {"haproxy_server_current_sessions + haproxy_backend_current_queue"},
			queued:   {"haproxy_backend_current_queue"},
			servers:  {"haproxy_server_limit_sessions"},
		},
	}},
}, {
	name: "Traefik",
	stations: []station{{
		kind: collect.Requests, classFrom: []string{"entrypoint", "exported_service", "service"}, failed: serverError, fromZero: true,
		skip:   []string{`entrypoint=~"traefik|metrics|ping"`, `protocol=~"websocket|sse"`},
		timers: []string{"traefik_entrypoint_request_duration_seconds", "traefik_service_request_duration_seconds"},
		metrics: metrics{
			completions: {"traefik_entrypoint_requests_total", "traefik_service_requests_total"},
			// Version 3's traefik_open_connections counts idle connections too.
			inFlight: {"traefik_entrypoint_open_connections", "traefik_service_open_connections"},
		},
	}},
}, {
	name: "Caddy",
	stations: []station{{
		kind: collect.Requests, classFrom: []string{"handler"}, failed: serverError, fromZero: true, per: "server", amend: pickPerTenant,
		timers:  lastHandler("caddy_http_request_duration_seconds"),
		metrics: metrics{completions: lastHandler("caddy_http_requests_total"), inFlight: lastHandler("caddy_http_requests_in_flight")},
	}},
}}

// lastHandler counts a request once, though every handler of Caddy's that it passes counts it:
// at the one that answers it, or where only routes are measured, at the route.
func lastHandler(name string) []string {
	return []string{name + `{handler=~"reverse_proxy|file_server|static_response|php|acme_server"}`, name + `{handler="subroute"}`}
}

// pickPerTenant lets each tenant have the best formula that it has series for. All must be of one term.
func pickPerTenant(g *group) {
	for q, picked := range g.picked {
		for _, ch := range g.rule.choices[q] {
			served := tenants(g.found[picked])
			for _, m := range g.found[ch] {
				if !served[m.tenant] {
					g.found[picked] = append(g.found[picked], m)
				}
			}
		}
	}
}
