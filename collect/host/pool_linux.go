package host

import (
	"cmp"
	"time"

	"golang.org/x/sys/unix"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/collect/host/internal/servers"
	"github.com/oplawd/oplawd/collect/host/internal/sockets"
)

const (
	// A pool that grows on demand has reached its limit when it stays full, with a queue and no new worker, for reachedAfter.
	reachedAfter = 15 * time.Second
	// A server is not one of a worker for each connection once overfullCensuses have found clearly more connections than workers.
	overfullCensuses = 3
	// Where no times tell an idle connection from a busy one, one that has lasted keptAfter is taken to be kept alive.
	keptAfter = 5 * time.Second
	// Connections are looked up between censuses if mostlyLasting of each one's were in the one before.
	mostlyLasting = 0.9
	// longestTick is that of a kernel with HZ=100. Ages under it say nothing of how long a request takes.
	longestTick = 10 * time.Millisecond
)

// A pool is the workers of a server. Its watcher's lock guards it.
//
// A census lists their connections, which is exact but has the kernel walk all of its sockets. Between censuses something cheaper
// follows the changes. A glance counts the workers that have more files open than when idle; the busy ones are those, plus what the
// last census found beyond a glance. Where connections are kept alive a glance tells nothing, but if they last they can be looked up.
type pool struct {
	station              part
	busy, waiting, limit *collect.Series

	gauge
	settings servers.Settings
	workers  []*worker
	// threads is how many requests each takes at once, or 0 if that is not known.
	threads int
	// glanced is the workers that the latest glance found busy, and correction what the last census found beyond them.
	glanced, correction int
	// canGlance is set where the kernel shows the number of open files, as from Linux 6.2, and that tells who is busy.
	canGlance bool

	// connections are those of the last census, and idle is how many of them are only being kept alive.
	connections []sockets.Connection
	idle        int
	// idleAt is when a census last found one that had been idle for a while, and lasting is a running mean of the share that outlive one.
	idleAt  time.Time
	lasting float64
	// turnaround is a running mean of how long a request takes, from the ages of the connections' data.
	turnaround time.Duration
	// opened is when each connection was first seen, and keptAt when most last were old and had no times.
	opened map[uint64]time.Time
	keptAt time.Time
	// overfull counts the censuses that found too many connections, and grown is set by one that found any more than workers.
	overfull int
	grown    bool

	// inService and inQueue are the means since the last read.
	inService, inQueue          timeMean
	busySeconds, waitingSeconds float64
	readAt, fullSince           time.Time
	// reached is the number of workers at which a pool of unknown size stopped growing.
	reached int
}

// A worker is one process, with the number of files that it has open.
type worker struct {
	id  taskID
	dir string
	// idle is the number when it serves nobody, and least the fewest since the last census.
	files, idle, least int64
}

func newPool(p part) *pool {
	return &pool{station: p, busy: p.series(collect.Busy), waiting: p.series(collect.Waiting), limit: p.series(collect.Servers)}
}

// adopt brings the pool up to date with its server.
func (p *pool) adopt(s *server) {
	old := make(map[taskID]*worker, len(p.workers))
	for _, w := range p.workers {
		old[w.id] = w
	}
	if len(s.workers) != len(p.workers) {
		p.fullSince = time.Time{}
	}
	p.settings, p.threads, p.workers, p.grown = s.settings, s.threads(), p.workers[:0], false
	for _, process := range s.workers {
		w := old[process.taskID]
		if w == nil {
			w = &worker{id: process.taskID, dir: s.dir(process) + "/fd"}
		}
		p.workers = append(p.workers, w)
	}
	if len(p.workers) > p.reached {
		p.reached = 0
	}
	s.async = s.async || p.overfull >= overfullCensuses
}

// size returns the requests that the pool can serve at once, or 0 if that is unknown.
func (p *pool) size() int {
	return cmp.Or(p.settings.MostWorkers(len(p.workers)), p.reached) * p.threads
}

// glance counts the workers with more files open than when idle. The size of /proc/PID/fd is their number, and anyone may ask it.
func (p *pool) glance() {
	if p.glanced, p.canGlance = 0, false; p.settings.Threads > 1 || p.settings.Buffers || !p.idleAt.IsZero() {
		return
	}
	var stat unix.Stat_t
	for _, w := range p.workers {
		if w.files = 0; unix.Stat(w.dir, &stat) != nil || stat.Size == 0 {
			continue
		}
		p.canGlance, w.files = true, stat.Size
		if w.files < w.idle && p.correction > 0 {
			p.correction-- // it was busy when first seen, and only the census counted it
		}
		w.idle, w.least = lesser(w.idle, w.files), lesser(w.least, w.files)
		if w.files > w.idle {
			p.glanced++
		}
	}
}

// lesser takes 0 for no number yet.
func lesser(least, n int64) int64 {
	if least == 0 {
		return n
	}
	return min(least, n)
}

// takeCensus sets the connections that were found against the glances before and after them.
func (p *pool) takeCensus(now time.Time) {
	p.watchAges(now)
	before := p.glanced
	if p.glance(); !p.canGlance {
		before = 0
	}
	open := len(p.connections)
	if open < min(before, p.glanced) { // a worker has opened a file for good, such as a connection to its database
		for _, w := range p.workers {
			w.idle = w.least
		}
		p.correction = 0
		p.glance()
		before = p.glanced
	}
	for _, w := range p.workers {
		w.least = 0
	}
	// Requests come and go while the kernel walks its sockets, so any count between the two glances agrees with them.
	agreed := min(max(open, min(before, p.glanced)), max(before, p.glanced))
	p.correction = open - agreed
	p.countIdle()

	slots := len(p.workers) * p.threads
	if p.settings.Buffers || open <= slots {
		return
	}
	// Threads or an event loop may have been set where oplawd could not read it.
	doubted := p.settings.Partial && p.settings.Workers > 0 || !p.settings.Grows && p.settings.Workers == 0
	if p.grown, slots = true, max(slots, p.size()); doubted && open > slots+1+slots/4 {
		p.overfull++
	}
}

// canRefresh reports whether the connections last so long that those of a census are nearly all until the next.
func (p *pool) canRefresh() bool {
	return !p.idleAt.IsZero() && p.lasting >= mostlyLasting && len(p.connections) <= sockets.MaxRefreshed
}

// refresh looks again at the last census's connections, if that is worth it.
func (p *pool) refresh(table sockets.Table) {
	if p.err == nil && p.canRefresh() {
		p.err = table.Refresh(p.connections)
		p.countIdle()
	}
}

func (p *pool) countIdle() {
	p.idle = 0
	for i := range p.connections {
		if c := &p.connections[i]; !p.idleAt.IsZero() && c.Timed && (c.Closed || p.isIdle(c)) {
			p.idle++
		}
	}
}

// watchAges notices whether connections are being kept alive, and for how long.
func (p *pool) watchAges(now time.Time) {
	if !p.settings.KeepsAlive {
		return
	}
	if now.Sub(p.idleAt) > refreshEvery {
		p.idleAt = time.Time{}
	}
	opened, known, old := make(map[uint64]time.Time, len(p.connections)), 0, 0
	for _, c := range p.connections {
		since, ok := p.opened[c.Inode]
		if ok {
			known++
		} else {
			since = now
		}
		if opened[c.Inode] = since; !c.Timed && now.Sub(since) >= keptAfter {
			old++
		}
		if c.Timed && !c.Pending && c.SinceReceived >= c.SinceSent && c.SinceSent > longestTick && (c.Answered || !c.Requested) {
			p.idleAt = now
		}
	}
	if p.opened = opened; 2*old > len(p.connections) {
		p.keptAt = now
	}
	if len(p.connections) > 0 {
		p.lasting += (float64(known)/float64(len(p.connections)) - p.lasting) / 2
	}
}

// isIdle reports whether the server has answered all that a connection asked.
func (p *pool) isIdle(c *sockets.Connection) bool {
	const memory = 16
	switch {
	case !c.Requested:
		return true
	case c.Pending || !c.Answered || c.SinceReceived < c.SinceSent:
		p.turnaround += (c.SinceReceived - p.turnaround) / memory
		return false
	case c.SinceReceived > c.SinceSent:
		p.turnaround += (c.SinceReceived - c.SinceSent - p.turnaround) / memory
		return true
	default:
		// Both spoke within one tick: a quick answer, or a request that came right after the last answer.
		// Such a request acknowledges that answer, and is not much older than others get.
		return c.Unacknowledged || p.turnaround < longestTick/2 || c.SinceReceived > 3*p.turnaround
	}
}

// accumulate takes the pool to have been as it is now for some seconds.
func (p *pool) accumulate(now time.Time, seconds float64) {
	busy, waiting := p.glanced+p.correction, p.queue
	if waiting == 0 || p.settings.Buffers { // while others wait, a worker that is held by an idle connection is as good as busy
		busy -= p.idle
	}
	if size := p.size(); p.settings.Buffers && size > 0 && busy > size {
		busy, waiting = size, waiting+busy-size
	}
	p.inService.add(float64(busy), seconds)
	p.inQueue.add(float64(waiting), seconds)
	if busy > 0 || waiting > 0 {
		p.stir(now)
	}
}

// read adds the pool's running sums.
func (p *pool) read(b *batch) {
	busy, waiting, size := max(0, p.inService.take()), p.inQueue.take(), p.size()
	if size > 0 {
		busy = min(busy, float64(size))
	}
	if !p.readAt.IsZero() {
		seconds := b.now.Sub(p.readAt).Seconds()
		p.busySeconds, p.waitingSeconds = p.busySeconds+busy*seconds, p.waitingSeconds+waiting*seconds
	}
	p.readAt = b.now
	switch {
	case waiting < 1 || p.grown || busy < float64(len(p.workers))-0.5:
		p.fullSince = time.Time{}
	case p.fullSince.IsZero():
		p.fullSince = b.now
	case b.now.Sub(p.fullSince) >= reachedAfter:
		p.reached = len(p.workers)
	}
	name := p.station.station.Name
	switch {
	case p.err != nil:
		b.notef(notePools, "The connections to %s cannot be read: %v.", name, p.err)
	case p.overfull >= overfullCensuses:
	case b.now.Sub(p.keptAt) < refreshEvery && waiting < 1:
		b.notef(notePools, "The connections to %s stay open, and only a TCP socket in oplawd's own network namespace shows which are idle. "+
			"So a bottleneck there would be missed; scrape its exporter.", name)
	default:
		b.add(p.busy, p.busySeconds)
		b.add(p.waiting, p.waitingSeconds)
		if size > 0 {
			b.add(p.limit, float64(size))
			if s := &p.settings; s.Partial && s.Workers > 0 && s.MostWorkers(len(p.workers)) > s.Workers {
				b.notef(notePools, "%s has more workers than the settings that could be read, so their present number is taken as its limit. "+
					"If it starts more on demand, declare servers for it under stations in the config.", name)
			}
		} else if busy >= 1 || p.activeUntil.After(b.now) {
			b.notef(notePools, "%s grows on demand and its limit could not be read, so a bottleneck there would be missed. "+
				"Declare servers for it under stations in the config.", name)
		}
	}
}
