package host

import (
	"bytes"
	"cmp"
	"context"
	"path"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/collect/host/internal/servers"
)

const (
	// searchEvery is the least time between looks for new processes of a watched name.
	searchEvery = 2 * time.Second
	// settleTime is how long the number of workers must have stood before it is taken for their limit.
	settleTime = 5 * time.Minute
	// commLength is where the kernel cuts a command's name.
	commLength = 15
	// firstExaminations is how many searches in a row examine a new process. Two see past the exec that follows a fork.
	firstExaminations = 2
	// After that it is examined at one search in reexamineEvery, for a late exec or a reused id.
	reexamineEvery = 32
)

// processes follows the CPU time of the commands named in the config.
type processes struct {
	roots
	buf      buffer
	families []*family
	searched time.Time
	// timesFound counts the searches that have found each process.
	timesFound map[int]int
	overflow   bool
}

// A family is the processes of one name. Their times are gathered into one counter, because
// a server that forks for each connection has members too many and too brief for a series each.
type family struct {
	name                  string
	busy, servers, likely *collect.Series
	members               []*member // oldest first, so that a parent is read before its children
	ticks                 uint64
	readAt                time.Time

	workers int
	changed time.Time // when workers last changed; zero if never
	limited bool      // whether the last sample had Servers or LikelyServers
	oneCPU  bool      // whether its processes are of a runtime that computes on one CPU at a time
}

type member struct {
	task
	// forks is set once it has had a child in the family. Only then is the time of its reaped children the family's.
	forks bool
	// alreadyCounted is the ticks of its ended children that are in the family's total, and must not be added again from reaped.
	alreadyCounted uint64
	// pending is the growth of reaped in the read under way.
	pending uint64
}

func newProcesses(r roots, names []string) *processes {
	p := &processes{roots: r}
	// The sums start with this collector, so a recording must not join them to an earlier one's.
	run := strconv.FormatInt(time.Now().UnixNano(), 36)
	for _, name := range slices.Compact(slices.Sorted(slices.Values(names))) {
		s := newPart(r.host, "process:"+name, collect.Process, run)
		workers := part{s.station, "workers"}
		p.families = append(p.families, &family{
			name: name, busy: s.series(collect.Busy), servers: workers.series(collect.Servers), likely: workers.series(collect.LikelyServers),
		})
	}
	return p
}

func (p *processes) search(ctx context.Context, b *batch) {
	if len(p.families) == 0 || b.now.Sub(p.searched) < searchEvery {
		return
	}
	pids, all := taskIDs(p.proc, maxProcesses)
	timesFound := make(map[int]int, len(pids))
	for _, pid := range pids {
		if ctx.Err() != nil {
			return
		}
		n := p.timesFound[pid]
		if timesFound[pid] = n + 1; n < firstExaminations || (n+pid)%reexamineEvery == 0 {
			p.examine(pid, n == 0 && p.timesFound != nil)
		}
	}
	p.searched, p.timesFound, p.overflow = b.now, timesFound, !all
}

// examine adds a process to the families whose name it has. If it started since the last search, all its CPU time counts.
func (p *processes) examine(pid int, isNew bool) {
	t, ok := readTask(&p.buf, p.proc, pid)
	if !ok || t.zombie {
		return
	}
	comm := string(t.name)
	cmdline, _ := p.buf.read(p.proc + "/" + strconv.Itoa(pid) + "/cmdline")
	command, _, _ := bytes.Cut(cmdline, []byte{0})
	command, _ = nextField(command) // servers rewrite it: "nginx: worker process"
	program := path.Base(strings.TrimSuffix(string(command), ":"))
	if t.name = nil; isNew {
		t.ticks = 0
	}
	for _, f := range p.families {
		if f.name == program || f.name[:min(len(f.name), commLength)] == comm {
			known, ok := servers.Recognize(cmdline[:min(len(cmdline), maxCommandLine)])
			f.oneCPU = ok && known.OneCPU
			f.join(t)
		}
	}
}

func (f *family) join(t task) {
	at, found := slices.BinarySearchFunc(f.members, t, func(m *member, t task) int {
		return cmp.Or(cmp.Compare(m.start, t.start), cmp.Compare(m.id, t.id))
	})
	if !found {
		f.members = slices.Insert(f.members, at, &member{task: t})
	}
}

func (p *processes) read(b *batch, online int) {
	if p.overflow {
		b.notef(noteProcess, "Only the first %d processes are searched; watch the service's cgroup instead.", maxProcesses)
	}
	for _, f := range p.families {
		f.advance(&p.buf, p.proc, b.now, online)
		if f.limited = false; len(f.members) == 0 {
			b.notef(noteProcess, "No process is named %q; `ps -e -o comm` lists the names. A procfs mounted with hidepid hides those of other users.", f.name)
			continue
		}
		b.add(f.busy, float64(f.ticks)/ticksPerSecond)
		if workers, threaded := f.settledWorkers(b.now); workers > 0 && workers < online {
			limit := f.servers
			if threaded {
				limit = f.likely
			}
			b.add(limit, float64(workers))
			f.limited = true
		}
	}
}

// advance reads the members, drops those that ended, and adds the ticks that are
// new: their own, and those of children that came and went between reads.
func (f *family) advance(buf *buffer, proc string, now time.Time, online int) {
	var own, reaped uint64
	byID := make(map[int]*member, len(f.members))
	f.members = slices.DeleteFunc(f.members, func(m *member) bool {
		parent := byID[m.parent]
		if parent != nil {
			parent.forks = true
		}
		t, ok := readTask(buf, proc, m.id)
		if !ok || t.taskID != m.taskID {
			if parent != nil {
				parent.alreadyCounted += m.ticks + m.reaped
			}
			return true
		}
		own += t.ticks - min(m.ticks, t.ticks)
		t.name, m.pending = nil, t.reaped-min(m.reaped, t.reaped)
		m.task, byID[m.id] = t, m
		return false
	})
	for _, m := range f.members {
		again := min(m.pending, m.alreadyCounted)
		if m.alreadyCounted -= again; m.forks {
			reaped += m.pending - again
		}
	}
	// No family can have used more than every CPU since the last read; the rest is older.
	if float64(reaped) > max(0, now.Sub(f.readAt).Seconds())*float64(online)*ticksPerSecond {
		reaped = 0
	}
	f.ticks, f.readAt = f.ticks+own+reaped, now
}

// settledWorkers returns the number of workers, not counting a master that does little itself, and whether any has threads.
// It is 0 if those threads can compute at once, or if the number moved lately: such a server starts more when it needs them.
func (f *family) settledWorkers(now time.Time) (workers int, threaded bool) {
	var most uint64
	for _, m := range f.members {
		most = max(most, m.ticks)
	}
	for _, m := range f.members {
		switch {
		case m.zombie || m.forks && (m.ticks < ticksPerSecond || m.ticks < most/2):
		case m.threads > 1 && !f.oneCPU:
			return 0, true
		default:
			workers, threaded = workers+1, threaded || m.threads > 1
		}
	}
	if workers != f.workers && f.workers != 0 {
		f.changed = now
	}
	if f.workers = workers; now.Sub(f.changed) < settleTime {
		return 0, threaded
	}
	return workers, threaded
}

// hasLimit reports whether a process is in a family whose station already shows its thread limit.
func (p *processes) hasLimit(pid int) bool {
	return slices.ContainsFunc(p.families, func(f *family) bool { return f.limited && f.has(pid) })
}

func (p *processes) has(pid int) bool {
	return slices.ContainsFunc(p.families, func(f *family) bool { return f.has(pid) })
}

func (f *family) has(pid int) bool {
	return slices.ContainsFunc(f.members, func(m *member) bool { return m.id == pid })
}
