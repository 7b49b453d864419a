package host

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"strconv"

	"github.com/oplawd/oplawd/collect/host/internal/servers"
)

const (
	// maxKnown bounds the processes of known servers and runtimes, and maxServers the servers that they make up.
	maxKnown   = 4096
	maxServers = 256
	// maxCommandLine is how much of a command line is looked at.
	maxCommandLine = 8 << 10
)

// A roster is the processes whose command lines are those of a known server or runtime.
type roster struct {
	roots
	buf buffer
	// timesFound counts the updates that have found each process, known or not.
	timesFound map[int]int
	known      map[int]*knownProcess
	overflow   bool
}

type knownProcess struct {
	task
	servers.Command
	// gained is its CPU ticks since the update before.
	gained uint64
}

func newRoster(r roots) roster { return roster{roots: r, known: map[int]*knownProcess{}} }

// update lists the processes, and reports whether it finished. It reads only the new ones, the known ones and a few of the rest.
func (r *roster) update(ctx context.Context) bool {
	pids, all := taskIDs(r.proc, maxProcesses)
	timesFound := make(map[int]int, len(pids))
	known := make(map[int]*knownProcess, len(r.known))
	for _, pid := range pids {
		if ctx.Err() != nil {
			return false
		}
		n, p := r.timesFound[pid], r.known[pid]
		if timesFound[pid] = n + 1; r.timesFound == nil {
			timesFound[pid] = firstExaminations // few of those that were there at the start have just forked
		}
		if len(known) >= maxKnown {
			all = false
		} else if p = r.examine(pid, p, n < firstExaminations || (n+pid)%reexamineEvery == 0); p != nil {
			known[pid] = p
		}
	}
	r.timesFound, r.known, r.overflow = timesFound, known, !all
	return true
}

// examine returns a process as it is now, or nil if it is of no interest. Unless closely, it is taken to run what it did before.
func (r *roster) examine(pid int, before *knownProcess, closely bool) *knownProcess {
	var command servers.Command
	if closely {
		command, _ = readCommand(&r.buf, r.proc, pid)
	} else if before != nil {
		command = before.Command
	}
	if command.Program == nil {
		return nil
	}
	t, ok := readTask(&r.buf, r.proc, pid)
	if t.name = nil; !ok || t.zombie {
		return nil
	}
	p := &knownProcess{task: t, Command: command}
	if before != nil && before.taskID == t.taskID {
		p.gained = t.ticks - min(before.ticks, t.ticks)
	} else if !closely {
		return r.examine(pid, nil, true)
	}
	return p
}

func readCommand(buf *buffer, proc string, pid int) (servers.Command, bool) {
	cmdline, _ := buf.read(proc + "/" + strconv.Itoa(pid) + "/cmdline")
	return servers.Recognize(cmdline[:min(len(cmdline), maxCommandLine)])
}

// A crew is a process and the workers that it forked, if any.
type crew struct {
	master  *knownProcess
	workers []*knownProcess
}

// A crewKey names a crew for as long as its master lives. Only PHP-FPM's master has several, each a named pool.
type crewKey struct {
	master taskID
	pool   string
}

func (r *roster) masterOf(p *knownProcess) *knownProcess {
	if parent := r.known[p.parent]; parent != nil && p.WorksFor(parent.Command) {
		return parent
	}
	return nil
}

// crews groups the known processes. What a worker forks in its turn belongs to none.
func (r *roster) crews() map[crewKey]*crew {
	crews := map[crewKey]*crew{}
	add := func(key crewKey, master *knownProcess) *crew {
		if crews[key] == nil {
			crews[key] = &crew{master: master}
		}
		return crews[key]
	}
	for _, pid := range slices.Sorted(maps.Keys(r.known)) {
		p := r.known[pid]
		switch master := r.masterOf(p); {
		case master == nil:
			add(crewKey{master: p.taskID}, p)
		case r.masterOf(master) == nil:
			key := crewKey{master: master.taskID}
			if p.NamedPools {
				key.pool = p.App
			}
			c := add(key, master)
			c.workers = append(c.workers, p)
		}
	}
	maps.DeleteFunc(crews, func(key crewKey, c *crew) bool { return c.master.NamedPools && key.pool == "" })
	return crews
}

func oldestFirst(crews map[crewKey]*crew) []crewKey {
	return slices.SortedFunc(maps.Keys(crews), func(a, b crewKey) int {
		return cmp.Or(cmp.Compare(a.master.start, b.master.start), cmp.Compare(a.master.id, b.master.id), cmp.Compare(a.pool, b.pool))
	})
}
