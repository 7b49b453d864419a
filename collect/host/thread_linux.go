package host

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/oplawd/oplawd/collect"
)

const (
	// saturatedShare is the share of a core at which a thread counts as saturated.
	saturatedShare = 0.7
	// spareCores must be idle beside it. On a full host it is the CPUs that give out, not one thread.
	spareCores = 0.2
	// stepTime is the least time between two steps of a search.
	stepTime = 2 * time.Second
	// confirmSteps is how many steps in a row must find a thread saturated. A burst does not last that long.
	confirmSteps = 3
	// The pause after a search grows with the processes to read, to keep it near 0.03% of a core.
	minSearchPause  = 20 * time.Second
	pausePerProcess = 100 * time.Millisecond
	// A station is dropped when its thread has used under inactiveShare of a core for inactiveTimeout.
	inactiveShare   = 0.3
	inactiveTimeout = time.Hour

	maxHotThreads = 4
	maxThreads    = 2000 // read in one step
)

// threads notices a thread that fills its core while other cores are idle, as a single-threaded server's
// does. A search reads every process twice, then the threads of the busy ones until one is confirmed as saturated.
type threads struct {
	roots
	buf buffer
	// self is oplawd's pid in this procfs.
	self int

	// cpu is the host's totals at the last read.
	cpu cpuTotals
	// cpuAtStep is the host's totals at the last step.
	cpuAtStep cpuTotals
	// stepAt is the time of the last step.
	stepAt time.Time
	// nextSearch is the earliest time at which another search may start.
	nextSearch time.Time
	// processTicks is each process's CPU time at a search's first step, and nil at other steps.
	processTicks map[taskID]uint64
	// candidates are the threads that may be saturated.
	candidates []*thread
	// hot are the threads that were confirmed, and are stations.
	hot []*thread
}

type thread struct {
	taskID
	pid     int
	process string
	ticks   uint64
	// confirmations counts the steps in a row that found it saturated.
	confirmations int
	// checkedAt is when ticks was read, once the thread is a station.
	checkedAt time.Time
	// activeAt is when it was last found using inactiveShare or more.
	activeAt      time.Time
	busy, servers *collect.Series
}

func newThreads(r roots) *threads {
	link, _ := os.Readlink(r.proc + "/self")
	self, _ := strconv.Atoi(link)
	return &threads{roots: r, self: self}
}

func (t *threads) taskDir(pid int) string { return t.proc + "/" + strconv.Itoa(pid) + "/task" }

// search takes the next step, if one is due and the host's load leaves room for such a thread.
func (t *threads) search(ctx context.Context, now time.Time) {
	if now.Sub(t.stepAt) < stepTime {
		return
	}
	share, possible := t.coreShare()
	full := saturatedShare * share * now.Sub(t.stepAt).Seconds() * ticksPerSecond
	t.stepAt, t.cpuAtStep = now, t.cpu
	switch {
	case !possible || len(t.hot) >= maxHotThreads:
		t.processTicks, t.candidates = nil, nil
	case len(t.candidates) > 0:
		t.confirm(now, full)
	case t.processTicks != nil:
		t.findCandidates(ctx, full)
	case !now.Before(t.nextSearch):
		t.processTicks = map[taskID]uint64{}
		t.eachProcess(ctx, func(p task) { t.processTicks[p.taskID] = p.ticks })
		t.nextSearch = now.Add(max(minSearchPause, time.Duration(len(t.processTicks))*pausePerProcess))
	}
}

// coreShare returns the share of time that the hypervisor has left to the host since the last step,
// and whether the host was busy enough for a full thread and yet had CPU to spare.
func (t *threads) coreShare() (share float64, possible bool) {
	busy, idle, stolen := t.cpu.busy-t.cpuAtStep.busy, t.cpu.idle-t.cpuAtStep.idle, max(0, t.cpu.stolen-t.cpuAtStep.stolen)
	if t.cpu.online < 2 || t.cpu.online != t.cpuAtStep.online || busy <= 0 || idle <= 0 {
		return 0, false
	}
	perCore := (busy + idle) / float64(t.cpu.online)
	return (busy + idle) / (busy + idle + stolen), busy >= saturatedShare*perCore && idle >= spareCores*perCore
}

func (t *threads) eachProcess(ctx context.Context, visit func(task)) {
	pids, _ := taskIDs(t.proc, maxProcesses)
	for _, pid := range pids {
		if ctx.Err() != nil {
			return
		}
		if p, ok := readTask(&t.buf, t.proc, pid); ok && pid != t.self {
			visit(p)
		}
	}
}

// findCandidates lists the threads of the processes that used at least full ticks since the last step.
func (t *threads) findCandidates(ctx context.Context, full float64) {
	t.eachProcess(ctx, func(p task) {
		before, ok := t.processTicks[p.taskID]
		if !ok || float64(p.ticks)-float64(before) < full {
			return
		}
		name := strings.ToValidUTF8(string(p.name), "?")
		if t.isHot(name) {
			return
		}
		ids, _ := taskIDs(t.taskDir(p.id), maxThreads-len(t.candidates))
		for _, id := range ids {
			if th, ok := readTask(&t.buf, t.taskDir(p.id), id); ok {
				t.candidates = append(t.candidates, &thread{taskID: th.taskID, pid: p.id, process: name, ticks: th.ticks})
			}
		}
	})
	t.processTicks = nil
}

func (t *threads) isHot(process string) bool {
	return slices.ContainsFunc(t.hot, func(h *thread) bool { return h.process == process })
}

// confirm keeps the candidates that were saturated again, and makes stations of those that have been so for long enough.
func (t *threads) confirm(now time.Time, full float64) {
	t.candidates = slices.DeleteFunc(t.candidates, func(s *thread) bool {
		ticks, ok := t.ticksOf(s)
		belowFull := !ok || float64(ticks)-float64(s.ticks) < full
		s.ticks, s.confirmations = ticks, s.confirmations+1
		return belowFull
	})
	if len(t.candidates) == 0 || t.candidates[0].confirmations < confirmSteps {
		return
	}
	// Of several threads of one program, the one that has worked most stands for them.
	slices.SortStableFunc(t.candidates, func(a, b *thread) int { return cmp.Compare(b.ticks, a.ticks) })
	for _, s := range t.candidates {
		if len(t.hot) < maxHotThreads && !t.isHot(s.process) {
			p := newPart(t.host, "thread:"+s.process, collect.Process, fmt.Sprintf("%d@%d", s.id, s.start))
			p.station.Discovered = true
			s.busy, s.servers = p.series(collect.Busy), p.series(collect.Servers)
			s.checkedAt, s.activeAt = now, now
			t.hot = append(t.hot, s)
		}
	}
	t.candidates = nil
}

func (t *threads) ticksOf(th *thread) (uint64, bool) {
	now, ok := readTask(&t.buf, t.taskDir(th.pid), th.id)
	return now.ticks, ok && now.taskID == th.taskID && !now.zombie
}

// read reports the threads that were found, except those of processes that have a station with their limit already.
func (t *threads) read(b *batch, cpu cpuTotals, covered func(pid int) bool) {
	t.cpu = cpu
	t.hot = slices.DeleteFunc(t.hot, func(h *thread) bool {
		ticks, ok := t.ticksOf(h)
		if !ok {
			return true
		}
		if !covered(h.pid) {
			b.add(h.busy, float64(ticks)/ticksPerSecond)
			b.add(h.servers, 1)
		}
		return h.isInactive(b.now, ticks)
	})
}

// isInactive reports whether no whole minute of the last inactiveTimeout found the thread above inactiveShare.
func (th *thread) isInactive(now time.Time, ticks uint64) bool {
	if span := now.Sub(th.checkedAt); span >= time.Minute {
		if float64(ticks)-float64(th.ticks) >= inactiveShare*span.Seconds()*ticksPerSecond {
			th.activeAt = now
		}
		th.ticks, th.checkedAt = ticks, now
	}
	return now.Sub(th.activeAt) > inactiveTimeout
}
