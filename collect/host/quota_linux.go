package host

import (
	"cmp"
	"context"
	"os"
	"path"
	"slices"
	"time"
)

const (
	// The cgroups are searched at most every quotaPause, and for no more than quotaShare of a core.
	quotaPause = 30 * time.Second
	quotaShare = 0.0002
	// maxCgroups bounds the groups that are searched, and maxQuotaStations those that are stations.
	maxCgroups       = 10000
	maxQuotaStations = 32
	// probesPerRead is how many limited groups that are no station are looked at in each read.
	probesPerRead = 16
)

// quotas finds the cgroups that have a CPU limit and do real work.
type quotas struct {
	roots
	hierarchy
	buf buffer
	// watched are the groups that are stations already, and own is oplawd's, whose limit binds nothing else.
	watched []*cgroup
	own     string
	names   groupNames

	pace     pace
	limited  []*quota
	next     int
	overflow bool
}

// A quota is a group with a limit of its own. It has a name while it is a station.
type quota struct {
	cgroup
	cores float64
	// used is its CPU seconds at checkedAt, and workedAt is when it last did real work.
	used                float64
	checkedAt, workedAt time.Time
}

func newQuotas(r roots, watched []*cgroup) *quotas {
	return &quotas{roots: r, hierarchy: findHierarchy(r.sys + "/fs/cgroup"), watched: watched, own: cgroupOf(r.proc, "self"), names: newGroupNames(r)}
}

func (q *quotas) search(ctx context.Context, now time.Time) {
	if q.cpu == "" || !q.pace.due(now, quotaShare, quotaPause) {
		return
	}
	q.pace.run(now, func() {
		w := walk{quotas: q, old: map[string]*quota{}}
		for _, g := range q.limited {
			w.old[g.group] = g
		}
		if w.visit(ctx, "/", quotaOf(&q.buf, q.cpu), q.cpusOf("/")); ctx.Err() == nil {
			q.limited, q.overflow = w.found, w.visited > maxCgroups
		}
	})
}

func (q *quotas) cpusOf(group string) int {
	if q.cpuset == "" {
		return 0
	}
	return cpusetOf(&q.buf, q.cpuset+group)
}

// A walk is one search of the tree.
type walk struct {
	*quotas
	old     map[string]*quota
	found   []*quota
	visited int
}

// visit looks through a group's children, whose ancestors allow them a quota of cores, or 0 for any, and so many CPUs.
func (w *walk) visit(ctx context.Context, parent string, cores float64, cpus int) {
	children, _ := os.ReadDir(w.cpu + parent) // a group that has just gone has none
	for _, child := range children {
		if !child.IsDir() {
			continue
		}
		if w.visited++; w.visited > maxCgroups || ctx.Err() != nil {
			return
		}
		group := path.Join(parent, child.Name())
		own, allowed := quotaOf(&w.buf, w.cpu+group), cmp.Or(w.cpusOf(group), cpus)
		limit := cores
		switch {
		case podGroup.MatchString(child.Name()):
			// Its quota is the sum of its containers', which have names.
		case own > 0 && (cores == 0 || own < cores):
			limit = own
			w.add(group, own)
		case allowed < cpus && (cores == 0 || float64(allowed) < cores):
			w.add(group, float64(allowed))
		}
		w.visit(ctx, group, limit, allowed)
	}
}

func (w *walk) add(group string, cores float64) {
	if group == w.own || slices.ContainsFunc(w.watched, func(g *cgroup) bool { return g.group == group }) {
		return
	}
	g := w.old[group]
	if g == nil {
		g = &quota{cgroup: cgroup{hierarchy: w.hierarchy, host: w.host, proc: w.proc, group: group, discovered: true}}
	}
	g.cores, w.found = cores, append(w.found, g)
}

// read adds the groups that are stations, after a look at a few of the others.
func (q *quotas) read(b *batch, online int) {
	stations := 0
	for _, g := range q.limited {
		if g.name != "" {
			stations++
		}
	}
	for range min(probesPerRead, len(q.limited)) {
		q.next = (q.next + 1) % len(q.limited)
		g := q.limited[q.next]
		if g.name != "" || g.cores >= float64(online) {
			continue
		}
		if used, _, ok := g.usage(b.now, online); ok && g.works(b.now, used, 0) {
			if stations++; stations <= maxQuotaStations {
				q.admit(g)
			} else {
				q.overflow = true
			}
		}
	}
	for _, g := range q.limited {
		if g.name == "" {
			continue
		}
		used, ok := g.read(b, online)
		if !ok || !g.works(b.now, used, time.Minute) && b.now.Sub(g.workedAt) > inactiveTimeout {
			g.name, g.dormant = "", false
		}
	}
	if q.overflow {
		b.notef(noteDiscovery, "There are too many cgroups to watch them all, so a CPU limit may be missed; name it with --cgroup.")
	}
}

// works reports whether the group has done real work since it was last checked, if that is long enough ago.
func (g *quota) works(now time.Time, used float64, least time.Duration) bool {
	elapsed, first := now.Sub(g.checkedAt), g.checkedAt.IsZero()
	if elapsed <= least {
		return false
	}
	works := !first && used-g.used >= realWork*min(1, g.cores)*elapsed.Seconds()
	if g.used, g.checkedAt = used, now; works {
		g.workedAt = now
	}
	return works
}

func (q *quotas) admit(g *quota) {
	name := q.names.of(&g.cgroup)
	if slices.ContainsFunc(q.limited, func(other *quota) bool { return other.name == name }) {
		name = "cgroup:" + g.group
	}
	g.name, g.identity = name, cgroupIdentity{}
}
