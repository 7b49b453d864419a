package preset

import (
	"cmp"
	"net/netip"
	"slices"
	"strings"

	"github.com/oplawd/oplawd/internal/label"
	"github.com/oplawd/oplawd/internal/lazyregexp"
)

// callees are the values of the key call, and servers those of served_by.
var (
	callees = map[string]func(labels) Call{
		"http": httpCall, "grpc": rpcCall, "database": databaseCall, "istio": istioCall, "linkerd": linkerdCall, "service-graph": graphCall,
	}
	servers = map[string]func(labels) Call{"service-graph": graphServer, "istio": istioServer, "spans": spanServer}
)

// A Call is what a series' labels say of who is called.
type Call struct {
	// Name becomes the station's.
	Name string
	// Host and Port are the address that the caller used, where it is known.
	Host, Port string
	// Protocol is "http", "grpc" or a database system. It is empty for a proxy that does not tell HTTP from gRPC.
	Protocol   string
	ToDatabase bool
	// Owner is the caller, as "namespace/workload" or a service's name, where the labels name it.
	Owner string
}

var (
	hostPattern = lazyregexp.New(`^[\w.:-]+$`)
	portPattern = lazyregexp.New(`^[1-9]\d{0,4}$`)
	// grpcScheme starts a gRPC target, with the server that resolves it if there is one.
	grpcScheme = lazyregexp.New(`^(dns|xds|passthrough|kubernetes|static|discovery|consul|etcd):(//[^/]*/+|//)`)
)

// callTo names a call by its address, which may be a URL or a gRPC target. Nothing but a host and a port is kept of it.
func callTo(address, port, protocol string) Call {
	address = grpcScheme.ReplaceAllString(address, "")
	if _, rest, ok := strings.Cut(address, "://"); ok {
		address = rest
	}
	if at := strings.LastIndex(address, "@"); at >= 0 {
		if strings.ContainsAny(address[:at], "/?#") {
			return Call{Protocol: protocol} // the sign may end a password, or be in a query
		}
		address = address[at+1:]
	}
	if end := strings.IndexAny(address, "/?#;"); end >= 0 {
		address = address[:end]
	}
	host, ownPort := label.SplitInstance(address)
	if _, err := netip.ParseAddr(host); !hostPattern.MatchString(host) || err != nil && strings.Contains(host, ":") ||
		ownPort != "" && !portPattern.MatchString(ownPort) {
		return Call{Protocol: protocol}
	}
	c := Call{Host: strings.ToLower(strings.TrimSuffix(host, ".")), Protocol: protocol}
	if c.Name, port = c.Host, cmp.Or(ownPort, port); portPattern.MatchString(port) {
		if strings.Contains(c.Host, ":") {
			c.Name = "[" + c.Host + "]"
		}
		c.Name, c.Port = c.Name+":"+port, port
	}
	return c
}

// Cleaned returns the call in a form that is fit to keep.
func (c Call) Cleaned() Call {
	return Call{label.Clean(c.Name), label.Clean(c.Host), label.Clean(c.Port), label.Clean(c.Protocol), c.ToDatabase, label.Clean(c.Owner)}
}

// telemetryPorts take OTLP, by gRPC and by HTTP.
var telemetryPorts = []string{"4317", "4318"}

// IsTelemetry reports whether a call only sends traces or metrics, which no request waits for.
func (c Call) IsTelemetry() bool {
	return slices.Contains(telemetryPorts, c.Port) || strings.HasPrefix(c.Name, "opentelemetry.proto.")
}

func istioCall(ls labels) Call {
	known := func(name string) string {
		if value := ls.Get(name); value != "unknown" {
			return value
		}
		return ""
	}
	c := callTo(known("destination_service"), "", ls.Get("request_protocol"))
	c.Name = cmp.Or(qualified(known("destination_workload_namespace"), known("destination_workload")), c.Name, known("destination_service_name"), "unknown")
	c.Owner = qualified(known("source_workload_namespace"), known("source_workload"))
	return c
}

func istioServer(ls labels) Call {
	if workload := ls.Get("destination_workload"); workload != "unknown" {
		return Call{Name: "requests", Owner: qualified(ls.Get("destination_workload_namespace"), workload)}
	}
	return Call{}
}

func spanServer(ls labels) Call {
	if areOwnSpans(ls) {
		return Call{}
	}
	if workload := ls.First("k8s_deployment_name", "k8s_statefulset_name"); workload != "" {
		return Call{Name: "requests", Owner: qualified(ls.Get("k8s_namespace_name"), workload)}
	}
	return Call{Name: "requests", Owner: spanService(ls)}
}

func linkerdCall(ls labels) Call {
	c := callTo(ls.First("authority", "target_addr"), "", "")
	workload := ls.First("dst_deployment", "dst_statefulset", "dst_daemonset", "dst_replicationcontroller")
	c.Name = cmp.Or(qualified(ls.Get("dst_namespace"), workload), c.Name, "unknown")
	return c
}

func qualified(namespace, name string) string {
	if namespace == "" || name == "" {
		return name
	}
	return namespace + "/" + name
}

// peer reads the address of the other end, as OpenTelemetry's generations and Spring's label it.
func peer(ls labels, protocol string) Call {
	address := ls.First("server_address", "net_peer_name", "http_host", "grpc_target", "client_name", "clientName")
	if address == "none" {
		address = ""
	}
	return callTo(address, ls.First("server_port", "net_peer_port"), protocol)
}

func httpCall(ls labels) Call {
	c := peer(ls, "http")
	c.Name = cmp.Or(c.Name, "http")
	return c
}

func rpcCall(ls labels) Call {
	c, service := peer(ls, "grpc"), ls.First("grpc_service", "rpc_service")
	if before, _, ok := strings.Cut(strings.TrimPrefix(ls.First("grpc_method", "rpc_method"), "/"), "/"); ok {
		service = cmp.Or(service, before)
	} else if ls.Get("methodType") != "" { // Micrometer's label, which a scrape renames if it adds its own
		service = ls.First("exported_service", "service")
	}
	c.Name = cmp.Or(c.Name, service, "grpc")
	return c
}

func databaseCall(ls labels) Call {
	system := cmp.Or(ls.First("db_system_name", "db_system", "vendor"), "database")
	c := peer(ls, system)
	c.Name, c.ToDatabase = cmp.Or(c.Name, system), true
	return c
}

func graphCall(ls labels) Call {
	name := ls.Get("server")
	if strings.ContainsAny(name, "@?") || strings.Contains(name, "://") { // a virtual node may be named by any attribute
		name = callTo(name, "", "").Name
	}
	return Call{Name: name, Owner: ls.Get("client"), ToDatabase: ls.Get("connection_type") == "database"}
}

func graphServer(ls labels) Call { return Call{Name: "requests", Owner: ls.Get("server")} }
