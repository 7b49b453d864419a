package evaluate

import (
	"cmp"
	"iter"
	"maps"
	"slices"
	"strings"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/internal/preset"
)

// amendments change what a group has picked. Any preset may name any of them, so none may count on a formula or a clue being there.
var amendments = map[preset.Amendment]func(*Group){
	preset.CaddyHandlers:  countAtOneHandler,
	preset.CeleryWorkers:  sizeCelery,
	preset.CPUsTogether:   countCPUs,
	preset.ExecutorSize:   sizeExecutor,
	preset.HAProxyServers: keepServersInService,
	preset.JettyThreads:   amendJetty,
	preset.KafkaTopics:    keepOneTopicName,
	preset.PgBouncerPool:  amendPgBouncer,
	preset.PHPFPMLimit:    sizePHPPool,
	preset.RuntimeSize:    sizeRuntime,
	preset.SidekiqBacklog: shareSidekiqBacklog,
	preset.UWSGIThreads:   countUWSGIThreads,
}

// clues returns the series that the rule's clue of a name selects.
func (g *Group) clues(name string) (members []Member) {
	for _, ch := range g.Rule.Choices[preset.Clue] {
		if ch.Clue == name {
			members = append(members, g.found[ch]...)
		}
	}
	return members
}

func (g *Group) hasClue(name string) bool { return len(g.clues(name)) > 0 }

// answeringHandlers are those of Caddy's handlers that pass a request no further.
var answeringHandlers = []string{"reverse_proxy", "file_server", "static_response", "php", "acme_server"}

// countAtOneHandler counts each request of one of Caddy's servers once. Before 2.11, every handler that a request passes counts it,
// some more than once. Since then each route does, under the name of its first handler.
func countAtOneHandler(g *Group) {
	counts := map[string]map[string]float64{} // by server and handler
	for _, m := range g.Members(collect.Completions) {
		if counts[m.tenant] == nil {
			counts[m.tenant] = map[string]float64{}
		}
		counts[m.tenant][m.Class] += m.Value
	}
	kept := map[string][]string{}
	for server, byHandler := range counts {
		kept[server] = handlersOfAll(byHandler)
	}
	for ch, members := range g.found {
		g.found[ch] = slices.DeleteFunc(members, func(m Member) bool { return !slices.Contains(kept[m.tenant], m.Class) })
	}
}

// handlersOfAll returns the handlers that together count each request once, given the counts of those that are there.
func handlersOfAll(counts map[string]float64) []string {
	has := func(handler string) bool { _, ok := counts[handler]; return ok }
	answers, answered := slices.ContainsFunc(answeringHandlers, has), 0.0
	for _, handler := range answeringHandlers {
		answered += counts[handler]
	}
	// A route that starts with one of these, for "encode" or "root", has no matcher as a rule.
	first := slices.MaxFunc([]string{"encode", "vars"}, func(a, b string) int { return cmp.Compare(counts[a], counts[b]) })
	switch {
	case answers && (has("subroute") || counts[first] <= answered):
		return answeringHandlers
	case answers, has("subroute") && counts[first] > counts["subroute"]:
		return []string{first}
	case has("subroute"):
		return []string{"subroute"}
	}
	return []string{slices.MaxFunc(slices.Sorted(maps.Keys(counts)), func(a, b string) int { return cmp.Compare(counts[a], counts[b]) })}
}

// keepServersInService leaves out the limits of HAProxy's servers that take no requests: those that are down, draining or in
// maintenance, and backups. A backup is up too, so it is told by its own gauge, or else by having served the least.
func keepServersInService(g *Group) {
	limits := g.Members(collect.Servers)
	byServer := func(clue string) map[string]Point {
		latest := map[string]Point{}
		for _, m := range g.clues(clue) {
			if m.Sample >= latest[m.tenant].Sample {
				latest[m.tenant] = *m.Point
			}
		}
		return latest
	}
	if up, other := byServer("up"), byServer("not_up"); len(up)+len(other) > 0 {
		limits = slices.DeleteFunc(limits, func(m Member) bool { return up[m.tenant].Value != 1 || up[m.tenant].Sample < other[m.tenant].Sample })
	}
	if active := g.clues("active"); len(active) > 0 {
		backup, sessions := byServer("backup"), byServer("sessions")
		slices.SortStableFunc(limits, func(a, b Member) int {
			return cmp.Or(cmp.Compare(backup[a.tenant].Value, backup[b.tenant].Value), cmp.Compare(sessions[b.tenant].Value, sessions[a.tenant].Value))
		})
		// With no active server left, the first backup takes over.
		limits = limits[:min(len(limits), max(1, int(total(active))))]
	}
	if len(limits) == 0 {
		delete(g.Picked, collect.Servers)
	} else {
		g.found[g.Picked[collect.Servers]] = limits
	}
}

// countUWSGIThreads prevents a count of busy workers from being read as busy threads.
func countUWSGIThreads(g *Group) {
	if float64(len(g.Members(collect.InFlight))) < g.Total(collect.Servers) {
		delete(g.Picked, collect.InFlight)
	}
}

// sizeCelery keeps the pool's size only if the queues share their workers. It is given for each queue,
// and does not say which processes it counts twice.
func sizeCelery(g *Group) {
	queues, workers := g.clues("workers_of_queue"), total(g.clues("workers"))
	if len(queues) == 1 {
		return
	}
	ownWorkers := func(m Member) bool { return m.Value != queues[0].Value || 2*m.Value <= workers }
	if len(queues) == 0 || slices.ContainsFunc(queues, ownWorkers) {
		delete(g.Picked, collect.Servers)
	}
}

// countCPUs prevents the summed idle time of all CPUs from being read as one CPU's.
func countCPUs(g *Group) {
	if !g.hasClue("together") {
		delete(g.Picked, collect.Servers)
		return
	}
	delete(g.Picked, collect.Idle)
	delete(g.Picked, collect.IOWait)
}

// sizeExecutor takes the last formula for servers, the core size, where the queue has no limit:
// an executor adds threads only when its queue is full.
func sizeExecutor(g *Group) {
	const noLimit = 1 << 30 // Java says 2³¹ − 1, less what is in use
	sizes, endless := g.Rule.Choices[collect.Servers], total(g.clues("queue_room")) >= noLimit
	switch {
	case endless && len(sizes) > 0 && g.offers(sizes[len(sizes)-1]):
		g.Picked[collect.Servers] = sizes[len(sizes)-1]
	case endless, g.Total(collect.Servers) >= noLimit:
		delete(g.Picked, collect.Servers)
	}
}

// amendJetty adds a caveat if only the busy threads are known, since those include acceptors and selectors, which always count as busy.
func amendJetty(g *Group) { g.Discovered = g.Discovered || !g.Has(collect.Elapsed) }

// amendPgBouncer leaves a pool's size unknown if several users each have that many connections. In session mode, the
// default, a connection is held between transactions too, so only the count of those in use tells how full the pool is.
func amendPgBouncer(g *Group) {
	if len(tenants(g.Members(collect.InFlight))) > 1 {
		delete(g.Picked, collect.Servers)
	}
	if g.Has(collect.InFlight) && !g.hasClue("transaction_pooling") {
		delete(g.Picked, collect.Elapsed)
	}
}

// sizePHPPool takes the most children that were ever busy for the limit, which is not exported, once PHP-FPM has met it.
func sizePHPPool(g *Group) {
	if total(g.clues("limit_reached")) == 0 {
		delete(g.Picked, collect.LikelyServers)
	}
}

// sizeRuntime gives each process one CPU only if its runtime is known for that, and if the page shows how many there are.
func sizeRuntime(g *Group) {
	processes := g.Members(collect.LikelyServers)
	if len(processes) == 0 || !processes[0].Term.Counted {
		return
	}
	// prom-client adds up the workers of a cluster into one series, and then leaves out their start time.
	addedUp := g.hasClue("node") && g.hasClue("user_time") && !g.hasClue("start_time") || total(g.clues("puma_workers")) > float64(len(processes))
	if addedUp || !g.hasClue("node") && !g.hasClue("one_thread") {
		delete(g.Picked, collect.LikelyServers)
	}
}

// shareSidekiqBacklog leaves out the queues from which the page's processes have run no job.
// A page that gathers several processes is taken to have them all.
func shareSidekiqBacklog(g *Group) {
	if len(g.Members(collect.InFlight)) > 1 {
		choices := g.Rule.Choices[collect.Backlog]
		if i := slices.IndexFunc(choices, func(ch *preset.Choice) bool { return ch.Formula.Divisor == nil && g.offers(ch) }); i >= 0 {
			g.Picked[collect.Backlog] = choices[i]
		}
	}
	served := tenants(g.Members(collect.Completions))
	for _, q := range []collect.Quantity{collect.Backlog, collect.OldestAge} {
		if ch := g.Picked[q]; ch != nil && !served[""] {
			g.found[ch] = slices.DeleteFunc(g.found[ch], func(m Member) bool { return m.Term.Index != preset.Divisor && !served[m.tenant] })
		}
	}
	if !g.IsRequests() {
		delete(g.Picked, collect.Completions) // they only told which queues are served
	}
}

// keepOneTopicName counts a topic once where Kafka's client also reports it under its old spelling, with underscores for dots.
func keepOneTopicName(g *Group) {
	for ch, members := range g.found {
		repeated := oldSpellings(maps.Keys(tenants(members)))
		g.found[ch] = slices.DeleteFunc(members, func(m Member) bool { return repeated[m.tenant] })
	}
}

func oldSpellings(topics iter.Seq[string]) map[string]bool {
	old := map[string]bool{}
	for topic := range topics {
		if strings.Contains(topic, ".") {
			old[strings.ReplaceAll(topic, ".", "_")] = true
		}
	}
	return old
}
