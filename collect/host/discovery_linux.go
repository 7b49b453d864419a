package host

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/oplawd/oplawd/collect"
)

const (
	// Processes and listeners are searched every serverPause, and sooner when a server has lost
	// or gained a worker, but never so often as to take more than serverShare of a core.
	serverPause = 10 * time.Second
	serverShare = 0.0005
	// realWork is the cores from which a runtime or a cgroup is worth a station.
	realWork = 0.02
	// At most maxServerStations servers are stations, and the CPU time of at most maxFollowed processes is read at each sample.
	maxServerStations = 32
	maxFollowed       = 512
)

// discovery finds the servers and CPU limits of a host. The nil one, for a config with no_discovery, finds nothing.
type discovery struct {
	roots
	buf      buffer
	roster   roster
	sockets  listening
	watcher  *watcher
	quotas   *quotas
	named    *processes
	servers  []*server
	pace     pace
	searches int
	// stale is set when a server's workers are known to have changed since the last search.
	stale bool
	// crowded is set if the last search had no room for a server that works.
	crowded bool
}

func newDiscovery(r roots, named *processes, watched []*cgroup) *discovery {
	return &discovery{roots: r, roster: newRoster(r), sockets: newListening(r), watcher: newWatcher(), quotas: newQuotas(r, watched), named: named}
}

func (d *discovery) run(ctx context.Context) {
	if d != nil {
		d.watcher.run(ctx)
	}
}

func (d *discovery) join(s *collect.Sample, by entrance) {
	if d != nil {
		d.watcher.join(s, by)
	}
}

func (d *discovery) search(ctx context.Context, now time.Time) {
	if d == nil {
		return
	}
	d.quotas.search(ctx, now)
	pause := serverPause
	if d.stale || d.searches == 1 {
		pause = searchEvery
	}
	if !d.pace.due(now, serverShare, pause) {
		return
	}
	elapsed := now.Sub(d.pace.last)
	d.pace.run(now, func() {
		if d.roster.update(ctx) {
			d.regroup(now, elapsed)
			d.sockets.match(now, d.servers)
			d.admit(now)
			d.watcher.follow(now, d.servers, &d.sockets)
		}
	})
	if d.searches++; d.searches == 1 {
		d.pace.cost = 0 // only the first search reads every process, and the second is the one that tells which of them work
	}
	d.stale = false
}

// regroup brings the servers up to date with the roster. A server lasts as long as its master does.
func (d *discovery) regroup(now time.Time, elapsed time.Duration) {
	crews := d.roster.crews()
	d.servers = slices.DeleteFunc(d.servers, func(s *server) bool {
		c, ok := crews[s.key]
		if master := d.roster.known[s.key.master.id]; !ok && s.key.pool != "" && master != nil && master.taskID == s.key.master {
			c, ok = &crew{master: master}, true // a pool that starts its workers on demand has none now
		}
		if delete(crews, s.key); ok {
			s.update(c, now, elapsed)
		}
		return !ok
	})
	d.crowded = false
	for _, key := range oldestFirst(crews) {
		s := &server{roots: d.roots, key: key}
		if s.update(crews[key], now, elapsed); len(d.servers) >= maxServers {
			i := d.yieldsTo(s, now, func(*server) bool { return true })
			if i < 0 {
				continue
			}
			d.servers = slices.Delete(d.servers, i, i+1)
		}
		d.servers = append(d.servers, s)
	}
}

// yieldsTo returns the place of an idle server, among some, that must make room for s, or -1. Only one that works is made room for.
func (d *discovery) yieldsTo(s *server, now time.Time, among func(*server) bool) int {
	if !s.isActive(now) {
		return -1
	}
	i := slices.IndexFunc(d.servers, func(other *server) bool { return among(other) && !other.isActive(now) })
	d.crowded = d.crowded || i < 0
	return i
}

// admit names the servers that are worth stations, and retires those that no longer are.
func (d *discovery) admit(now time.Time) {
	taken := map[string]bool{}
	for _, s := range d.servers {
		if !s.wanted(now) {
			s.retire()
		} else if s.name != "" {
			taken[s.name] = true
		}
	}
	for _, s := range d.servers {
		if s.name != "" || !s.wanted(now) {
			continue
		}
		if len(taken) >= maxServerStations {
			i := d.yieldsTo(s, now, func(other *server) bool { return other.name != "" })
			if i < 0 {
				continue
			}
			delete(taken, d.servers[i].name)
			d.servers[i].retire()
		}
		s.name = s.title()
		if taken[s.name] && len(s.addresses) > 0 {
			s.name += "@" + s.addresses[0].String()
		}
		for n := 2; taken[s.name]; n++ {
			s.name = fmt.Sprintf("%s#%d", s.title(), n)
		}
		taken[s.name] = true
	}
	followed := 0
	for _, s := range d.servers {
		if s.name == "" {
			continue
		}
		if s.settings.CountsThreads {
			s.countThreads(&d.buf)
		}
		fits := followed+len(s.workers) < maxFollowed
		if s.makeStations(fits && !d.named.has(s.master.id)); s.cpu != nil {
			followed += len(s.workers) + 1
		}
	}
}

func (d *discovery) read(b *batch, online int) {
	if d == nil {
		return
	}
	d.quotas.read(b, online)
	d.watcher.sampleIfUnwatched(b.now)
	for _, s := range d.servers {
		worked := false
		if s.cpu != nil {
			members := len(s.cpu.members)
			worked = s.readCPU(b, &d.buf, online, d.watcher)
			d.stale = d.stale || len(s.cpu.members) < members
		}
		if s.pool != nil {
			d.stale = d.watcher.readPool(b, s.pool, worked) || d.stale
		}
		if s.hasWorkers() && len(s.addresses) == 0 && s.isActive(b.now) && b.notes[notePools] == "" {
			b.notef(notePools, "%s has workers, but their socket was not found, so a bottleneck there would be missed. %s", s.title(), privilegeHint)
		}
	}
	d.sockets.note(b)
	if d.roster.overflow || d.crowded {
		b.notef(noteDiscovery, "There are too many processes to watch them all, so a server may be missed; name it with --process or --cgroup.")
	}
}

// hasLimit reports whether a process is in a server whose stations already show what one thread can do.
func (d *discovery) hasLimit(pid int) bool {
	return d != nil && slices.ContainsFunc(d.servers, func(s *server) bool { return s.cpu != nil && (s.pool != nil || s.master.OneCPU) && s.cpu.has(pid) })
}
