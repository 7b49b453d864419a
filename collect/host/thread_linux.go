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
	// fullCore is the share of a core from which a thread is taken to fill it.
	fullCore = 0.7
	// spareCores must be idle beside it. On a full host it is the CPUs that give out, not one thread.
	spareCores = 0.2
	// stepTime is the least time between two steps of a search.
	stepTime = 2 * time.Second
	// proofSteps in a row must find the same thread full, which a burst does not outlast.
	proofSteps = 3
	// The rest after a search grows with the processes to read, to keep it near 0.03% of a core.
	leastRest      = 20 * time.Second
	restPerProcess = 100 * time.Millisecond
	// A station goes when its thread has been under coolCore for coolTime.
	coolCore = 0.3
	coolTime = time.Hour

	maxHotThreads = 4
	maxThreads    = 2000 // read in one step
)

// threads notices a thread that fills its core while other cores are idle, as a single-threaded server's
// does. A search reads every process twice, then the threads of the busy ones until one has proved full.
type threads struct {
	roots
	buf buffer
	// self is oplawd's pid in this procfs.
	self int

	// cpu is as of the last read, and cpuAtStep as it stood at the last step.
	cpu, cpuAtStep    cpuTotals
	stepAt, restUntil time.Time
	processTicks      map[taskID]uint64
	suspects          []*thread
	hot               []*thread
}

type thread struct {
	taskID
	pid     int
	process string
	ticks   uint64
	proofs  int
	// Once it is a station, checked is when ticks was taken, and warm when it had last grown at coolCore or more.
	checked, warm time.Time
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
	full := fullCore * share * now.Sub(t.stepAt).Seconds() * ticksPerSecond
	t.stepAt, t.cpuAtStep = now, t.cpu
	switch {
	case !possible || len(t.hot) >= maxHotThreads:
		t.processTicks, t.suspects = nil, nil
	case len(t.suspects) > 0:
		t.prove(now, full)
	case t.processTicks != nil:
		t.suspect(ctx, full)
	case !now.Before(t.restUntil):
		t.processTicks = map[taskID]uint64{}
		t.eachProcess(ctx, func(p task) { t.processTicks[p.taskID] = p.ticks })
		t.restUntil = now.Add(max(leastRest, time.Duration(len(t.processTicks))*restPerProcess))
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
	return (busy + idle) / (busy + idle + stolen), busy >= fullCore*perCore && idle >= spareCores*perCore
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

// suspect lists the threads of the processes that used full ticks since the last step.
func (t *threads) suspect(ctx context.Context, full float64) {
	t.eachProcess(ctx, func(p task) {
		before, ok := t.processTicks[p.taskID]
		if !ok || float64(p.ticks)-float64(before) < full {
			return
		}
		name := strings.ToValidUTF8(string(p.name), "?")
		if t.isHot(name) {
			return
		}
		ids, _ := taskIDs(t.taskDir(p.id), maxThreads-len(t.suspects))
		for _, id := range ids {
			if th, ok := readTask(&t.buf, t.taskDir(p.id), id); ok {
				t.suspects = append(t.suspects, &thread{taskID: th.taskID, pid: p.id, process: name, ticks: th.ticks})
			}
		}
	})
	t.processTicks = nil
}

func (t *threads) isHot(process string) bool {
	return slices.ContainsFunc(t.hot, func(h *thread) bool { return h.process == process })
}

// prove keeps the suspects that were full again, and makes stations of those that have been so for long enough.
func (t *threads) prove(now time.Time, full float64) {
	t.suspects = slices.DeleteFunc(t.suspects, func(s *thread) bool {
		ticks, ok := t.ticksOf(s)
		cool := !ok || float64(ticks)-float64(s.ticks) < full
		s.ticks, s.proofs = ticks, s.proofs+1
		return cool
	})
	if len(t.suspects) == 0 || t.suspects[0].proofs < proofSteps {
		return
	}
	// Of several threads of one program, the one that has worked most stands for them.
	slices.SortStableFunc(t.suspects, func(a, b *thread) int { return cmp.Compare(b.ticks, a.ticks) })
	for _, s := range t.suspects {
		if len(t.hot) < maxHotThreads && !t.isHot(s.process) {
			p := newPart(t.host, "thread:"+s.process, collect.Process, fmt.Sprintf("%d@%d", s.id, s.start))
			s.busy, s.servers = p.series(collect.Busy), p.series(collect.Servers)
			s.checked, s.warm = now, now
			t.hot = append(t.hot, s)
		}
	}
	t.suspects = nil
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
		return h.cooled(b.now, ticks)
	})
}

// cooled reports whether no whole minute of the last coolTime found the thread above coolCore.
func (th *thread) cooled(now time.Time, ticks uint64) bool {
	if span := now.Sub(th.checked); span >= time.Minute {
		if float64(ticks)-float64(th.ticks) >= coolCore*span.Seconds()*ticksPerSecond {
			th.warm = now
		}
		th.ticks, th.checked = ticks, now
	}
	return now.Sub(th.warm) > coolTime
}
