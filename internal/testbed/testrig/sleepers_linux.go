package testrig

import (
	"strconv"
	"strings"
)

// The servers here sleep for as many milliseconds as the query's "wait" says, on any path. So they use
// little CPU, and the client decides what a request costs.

// SleepingPuma starts Puma with the given arguments.
func SleepingPuma(t T, args ...string) Stack {
	t.Helper()
	s, addr := newSite(t), FreeAddr(t)
	s.start(nil, Need(t, "puma"), append(args, "-e", "production", "-b", "tcp://"+addr, "sleeper.ru")...)
	return s.ready(addr)
}

// SleepingGunicorn starts gunicorn with the given arguments. It also takes "hold"; sleeper.py tells of that and of the environment.
func SleepingGunicorn(t T, env []string, args ...string) Stack {
	t.Helper()
	s, addr := newSite(t), FreeAddr(t)
	s.start(env, Need(t, "gunicorn"), append(args, "--graceful-timeout=1", "-b", addr, "sleeper:app")...)
	return s.ready(addr)
}

// SleepingNode starts Node, which has no limit on the requests that sleep at once.
func SleepingNode(t T) Stack {
	t.Helper()
	s, addr := newSite(t), FreeAddr(t)
	s.start(nil, Need(t, "node", "nodejs"), "sleeper.js", portOf(addr))
	return s.ready(addr)
}

// SleepingTomcat starts Tomcat with so many threads, and an access log of that pattern. It also takes "compute", in milliseconds.
func SleepingTomcat(t T, threads int, pattern string) Stack {
	t.Helper()
	return newSite(t).tomcat("sleeper.jsp", `minSpareThreads="1" maxThreads="`+strconv.Itoa(threads)+`"`, pattern)
}

// Nginx starts nginx with so many workers in front of a stack. It serves /static/ itself. The directives
// go in its http block, and must write access.log.
func Nginx(t T, upstream Stack, workers int, directives string) Stack {
	t.Helper()
	s, addr := newSite(t), FreeAddr(t)
	conf := s.write("nginx.conf", `daemon off; pid nginx.pid; worker_processes %d; events { worker_connections 4096; }
http {
	%s
	client_body_temp_path tmp; proxy_temp_path tmp; fastcgi_temp_path tmp; uwsgi_temp_path tmp; scgi_temp_path tmp;
	server { listen %s reuseport; location / { proxy_pass %s; } location /static/ { alias %s/; } }
}
`, workers, directives, addr, upstream.URL, s.dir)
	s.start(nil, Need(t, "nginx"), "-p", s.dir, "-e", "stderr", "-c", conf)
	return s.ready(addr, "--access-log", s.path("access.log"))
}

// withQuery has nginx ask a sleeping server the same of every request.
func withQuery(t T, query string, upstream Stack) Stack {
	t.Helper()
	return newSite(t).nginx("server "+strings.TrimPrefix(upstream.URL, "http://")+"; keepalive 8;",
		`proxy_pass http://app$uri?`+query+`; proxy_http_version 1.1; proxy_set_header Connection "";`, true)
}

// NginxOnPuma starts nginx in front of 2 Puma workers of 3 threads that mostly wait, with connections kept alive.
func NginxOnPuma(t T) Stack {
	t.Helper()
	return withQuery(t, "wait=30", SleepingPuma(t, "-w", "2", "-t", "3:3", "--tag", "shop"))
}

// NginxOnTomcat starts nginx in front of 7 Tomcat threads that mostly wait, with connections kept alive.
// With no computing at all, the requests use less CPU than a new JVM's compiler, and take minutes to show in it.
func NginxOnTomcat(t T) Stack {
	t.Helper()
	return withQuery(t, "wait=28&compute=2", SleepingTomcat(t, 7, "common"))
}
