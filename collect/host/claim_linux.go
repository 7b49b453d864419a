package host

import (
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/collect/host/internal/sockets"
)

const (
	// maxClaims bounds the services whose accept queue is watched, and claimLife is how long one is after its last sample.
	maxClaims = 64
	claimLife = 10 * time.Minute
	// A scraped CPU counter may be short of the kernel's by startUpSeconds, if it began when its library was loaded.
	startUpSeconds = 2
)

// A claim is a service's wish for the accept queue in front of it. Its watcher's lock guards it.
type claim struct {
	entrance
	gauge
	joinedAt time.Time
	backlog  *collect.Series
	mean     timeMean
	// queued is set once more have waited than the scrape itself. A server that accepts at once and queues
	// inside always has an empty accept queue, which must not pass for proof that it keeps up.
	queued bool
	// cpuSeconds is the CPU time of the service's process, if its own metrics give that with its limit.
	cpuSeconds collect.Value
	// workers is the processes that take turns to answer at its address.
	workers int
	// warning is the last one that its samples carried, at warnedAt.
	warning  string
	warnedAt time.Time
}

// warn notes that a page is one worker's own. Metrics that are shared among workers have no CPU time of a process.
func (c *claim) warn(s *collect.Sample) {
	warning := ""
	if c.workers > 1 && c.cpuSeconds.IsKnown() {
		warning = fmt.Sprintf("%d workers take turns to answer %s, and each seems to count only its own requests. "+
			"Have them share their metrics, as Python's do with PROMETHEUS_MULTIPROC_DIR, or use --access-log instead.", c.workers, s.Source)
	}
	if c.warnedAt.IsZero() || warning != c.warning || warning != "" && c.joinedAt.Sub(c.warnedAt) >= refreshEvery {
		c.warning, c.warnedAt = warning, c.joinedAt
		s.Notes = append(slices.Clip(s.Notes), collect.Note{Code: "one-worker-scraped", Message: warning})
	}
}

func (c *claim) accumulate(now time.Time, seconds float64) {
	if c.mean.add(float64(c.queue), seconds); c.queue > 1 {
		c.queued = true
		c.stir(now)
	}
}

// join notes a service's claim, and adds to its sample the mean of its queue since its last.
func (w *watcher) join(s *collect.Sample, by entrance) {
	requests, cpuSeconds := summarize(s)
	w.mu.Lock()
	defer w.mu.Unlock()
	c := w.claims[s.Source]
	if c == nil {
		if len(s.Readings) == 0 || len(w.claims) >= maxClaims {
			return
		}
		c = &claim{entrance: by}
		w.claims[s.Source] = c
	}
	mean := c.mean.take()
	if len(s.Readings) == 0 {
		return
	}
	c.joinedAt, c.cpuSeconds = time.Now(), cpuSeconds
	if c.warn(s); len(requests) != 1 {
		c.backlog = nil
		return
	}
	if c.backlog == nil || c.backlog.Station != requests[0] {
		c.backlog = &collect.Series{Station: requests[0], Quantity: collect.Backlog, Part: "accept-queue"}
	}
	if c.queued && len(c.places) > 0 && c.err == nil {
		s.Readings = append(slices.Clip(s.Readings), collect.Reading{Series: c.backlog, Value: mean})
	}
}

// summarize returns up to two of the services whose requests a sample counts, and the CPU time of its process if that has a limit.
func summarize(s *collect.Sample) (requests []collect.Station, cpuSeconds collect.Value) {
	var busy float64
	limited := false
	for _, r := range s.Readings {
		switch station, q := r.Series.Station, r.Series.Quantity; {
		case station.Kind == collect.Requests && len(requests) < 2 && !slices.Contains(requests, station):
			requests = append(requests, station)
		case station.Kind == collect.Process && q == collect.Busy:
			busy += r.Value
		case station.Kind == collect.Process:
			limited = limited || q == collect.LikelyServers || q == collect.Servers
		}
	}
	if limited {
		cpuSeconds = collect.Known(busy)
	}
	return requests, cpuSeconds
}

// isScraped reports whether a process is one whose own metrics are a station already. Its CPU time tells, which needs no privileges.
func (w *watcher) isScraped(cpuSeconds float64) bool {
	w.mu.Lock()
	defer w.mu.Unlock()
	for _, c := range w.claims {
		if scraped, ok := c.cpuSeconds.Get(); ok && cpuSeconds > scraped-1 && cpuSeconds < scraped+startUpSeconds+2*time.Since(c.joinedAt).Seconds() {
			return true
		}
	}
	return false
}

// workersAt returns the processes of the server at some addresses, or 0. A script's are left out, since it may well add up their metrics.
func workersAt(addresses []sockets.Address, home *namespace, servers []*server) int {
	for _, s := range servers {
		if s.space == home && s.master.OneCPU && !s.master.Runtime && slices.ContainsFunc(s.addresses, func(a sockets.Address) bool { return slices.Contains(addresses, a) }) {
			return s.likelyCPUs()
		}
	}
	return 0
}

// resolveClaims returns the addresses of each claim. A listener that two scraped services or
// two logs share is neither's, since nothing tells whose requests wait in it.
func (w *watcher) resolveClaims(now time.Time, servers []*server, l *listening) map[*claim][]sockets.Address {
	w.mu.Lock()
	maps.DeleteFunc(w.claims, func(_ string, c *claim) bool { return now.Sub(c.joinedAt) > claimLife })
	counting := slices.DeleteFunc(slices.Collect(maps.Values(w.claims)), func(c *claim) bool { return c.backlog == nil })
	w.mu.Unlock()

	type use struct {
		sockets.Address
		byLog bool
	}
	claimed, users := map[*claim][]sockets.Address{}, map[use]int{}
	for _, c := range counting {
		if c.log == "" {
			claimed[c] = l.home.addressesOf(func(l *sockets.Listener) bool { return l.Overlaps(sockets.Address{TCP: c.address}) })
		} else if i := slices.IndexFunc(servers, func(s *server) bool { return s.space == l.home && len(s.addresses) > 0 && s.writes(c.log) }); i >= 0 {
			claimed[c] = servers[i].addresses
		}
		for _, a := range claimed[c] {
			users[use{a, c.log != ""}]++
		}
	}
	maps.DeleteFunc(claimed, func(c *claim, addresses []sockets.Address) bool {
		return slices.ContainsFunc(addresses, func(a sockets.Address) bool { return users[use{a, c.log != ""}] > 1 })
	})
	return claimed
}
