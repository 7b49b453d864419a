package targets

import (
	"slices"
	"strings"

	"github.com/oplawd/oplawd/internal/exposition"
	"github.com/oplawd/oplawd/internal/lazyregexp"
)

type labels = exposition.Labels

// routeLabels are the names under which applications give a request's route; see station.classFrom.
var routeLabels = []string{"handler", "route", "http_route", "uri", "path", "path_template", "url_rule", "exported_endpoint", "endpoint/", "url/", "http_target/", "view"}

const probeNames = "livez|readyz|liveness|readiness"

// probePath matches the routes of scrapes and health checks.
var probePath = lazyregexp.New(`^(GET )?/?(api/(v\d+/)?(healthz?|health[-_]?check|ping|` + probeNames + `))/?$|` +
	`^(GET )?/(_*|-/)(metrics|prometheus|healthz?|healthy|health[-_]?check|ping|up|live|ready|` + probeNames + `|actuator|q/(health|metrics)|debug/pprof)` +
	`(/(live|ready|started|` + probeNames + `)?|/?\?.*)?$|^/(actuator|debug/pprof|q/health)/`)

func isProbe(ls labels) bool {
	return slices.ContainsFunc(routeLabels, func(label string) bool {
		route := ls.Get(strings.TrimSuffix(label, "/"))
		return route != "" && probePath.MatchString(route)
	})
}

func httpStatus(ls labels) string {
	return ls.First("code", "status_code", "http_response_status_code", "http_status_code", "http_status", "response_code", "status")
}

// serverError takes 5xx and 429 for a failure. Any other 4xx is the client's fault.
func serverError(ls labels) (failed, hasStatus bool) {
	status := httpStatus(ls)
	rpc := ls.Get("grpc_response_status")
	failed = strings.HasPrefix(status, "5") || status == "429" || ls.Get("classification") == "failure" || ls.Get("error_type") != "" && !strings.HasPrefix(status, "4") || rpc != "" && rpc != "0"
	return failed, failed || status != "" && status[0] >= '0' && status[0] <= '9'
}

// isRejection reports a 4xx, but for nginx's 499: the client gave up on that request, and the server worked on it like any other.
func isRejection(status string) bool { return strings.HasPrefix(status, "4") && status != "499" }

func rpcError(ls labels) (failed, hasStatus bool) {
	code := ls.First("grpc_code", "grpc_status", "rpc_grpc_status_code", "rpc_response_status_code", "grpc_status_code", "statusCode")
	failed = code != "" && code != "OK" && code != "0" || ls.Get("error_type") != ""
	return failed, failed || code != ""
}
