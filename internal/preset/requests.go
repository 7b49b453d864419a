package preset

import (
	"slices"
	"strings"

	"github.com/oplawd/oplawd/internal/exposition"
	"github.com/oplawd/oplawd/internal/lazyregexp"
)

type labels = exposition.Labels

// routeLabels are the names under which applications give a request's route; see Rule.ClassFrom.
var routeLabels = []string{"handler", "route", "http_route", "uri", "path", "path_template", "url_rule", "exported_endpoint", "endpoint/", "url/", "http_target/", "view", "span_name"}

const probeNames = "livez|readyz|liveness|readiness"

var (
	// probePath matches the routes of scrapes and health checks.
	probePath = lazyregexp.New(`^(GET )?/?(api/(v\d+/)?(healthz?|health[-_]?check|ping|` + probeNames + `))/?$|` +
		`^(GET )?/(_*|-/)(metrics|prometheus|healthz?|healthy|health[-_]?check|ping|up|live|ready|` + probeNames + `|actuator|q/(health|metrics)|debug/pprof)` +
		`(/(live|ready|started|` + probeNames + `)?|/?\?.*)?$|^/(actuator|debug/pprof|q/health)/`)
	rpcStream = lazyregexp.New(`(?i)stream(ing)?$`)
	rpcProbe  = lazyregexp.New(`^/?grpc[.](health|reflection)[.]`)
)

// anyMatches reports whether one of some labels is there and matches a pattern.
func anyMatches(ls labels, pattern *lazyregexp.Regexp, names ...string) bool {
	return slices.ContainsFunc(names, func(name string) bool {
		value := ls.Get(strings.TrimSuffix(name, "/"))
		return value != "" && pattern.MatchString(value)
	})
}

func isProbe(ls labels) bool { return anyMatches(ls, probePath, routeLabels...) }

// isRPCStreamOrProbe knows the gRPC calls that are no requests, as each library labels them.
func isRPCStreamOrProbe(ls labels) bool {
	return anyMatches(ls, rpcStream, "grpc_type", "rpc_type", "methodType") ||
		anyMatches(ls, rpcProbe, "grpc_service", "rpc_service", "grpc_method", "rpc_method", "service", "exported_service", "span_name")
}

// An Outcome is what the labels of a counter say of how its requests ended.
type Outcome uint8

const (
	// Unstated is for labels that do not say.
	Unstated Outcome = iota
	// Succeeded is for any status that is none of those below.
	Succeeded
	// Failed is for a 5xx or 429, or a gRPC status other than OK.
	Failed
	// Rejected is for a request that was refused as the client's mistake.
	Rejected
)

// outcomes are the values of the key status.
var outcomes = map[string]func(labels) Outcome{"http": httpOutcome, "grpc": rpcOutcome, "client": clientOutcome, "span": spanOutcome}

func httpStatus(ls labels) string {
	return ls.First("code", "http_response_status_code", "http_status_code", "status_code", "http_status", "response_code", "status")
}

// IsUpgrade reports whether a series counts connections that became WebSockets or the like. Each is timed for its whole life.
func IsUpgrade(ls exposition.Labels) bool {
	status := httpStatus(ls)
	return status == "101" || status == "1xx"
}

func httpOutcome(ls labels) Outcome {
	status, rpc := httpStatus(ls), ls.First("grpc_response_status", "grpc_status", "grpc_status_code", "rpc_grpc_status_code", "grpc_code")
	// Traefik gives gRPC's status in place of HTTP's, and 2 also where the answer had none.
	if ls.Get("protocol") == "grpc" && len(status) < len("200") && status != "" {
		if rpc, status = status, "200"; rpc == "2" {
			rpc = ""
		}
	}
	switch {
	case strings.HasPrefix(status, "5"), status == "429", ls.Get("classification") == "failure", rpc != "" && rpc != "0" && rpc != "OK":
		return Failed
	case status == "499": // nginx's: the client gave up on the request, and the server worked on it like any other
		return Succeeded
	case strings.HasPrefix(status, "4"):
		return Rejected
	case ls.Get("error_type") != "":
		return Failed
	case status != "" && status[0] >= '0' && status[0] <= '9':
		return Succeeded
	}
	return Unstated
}

func rpcOutcome(ls labels) Outcome {
	switch code := ls.First("grpc_code", "grpc_status", "rpc_grpc_status_code", "rpc_response_status_code", "grpc_status_code", "statusCode"); {
	case code != "" && code != "OK" && code != "0", ls.Get("error_type") != "":
		return Failed
	case code != "":
		return Succeeded
	}
	return Unstated
}

// spanOutcome goes by the span's own status, and then by any attribute of HTTP or gRPC that was kept.
func spanOutcome(ls labels) Outcome {
	if strings.HasSuffix(strings.ToUpper(ls.First("status_code", "otel_status_code")), "ERROR") {
		return Failed
	}
	return max(Succeeded, httpOutcome(ls))
}

// clientOutcome is httpOutcome as a caller sees it, for whom a call may get no answer.
func clientOutcome(ls labels) Outcome {
	switch ls.First("status", "response_code") {
	case "IO_ERROR", "CLIENT_ERROR", "0":
		return Failed
	}
	outcome := httpOutcome(ls)
	if outcome == Rejected || outcome == Unstated && ls.First("db_system_name", "db_system") != "" { // a database's calls have a label only when they fail
		return Succeeded
	}
	return outcome
}
