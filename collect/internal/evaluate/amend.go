package evaluate

import (
	"slices"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/internal/preset"
)

// amendments change what a group has picked. Any preset may name any of them, so none may count on a formula or a clue being there.
var amendments = map[preset.Amendment]func(*Group){
	preset.CaddyHandlers:  pickPerTenant,
	preset.CeleryWorkers:  sizeCelery,
	preset.CPUsTogether:   countCPUs,
	preset.ExecutorSize:   sizeExecutor,
	preset.JettyThreads:   amendJetty,
	preset.PgBouncerPool:  amendPgBouncer,
	preset.PHPFPMLimit:    sizePHPPool,
	preset.RuntimeSize:    sizeRuntime,
	preset.SidekiqBacklog: shareSidekiqBacklog,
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

// pickPerTenant lets each tenant have the best formula that it has series for. All must be of one term.
func pickPerTenant(g *Group) {
	for q, picked := range g.Picked {
		for _, ch := range g.Rule.Choices[q] {
			served := tenants(g.found[picked])
			for _, m := range g.found[ch] {
				if !served[m.tenant] {
					g.found[picked] = append(g.found[picked], m)
				}
			}
		}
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

// countCPUs keeps the idle time of all CPUs together from passing for that of one.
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

// amendJetty prefers the requests' time to the count of busy threads, which holds acceptors and selectors that never rest.
func amendJetty(g *Group) {
	if g.Has(collect.Busy) {
		delete(g.Picked, collect.InFlight)
	} else {
		g.Discovered = true
	}
}

// amendPgBouncer leaves a pool's size unknown if several users each have that many connections. In session mode, the
// default, a connection is held between transactions too, so only the count of those in use tells how full the pool is.
func amendPgBouncer(g *Group) {
	if len(tenants(g.Members(collect.InFlight))) > 1 {
		delete(g.Picked, collect.Servers)
	}
	if g.Has(collect.InFlight) && !g.hasClue("transaction_pooling") {
		delete(g.Picked, collect.Busy)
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
	if ch := g.Picked[collect.Backlog]; ch != nil && !served[""] {
		g.found[ch] = slices.DeleteFunc(g.found[ch], func(m Member) bool { return m.Term.Index != preset.Divisor && !served[m.tenant] })
	}
}
