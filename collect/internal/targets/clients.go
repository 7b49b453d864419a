package targets

import (
	"cmp"
	"slices"
	"strings"

	"github.com/oplawd/oplawd/collect"
)

// clients time the calls that services make. Of two rows that time the same call, the first wins.
var clients = []server{{
	name: "Istio", role: external,
	stations: []station{
		istioCalls(`reporter="source"`, false),
		istioCalls(`reporter="destination",source_workload!~"|unknown"`, true),
		istioCalls(`reporter="waypoint",source_workload!~"|unknown"`, true),
	},
}, {
	name: "Linkerd", role: external,
	stations: []station{{
		kind: collect.Call, call: linkerdCall, failed: callError, fromZero: true,
		timers:  []string{`response_latency_ms{direction="outbound"} / 1000`},
		metrics: metrics{completions: {`response_total{direction="outbound"}`}},
	}},
}, {
	name: "OpenTelemetry",
	stations: []station{
		calls(databaseCall, callError, inSeconds("db.client.operation.duration")...),
		calls(rpcCall, rpcError, inSeconds("rpc.client.call.duration")...),
		calls(rpcCall, rpcError, append([]string{"rpc.client.duration_seconds"}, inMilliseconds("rpc.client.duration")...)...),
		calls(httpCall, callError, inSeconds("http.client.request.duration")...),
		calls(httpCall, callError, inMilliseconds("http.client.duration")...),
	},
}, {
	name:     "Spring Boot",
	stations: []station{calls(httpCall, callError, "http.client.requests_seconds", "http.client.requests_milliseconds / 1000")},
}, {
	name:     "Django",
	stations: []station{calls(databaseCall, nil, "django_db_query_duration_seconds")},
}, {
	name: "gRPC",
	stations: []station{
		// An attempt is what the callee sees, where a call is retried.
		calls(rpcCall, rpcError, slices.Concat(inSeconds("grpc.client.attempt.duration"), inSeconds("grpc.client.call.duration"))...),
		calls(rpcCall, rpcError, "grpc_client_seconds"),
		calls(rpcCall, rpcError, "grpc_client_processing_duration_seconds"),
		{
			kind: collect.Call, call: rpcCall, failed: rpcError, skip: streamsAndProbes, fromZero: true,
			timers: []string{"grpc_client_handling_seconds"}, metrics: metrics{completions: {"grpc_client_handled_total"}},
		},
	},
}, {
	name: "service graph", role: external,
	stations: []station{{
		// Nobody waits for a message. The client named user stands for callers that send no traces.
		kind: collect.Call, call: graphCall, secondHand: true, fromZero: true,
		skip:   []string{`connection_type="messaging_system"`, `connection_type="virtual_node",client="user"`},
		timers: []string{"traces_service_graph_request_client_seconds", "traces_service_graph_request_duration_seconds"}, metrics: graphCounts,
	}, {
		// A database, or a virtual node that is called, sends no traces of its own.
		kind: served, call: graphServer, secondHand: true, fromZero: true,
		skip:   []string{`connection_type="database"`, `connection_type="virtual_node",client!="user"`},
		timers: []string{"traces_service_graph_request_server_seconds"}, metrics: graphCounts,
	}},
}}

var graphCounts = metrics{completions: {"traces_service_graph_request_total"}, failures: {"traces_service_graph_request_failed_total"}}

func calls(call func(labels) call, failed func(labels) (bool, bool), timers ...string) station {
	return station{kind: collect.Call, call: call, failed: failed, skip: streamsAndProbes, fromZero: true, timers: timers}
}

func istioCalls(matchers string, secondHand bool) station {
	return station{
		kind: collect.Call, call: istioCall, secondHand: secondHand, failed: callError, fromZero: true,
		timers:  []string{"istio_request_duration_milliseconds{" + matchers + "} / 1000"},
		metrics: metrics{completions: {"istio_requests_total{" + matchers + "}"}},
	}
}

func istioCall(ls labels) call {
	known := func(label string) string {
		if value := ls.Get(label); value != "unknown" {
			return value
		}
		return ""
	}
	c := callTo(known("destination_service"), "", ls.Get("request_protocol"))
	c.name = cmp.Or(qualified(known("destination_workload_namespace"), known("destination_workload")), c.name, known("destination_service_name"), "unknown")
	c.owner = qualified(known("source_workload_namespace"), known("source_workload"))
	return c
}

func linkerdCall(ls labels) call {
	c := callTo(ls.First("authority", "target_addr"), "", "")
	workload := ls.First("dst_deployment", "dst_statefulset", "dst_daemonset", "dst_replicationcontroller")
	c.name = cmp.Or(qualified(ls.Get("dst_namespace"), workload), c.name, "unknown")
	return c
}

func qualified(namespace, name string) string {
	if namespace == "" || name == "" {
		return name
	}
	return namespace + "/" + name
}

// peer reads the address of the other end, as OpenTelemetry's generations and Spring's label it.
func peer(ls labels, protocol string) call {
	address := ls.First("server_address", "net_peer_name", "http_host", "grpc_target", "client_name", "clientName")
	if address == "none" {
		address = ""
	}
	return callTo(address, ls.First("server_port", "net_peer_port"), protocol)
}

func httpCall(ls labels) call {
	c := peer(ls, "http")
	c.name = cmp.Or(c.name, "http")
	return c
}

func rpcCall(ls labels) call {
	c, service := peer(ls, "grpc"), ls.First("grpc_service", "rpc_service")
	if before, _, ok := strings.Cut(strings.TrimPrefix(ls.First("grpc_method", "rpc_method"), "/"), "/"); ok {
		service = cmp.Or(service, before)
	} else if ls.Get("methodType") != "" { // Micrometer's label, which a scrape renames if it adds its own
		service = ls.First("exported_service", "service")
	}
	c.name = cmp.Or(c.name, service, "grpc")
	return c
}

func databaseCall(ls labels) call {
	system := cmp.Or(ls.First("db_system_name", "db_system", "vendor"), "database")
	c := peer(ls, system)
	c.name, c.toDatabase = cmp.Or(c.name, system), true
	return c
}

func graphCall(ls labels) call {
	name := ls.Get("server")
	if strings.ContainsAny(name, "@?") || strings.Contains(name, "://") { // a virtual node may be named by any attribute
		name = callTo(name, "", "").name
	}
	return call{name: name, owner: ls.Get("client"), toDatabase: ls.Get("connection_type") == "database"}
}

func graphServer(ls labels) call { return call{name: "requests", owner: ls.Get("server")} }

// callError is serverError, and a call that got no answer.
func callError(ls labels) (failed, hasStatus bool) {
	switch ls.First("status", "response_code") {
	case "IO_ERROR", "CLIENT_ERROR", "0":
		return true, true
	}
	failed, hasStatus = serverError(ls)
	// A database's calls have a label only when they fail.
	return failed, hasStatus || ls.First("db_system_name", "db_system") != ""
}
