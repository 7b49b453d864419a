package targets

import (
	"slices"

	"github.com/oplawd/oplawd/collect"
)

// The quantities, by the short names that keep the table readable.
const (
	arrivals      = collect.Arrivals
	completions   = collect.Completions
	failures      = collect.Errors
	busy          = collect.Busy
	residence     = collect.Residence
	timed         = collect.Timed
	waiting       = collect.Waiting
	inFlight      = collect.InFlight
	queued        = collect.Queued
	servers       = collect.Servers
	likelyServers = collect.LikelyServers
	backlog       = collect.Backlog
)

// table lists every known server. Programs that stand for themselves come before those that stand in front.
var table = slices.Concat(hosts, containers, databases, gateways, frameworks, jobQueues, appServers, sidecars, pools, clients, []server{process, scrapeResult})

var scrapeResult = server{name: "Prometheus", facts: metrics{scraped: {"up"}}}
