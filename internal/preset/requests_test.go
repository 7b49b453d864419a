package preset

import (
	"strings"
	"testing"
)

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
