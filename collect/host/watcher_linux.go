package host

import (
	"context"
	"math/rand/v2"
	"slices"
	"sync"
	"time"

	"github.com/oplawd/oplawd/collect/host/internal/sockets"
)

const (
	// The shares of a core that go to waking and glancing, to reading accept queues, and to censuses.
	// Where only a census shows anything, it gets the first two shares too. They are of the sampling thread's own time:
	// Go's scheduler and monitor thread add about half as much again, which leaves discovery under 0.5% of a core in all.
	glanceShare = 0.0013
	queueShare  = 0.0004
	censusShare = 0.0006
	// wakeCost is about the CPU time that Go and the kernel take to wake a goroutine on an idle CPU.
	wakeCost = 120 * time.Microsecond
	// While nothing has stirred for stirTime, samples are idlePause apart and censuses idleCensusPause.
	stirTime        = 20 * time.Second
	idlePause       = 2 * time.Second
	idleCensusPause = 30 * time.Second
)

// A watcher samples pools and accept queues far more often than the host is read, since they change with every request.
type watcher struct {
	// changed wakes run when there is something new to watch.
	changed chan struct{}

	mu      sync.Mutex
	running bool
	probes  []*probe
	claims  map[string]*claim
	glances pace
}

// A gauge is the accept queue of some addresses.
type gauge struct {
	// places are its addresses' places in its probe.
	places []int
	queue  int
	err    error
	// activeUntil is when it will have been still for long enough to be sampled seldom.
	activeUntil time.Time
}

func (g *gauge) stir(now time.Time) { g.activeUntil = now.Add(stirTime) }

// A timeMean is a mean in which each sample weighs as much as the time since the one before.
type timeMean struct{ sum, seconds, last float64 }

func (m *timeMean) add(x, seconds float64) {
	m.sum, m.seconds, m.last = m.sum+x*seconds, m.seconds+seconds, x
}

// take returns the mean, or the last sample if there has been none since, and starts anew.
func (m *timeMean) take() float64 {
	mean := m.last
	if m.seconds > 0 {
		mean = m.sum / m.seconds
	}
	m.sum, m.seconds = 0, 0
	return mean
}

// A probe reads some addresses of one namespace in one go. Those of unix sockets have their own, as they cost far less.
type probe struct {
	probeKey
	table     sockets.Table
	addresses []sockets.Address
	loads     []sockets.Load
	pools     []*pool
	claims    []*claim

	queues, censuses pace
	sampledAt        time.Time
}

type probeKey struct {
	dir       string
	diag, tcp bool
}

func newWatcher() *watcher {
	return &watcher{changed: make(chan struct{}, 1), claims: map[string]*claim{}}
}

// follow makes the probes for the servers' pools and for the claims.
func (w *watcher) follow(now time.Time, servers []*server, l *listening) {
	claimed := w.resolveClaims(now, servers, l)
	w.mu.Lock()
	defer w.mu.Unlock()
	old := w.probes
	w.probes = nil
	for _, s := range servers {
		if s.pool != nil {
			s.pool.adopt(s)
			p := w.place(&s.pool.gauge, s.space, s.addresses, old)
			p.pools = append(p.pools, s.pool)
		}
	}
	for _, c := range w.claims {
		c.workers = workersAt(claimed[c], l.home, servers)
		if c.places = nil; len(claimed[c]) > 0 {
			p := w.place(&c.gauge, l.home, claimed[c], old)
			p.claims = append(p.claims, c)
		}
	}
	if len(old) == 0 && len(w.probes) > 0 {
		w.wake()
	}
}

func (w *watcher) wake() {
	select {
	case w.changed <- struct{}{}:
	default:
	}
}

// place adds a gauge's addresses to the probe that is to read them, which carries on from an old one if there is one.
func (w *watcher) place(g *gauge, space *namespace, addresses []sockets.Address, old []*probe) *probe {
	key := probeKey{space.dir, space.diag, slices.ContainsFunc(addresses, func(a sockets.Address) bool { return a.Path == "" })}
	same := func(p *probe) bool { return p.probeKey == key }
	var p *probe
	if i := slices.IndexFunc(w.probes, same); i >= 0 {
		p = w.probes[i]
	} else {
		if i = slices.IndexFunc(old, same); i >= 0 {
			p = old[i]
			p.addresses, p.loads, p.pools, p.claims = nil, nil, nil, nil
		} else {
			p = &probe{probeKey: key, table: space.newTable()}
		}
		w.probes = append(w.probes, p)
	}
	g.places = nil
	for _, a := range addresses {
		if !slices.Contains(p.addresses, a) {
			p.addresses, p.loads = append(p.addresses, a), append(p.loads, sockets.Load{})
		}
		g.places = append(g.places, slices.Index(p.addresses, a))
	}
	return p
}

func (w *watcher) run(ctx context.Context) {
	w.setRunning(true)
	defer w.setRunning(false)
	timer := time.NewTimer(0)
	defer timer.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-w.changed:
		case <-timer.C:
			if pause := w.sample(time.Now()); pause > 0 {
				timer.Reset(jittered(pause))
			}
			continue
		}
		// A wake-up comes with a read, when the scrapes of the same tick are being served.
		timer.Reset(jittered((&pace{cost: wakeCost}).pause(glanceShare)))
	}
}

// jittered keeps the samples from falling in step with a scrape, a cron job or a quota's period.
func jittered(pause time.Duration) time.Duration {
	return pause/2 + rand.N(pause) //nolint:gosec // no secret
}

func (w *watcher) setRunning(running bool) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.running = running
}

// sampleIfUnwatched stands in for run.
func (w *watcher) sampleIfUnwatched(now time.Time) {
	w.mu.Lock()
	running := w.running
	w.mu.Unlock()
	if !running {
		w.sample(now)
	}
}

// sample looks at everything, and returns the pause until the next time, or 0 if there is nothing to look at.
func (w *watcher) sample(now time.Time) time.Duration {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.glances.run(now, func() {
		for _, p := range w.probes {
			for _, pool := range p.pools {
				pool.glance()
			}
		}
	})
	active := 0
	for _, p := range w.probes {
		if p.isActive(now) {
			active++
		}
	}
	if len(w.probes) == 0 {
		return 0
	}
	pause := idlePause
	for _, p := range w.probes {
		pause = min(pause, p.sample(now, float64(max(1, active))))
	}
	w.glances.cost += wakeCost
	return max(pause, w.glances.pause(glanceShare))
}

func (p *probe) isActive(now time.Time) bool {
	return slices.ContainsFunc(p.pools, func(pool *pool) bool { return pool.activeUntil.After(now) }) ||
		slices.ContainsFunc(p.claims, func(c *claim) bool { return c.activeUntil.After(now) })
}

// sample reads what the probe's share of the budget allows, where so many probes share it. It returns how soon there is more to see.
func (p *probe) sample(now time.Time, sharers float64) (pause time.Duration) {
	working, quick := false, slices.ContainsFunc(p.claims, func(c *claim) bool { return c.activeUntil.After(now) })
	for _, pool := range p.pools {
		if pool.activeUntil.After(now) {
			working, quick = true, quick || pool.canGlance || pool.canRefresh()
		}
	}
	share, queuePause, censusPause := censusShare/sharers, time.Duration(0), time.Duration(0)
	if !quick {
		share += (glanceShare + queueShare) / sharers
	}
	if !working {
		censusPause = idleCensusPause
	}
	if !p.diag && !quick {
		queuePause = idleCensusPause
	}
	switch {
	case len(p.pools) > 0 && p.censuses.due(now, share, censusPause):
		p.censuses.run(now, func() { p.measure(now, true) })
	case p.queues.due(now, queueShare/sharers, queuePause):
		p.queues.run(now, func() { p.measure(now, false) })
	}
	switch {
	case quick:
	case working:
		pause = p.censuses.pause(share) / 3 // with jitter, a census then comes soon after it is due
	default:
		pause = idlePause
	}
	seconds := min(now.Sub(p.sampledAt), 2*idlePause).Seconds()
	p.sampledAt = now
	for _, pool := range p.pools {
		pool.accumulate(now, seconds)
	}
	for _, c := range p.claims {
		c.accumulate(now, seconds)
	}
	if !working && !quick && p.isActive(now) {
		return 0
	}
	return pause
}

func (p *probe) measure(now time.Time, census bool) {
	err := p.table.Measure(p.addresses, p.loads, census)
	set := func(g *gauge) {
		g.queue, g.err = 0, err
		for _, i := range g.places {
			g.queue += p.loads[i].Queue
		}
	}
	for _, c := range p.claims {
		set(&c.gauge)
	}
	for _, pool := range p.pools {
		if set(&pool.gauge); !census || err != nil {
			pool.refresh(p.table)
			continue
		}
		pool.connections = pool.connections[:0]
		for _, i := range pool.places {
			pool.connections = append(pool.connections, p.loads[i].Accepted...)
		}
		pool.takeCensus(now)
	}
}

// readPool adds a pool's sums, and reports whether it has workers that the last search did not find.
func (w *watcher) readPool(b *batch, p *pool, worked bool) (grown bool) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if worked {
		if !p.activeUntil.After(b.now) {
			w.wake()
		}
		p.stir(b.now)
	}
	p.read(b)
	return p.grown
}
