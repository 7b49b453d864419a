package targets

import (
	"slices"

	"github.com/oplawd/oplawd/collect"
)

// appServers run an application in a pool of workers.
var appServers = []server{{
	name: "PHP-FPM", role: external,
	facts: metrics{age: {"phpfpm_start_since / count:phpfpm_start_since"}, reachable: {"phpfpm_up"}},
	hints: map[collect.Quantity]string{residence: "the status page has none; the access log of the web server in front does"},
	stations: []station{{
		kind: collect.Requests, classFrom: []string{"pool"},
		metrics: metrics{completions: {"phpfpm_accepted_connections"}, inFlight: {phpChildrenBusy}, backlog: {"phpfpm_listen_queue"}},
	}, {
		kind: collect.Pool, nameFrom: []string{"pool"}, name: "children", needs: []collect.Quantity{inFlight}, amend: sizePHPPool,
		metrics: metrics{
			completions:   {"phpfpm_accepted_connections"},
			inFlight:      {phpChildrenBusy + " + phpfpm_listen_queue", phpChildrenBusy},
			queued:        {"phpfpm_listen_queue"},
			likelyServers: {"phpfpm_max_active_processes"},
			clue:          {phpLimitReached},
		},
	}},
}, {
	name: "uWSGI", role: external,
	facts: metrics{reachable: {"uwsgi_up"}},
	stations: []station{{
		kind: collect.Requests,
		metrics: metrics{
			completions: {"uwsgi_worker_requests_total"},
			failures:    {"uwsgi_worker_exceptions_total"},
			residence:   {"uwsgi_worker_running_time_seconds"},
			inFlight:    {"uwsgi_worker_core_busy"},
			backlog:     {"uwsgi_socket_queue_length", "uwsgi_listen_queue_length"},
		},
	}, {
		kind: collect.Pool, name: "workers", needs: []collect.Quantity{busy},
		metrics: metrics{
			completions: {"uwsgi_worker_requests_total"},
			busy:        {"uwsgi_worker_running_time_seconds"},
			servers:     {"uwsgi_worker_cores"}, // a worker's threads; those that are yet to be started are listed too
		},
	}},
}, {
	name: "Apache", role: external,
	facts: metrics{age: {"apache_uptime_seconds_total"}, reachable: {"apache_up"}},
	hints: map[collect.Quantity]string{residence: "mod_status has it from Apache 2.4.35, with ExtendedStatus on"},
	stations: []station{{
		// One worker is answering the exporter. One that keeps an idle connection alive is taken, but has no request.
		kind: collect.Requests,
		metrics: metrics{
			completions: {"apache_accesses_total"},
			residence:   {"apache_duration_ms_total / 1000"},
			inFlight:    {`apache_scoreboard{state=~"reply|logging|dns"} - 1`},
		},
	}, {
		kind: collect.Pool, name: "workers", needs: []collect.Quantity{inFlight},
		metrics: metrics{
			completions: {"apache_accesses_total"},
			inFlight:    {`apache_workers{state="busy"} - 1`},
			servers:     {"apache_scoreboard"},
		},
	}},
}, {
	name: "Puma",
	stations: []station{{
		kind: collect.Requests, metrics: metrics{backlog: pumaBacklog},
	}, {
		kind: collect.Pool, name: "puma", needs: []collect.Quantity{inFlight},
		metrics: metrics{
			inFlight: append(rubySpellings("%puma_max_threads - %puma_thread_pool_capacity + %puma_request_backlog"),
				"puma_max_threads - puma_pool_capacity + puma_backlog"),
			queued:  pumaBacklog,
			servers: rubySpellings("%puma_max_threads"),
		},
	}},
}, {
	name: "Jetty",
	stations: []station{{
		kind: collect.Requests, metrics: metrics{backlog: {"jetty.threads.jobs"}},
	}, {
		kind: collect.Pool, name: "jetty", needs: []collect.Quantity{servers}, amend: amendJetty,
		metrics: metrics{
			completions: {"http.server.requests_seconds_count", "http.server.requests_milliseconds_count"},
			busy:        {"http.server.requests_seconds_sum", "http.server.requests_milliseconds_sum / 1000"},
			inFlight:    {"jetty.threads.busy + jetty.threads.jobs", "jetty.threads.busy"},
			queued:      {"jetty.threads.jobs"},
			servers:     {"jetty.threads.config.max"},
		},
	}},
}}

var pumaBacklog = slices.Concat(rubySpellings("%puma_request_backlog"), []string{"puma_backlog"})

const (
	// One child of each pool is answering the exporter.
	phpChildrenBusy = "phpfpm_active_processes - count:phpfpm_active_processes"
	phpLimitReached = "phpfpm_max_children_reached"
)

// sizePHPPool takes the most children that were ever busy for the limit, which is not exported, once PHP-FPM has met it.
func sizePHPPool(g *group) {
	if g.clue(phpLimitReached) == 0 {
		delete(g.picked, likelyServers)
	}
}

// amendJetty prefers the requests' time to the count of busy threads, which holds acceptors and selectors that never rest.
func amendJetty(g *group) {
	if g.has(busy) {
		delete(g.picked, inFlight)
	} else {
		g.discovered = true
	}
}
