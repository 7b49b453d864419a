package accesslog

import (
	"strings"
)

// A timingAdvice says how to make one server log each request's time and duration to the millisecond.
type timingAdvice struct {
	server string
	// hints are words in the path of its logs.
	hints []string
	how   string
}

// What to add to each server's log. A test gives each line to the real server.
const (
	nginxFields    = `msec=$msec rt=$request_time urt="$upstream_response_time"`
	apacheFields   = `end=%{end:msec}t duration_us=%D`
	haproxyOption  = `option httplog`
	caddyFormat    = `format json`
	envoyFields    = `"start_time": "%START_TIME%", "duration_ms": "%DURATION%"`
	gunicornFormat = `access_log_format = '%(h)s %(l)s %(u)s %(t)s "%(r)s" %(s)s %(b)s duration_us=%(D)s'`
	gunicornStamp  = `from gunicorn.glogging import Logger; Logger.access_fmt += " msec=%(created).3f"`
)

var timingAdvices = []timingAdvice{
	{"nginx", []string{"nginx", "openresty"}, "in nginx, end log_format with " + nginxFields},
	{"Tomcat", []string{"tomcat", "catalina", "localhost_access"}, "in Tomcat, end the AccessLogValve's pattern with " + apacheFields + " (duration_ms before version 10)"},
	{"Apache", []string{"apache", "httpd"}, "in Apache, end LogFormat with " + apacheFields},
	{"HAProxy", []string{"haproxy"}, "in HAProxy, set " + haproxyOption + " without clf, and no log-format"},
	{"Caddy", []string{"caddy"}, "in Caddy, set " + caddyFormat + " in the log block, without time_format or duration_format"},
	{"Envoy", []string{"envoy", "istio"}, "in Envoy, use the default format, or put " + envoyFields + " in json_format"},
	{"Traefik", []string{"traefik"}, "in Traefik, set --accesslog.format=json"},
	{"gunicorn", []string{"gunicorn"}, "in gunicorn.conf.py, put the two lines " + gunicornFormat + " and " + gunicornStamp},
}

// adviceFor goes by the server that a log's lines show, or else by its path.
func adviceFor(server, path string) string {
	path = strings.ToLower(path)
	for _, a := range timingAdvices {
		for _, hint := range a.hints {
			if a.server == server || server == "" && strings.Contains(path, hint) {
				return a.how
			}
		}
	}
	return timingAdvices[0].how + "; in Apache or Tomcat 10, end the format with " + apacheFields + "; for other servers, see docs/logs.md"
}
