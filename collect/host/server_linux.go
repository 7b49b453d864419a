package host

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"time"

	"golang.org/x/sys/unix"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/collect/host/internal/servers"
	"github.com/oplawd/oplawd/collect/host/internal/sockets"
)

// workersSuffix makes the name of a server's pool from that of its CPU time. The estimator goes by it to pair the two.
const workersSuffix = ":workers"

// A server is a crew, and what is known of it. It may have two stations: its CPU time, and its workers as a pool.
type server struct {
	roots
	key crewKey
	crew
	// updates counts the searches that have found it, and workedAt is when one last found it doing real work.
	updates  int
	workedAt time.Time

	settings servers.Settings
	// space is its network namespace, and addresses where it listens there. foundBy says how that is known.
	space     *namespace
	addresses []sockets.Address
	foundBy   string
	// async is set once it has been seen to hold more connections than it has workers.
	async bool
	// threadsSeen is those of one worker, where they are counted, and threadsGrow is set once it has started any on demand.
	threadsSeen int
	threadsGrow bool

	// name is empty while it has no station.
	name string
	cpu  *family
	pool *pool
	// cpuSeconds is the counter of cpu's station.
	cpuSeconds float64
}

func (s *server) update(c *crew, now time.Time, elapsed time.Duration) {
	s.crew = *c
	s.updates++
	var gained uint64
	for _, p := range s.processes() {
		gained += p.gained
	}
	if elapsed > 0 && float64(gained) > realWork*elapsed.Seconds()*ticksPerSecond+1 { // a tick may be rounding
		s.workedAt = now
	}
}

// processes returns the workers and then the master.
func (s *server) processes() []*knownProcess { return append(slices.Clip(s.workers), s.master) }

func (s *server) dir(p *knownProcess) string { return s.proc + "/" + strconv.Itoa(p.id) }

// title returns a name like "gunicorn:shop".
func (s *server) title() string {
	if app := cmp.Or(s.key.pool, s.master.App); app != "" {
		return s.master.Name + ":" + app
	}
	return s.master.Name
}

func (s *server) isActive(now time.Time) bool { return now.Sub(s.workedAt) < inactiveTimeout }

// hasWorkers reports whether it serves a limited number of requests at once.
func (s *server) hasWorkers() bool {
	if !s.master.Preforks || s.settings.Async || s.async || len(s.workers) == 0 && s.key.pool == "" && s.settings.Workers == 0 {
		return false
	}
	// Apache's workers have threads under any module but prefork. An interpreter's may have helpers that serve nothing.
	return s.master.OneCPU || s.key.pool != "" || !slices.ContainsFunc(s.workers, func(p *knownProcess) bool { return p.threads > 1 })
}

// wanted reports whether it is worth a station: it has a limit of its own, and listens or works.
func (s *server) wanted(now time.Time) bool {
	listens := len(s.addresses) > 0
	return s.hasWorkers() && listens || s.master.OneCPU && (listens || s.isActive(now))
}

// retire takes its stations away.
func (s *server) retire() { s.name, s.cpu, s.pool = "", nil, nil }

// likelyCPUs returns the number of its processes that do the work.
func (s *server) likelyCPUs() int {
	var ticks uint64
	for _, p := range s.workers {
		ticks += p.ticks
	}
	switch {
	case s.master.Preforks && s.settings.Workers > 0:
		return max(1, s.settings.MostWorkers(len(s.workers)))
	case s.master.Runtime && s.master.ticks > ticks+ticksPerSecond:
		return 1 // what it forked are helpers
	default:
		return max(1, len(s.workers))
	}
}

// makeStations brings the stations up to date with the crew and its addresses.
func (s *server) makeStations(withCPU bool) {
	// The sums start with the station, so a recording must not join them to an earlier one's.
	run := func(name string, kind collect.Kind) part {
		p := newPart(s.host, name, kind, fmt.Sprintf("%d@%s", s.master.id, strconv.FormatInt(time.Now().UnixNano(), 36)))
		p.station.Discovered = true
		return p
	}
	if !withCPU {
		s.cpu = nil
	} else {
		if s.cpu == nil {
			p := run(s.name, collect.Process)
			s.cpuSeconds, s.cpu = 0, &family{busy: p.series(collect.Busy), likely: p.series(collect.LikelyServers)}
		}
		for _, p := range s.processes() {
			// The master of several pools reaps the workers of them all.
			if p != s.master || s.key.pool == "" {
				s.cpu.join(p.task)
			}
		}
	}
	if !s.hasWorkers() || len(s.addresses) == 0 {
		s.pool = nil
	} else if s.pool == nil {
		s.pool = newPool(run(s.name+workersSuffix, collect.Pool))
	}
}

// readCPU adds the server's CPU time, and reports whether it has done real work since the last read.
func (s *server) readCPU(b *batch, buf *buffer, online int, w *watcher) (worked bool) {
	before, elapsed := s.cpu.ticks, b.now.Sub(s.cpu.readAt).Seconds()
	s.cpu.advance(buf, s.proc, b.now, online)
	if len(s.cpu.members) == 0 && s.key.pool == "" {
		return false
	}
	// A worker that serves one request at a time is busy whenever it computes, so its pool shows that limit.
	limited := s.master.OneCPU && (s.pool == nil || s.threads() != 1)
	if limited && len(s.workers) <= 1 && w.isScraped(float64(s.cpu.members[len(s.cpu.members)-1].ticks)/ticksPerSecond) {
		limited = false
	}
	if s.cpuSeconds = max(s.cpuSeconds, float64(s.cpu.ticks)/ticksPerSecond+s.beyondTicks()); limited || s.pool != nil {
		b.add(s.cpu.busy, s.cpuSeconds)
	}
	if limited {
		b.add(s.cpu.likely, float64(s.likelyCPUs()))
	}
	return float64(s.cpu.ticks-before) > realWork*elapsed*ticksPerSecond+1
}

// beyondTicks returns the CPU seconds that the processes' stat files have rounded away. Workers that mostly wait
// use a few ticks an interval, too coarse to show whose requests they follow. Anyone may read a process's CPU clock.
func (s *server) beyondTicks() (seconds float64) {
	if s.proc != defaultProcfs {
		return 0 // its ids may be those of another namespace
	}
	const schedClock, mostRounding = 2, 3.0 / ticksPerSecond
	var t unix.Timespec
	for _, m := range s.cpu.members {
		if unix.ClockGettime(^int32(m.id)<<3|schedClock, &t) == nil { //nolint:gosec // as clock_getcpuclockid(3) makes it; an id is under 2^22
			seconds += min(max(0, float64(t.Nano())/1e9-float64(m.ticks)/ticksPerSecond), mostRounding)
		}
	}
	return seconds
}
