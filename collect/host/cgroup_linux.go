package host

import (
	"bytes"
	"path"
	"slices"
	"strconv"
	"strings"
	"time"

	"golang.org/x/sys/unix"

	"github.com/oplawd/oplawd/collect"
)

// A cgroup is a station of kind CPUQuota while something limits it, and of kind Process otherwise.
type cgroup struct {
	hierarchy
	host, name, group string
	// own marks oplawd's own container, which is of interest only while it has a limit.
	own bool
	// dormant is set while oplawd's own container has no limit. It is then not read until the next refresh.
	dormant bool
	// discovered marks a group that nobody named.
	discovered bool
	buf        buffer
	// proc is procfs, and members the group's processes, whose CPU time stands in where no controller counts the group's.
	proc    string
	members family

	identity                                            cgroupIdentity
	busy, servers, periods, throttled, throttledPeriods *collect.Series
	memory                                              *memory
}

// A cgroupIdentity changes when the counters are no longer the same ones.
type cgroupIdentity struct {
	inode uint64
	kind  collect.Kind
	// limiter is the folder of the group whose quota is the least.
	limiter string
}

func newCgroups(r roots, paths []string) []*cgroup {
	h := findHierarchy(r.sys + "/fs/cgroup")
	var groups []*cgroup
	for _, given := range paths {
		g := &cgroup{host: r.host, proc: r.proc}
		g.hierarchy, g.group = h.resolve(given)
		g.name = "cgroup:" + g.group
		if !slices.ContainsFunc(groups, func(other *cgroup) bool { return other.name == g.name }) {
			groups = append(groups, g)
		}
	}
	if len(groups) == 0 && h.cpu != "" {
		if group, ok := h.ownContainer(r.proc); ok {
			groups = append(groups, &cgroup{hierarchy: h, host: r.host, proc: r.proc, name: "container", group: group, own: true})
		}
	}
	return groups
}

// read adds the group's counters, and returns its CPU seconds if it did.
func (g *cgroup) read(b *batch, online int) (used float64, ok bool) {
	if g.dormant && !b.refresh {
		return 0, false
	}
	servers, limiter := g.limit(online)
	if g.dormant = (g.own || g.discovered) && servers == 0; g.dormant {
		return 0, false
	}
	used, dir, ok := g.usage(b.now, online)
	var stat unix.Stat_t
	if !ok || unix.Stat(dir, &stat) != nil {
		if !g.discovered {
			b.notef(noteCgroup, "The cgroup %s has no cpu.stat or cpuacct.usage under %s, so it is not watched. /proc/PID/cgroup gives a process's path.", g.group, g.base)
		}
		return 0, false
	}
	id := cgroupIdentity{stat.Ino, collect.CPUQuota, limiter}
	if servers == 0 {
		id.kind = collect.Process
	}
	g.identify(id)
	b.add(g.busy, used)
	if servers > 0 {
		b.add(g.servers, servers)
	}
	if limiter != "" {
		g.readThrottling(b, limiter)
	}
	g.memory.readGroup(b, &g.hierarchy, g.group)
	return used, true
}

func (g *cgroup) identify(id cgroupIdentity) {
	if id == g.identity {
		return
	}
	g.identity = id
	use := newPart(g.host, g.name, id.kind, strconv.FormatUint(id.inode, 10))
	use.station.Discovered = g.discovered
	g.busy, g.servers, g.memory = use.series(collect.Busy), use.series(collect.Servers), newMemory(use.station)
	quota := part{use.station, use.name + " " + strings.TrimPrefix(id.limiter, g.cpu)}
	g.periods, g.throttledPeriods, g.throttled = quota.series(collect.Periods), quota.series(collect.ThrottledPeriods), quota.series(collect.Throttled)
}

// usage returns the CPU seconds used, and the folder that they were read from.
func (g *cgroup) usage(now time.Time, online int) (seconds float64, dir string, ok bool) {
	if g.cpuacct != "" {
		dir = g.cpuacct + g.group
		if nanos, ok := g.buf.number(dir + "/cpuacct.usage"); ok {
			return float64(nanos) / 1e9, dir, true
		}
	}
	if g.unified != "" {
		dir = g.unified + g.group
		data, _ := g.buf.read(dir + "/cpu.stat")
		if micros, ok := numberAfterKey(data, "usage_usec"); ok {
			return float64(micros) / 1e6, dir, true
		}
	}
	// With version 1, a group may have been made under the cpu controller alone.
	pids := g.pids(maxFollowed + 1)
	if len(pids) == 0 || len(pids) > maxFollowed {
		return 0, "", false
	}
	for _, pid := range pids {
		if !g.members.has(pid) {
			if t, ok := readTask(&g.buf, g.proc, pid); ok {
				g.members.join(t)
			}
		}
	}
	g.members.advance(&g.buf, g.proc, now, online)
	return float64(g.members.ticks) / ticksPerSecond, g.cpu + g.group, true
}

// pids returns the first of the processes that are in the group itself.
func (g *cgroup) pids(most int) (pids []int) {
	data, _ := g.buf.read(g.cpu + g.group + "/cgroup.procs")
	for line := range bytes.Lines(data) {
		if pid, err := strconv.Atoi(string(bytes.TrimSpace(line))); err == nil && len(pids) < most {
			pids = append(pids, pid)
		}
	}
	return pids
}

// limit returns the cores that the group can use, or 0 if only the host limits it,
// and the folder of the group, itself or an ancestor, that has the least quota.
func (g *cgroup) limit(online int) (cores float64, limiter string) {
	allowed := 0
	for group := g.group; ; group = path.Dir(group) {
		if quota := quotaOf(&g.buf, g.cpu+group); quota > 0 && (cores == 0 || quota < cores) {
			cores, limiter = quota, g.cpu+group
		}
		if allowed == 0 && g.cpuset != "" {
			allowed = cpusetOf(&g.buf, g.cpuset+group)
		}
		if group == "/" {
			break
		}
	}
	if allowed > 0 && allowed < online && (cores == 0 || float64(allowed) < cores) {
		cores = float64(allowed)
	}
	return min(cores, float64(online)), limiter
}

// quotaOf returns a group's own quota in cores, or 0. v2 has "50000 100000" or "max 100000"; v1 has two files and -1.
func quotaOf(buf *buffer, dir string) float64 {
	var quota, period uint64
	if data, err := buf.read(dir + "/cpu.max"); err == nil {
		first, rest := nextField(data)
		second, _ := nextField(rest)
		quota, _ = parseUint(first)
		period, _ = parseUint(second)
	} else if quota, _ = buf.number(dir + "/cpu.cfs_quota_us"); quota > 0 {
		period, _ = buf.number(dir + "/cpu.cfs_period_us")
	}
	if period == 0 {
		return 0
	}
	return float64(quota) / float64(period)
}

// cpusetOf counts the CPUs in a list like "0-3,8", or returns 0 if the group has none of its own.
func cpusetOf(buf *buffer, dir string) int {
	for _, file := range [...]string{"/cpuset.cpus.effective", "/cpuset.effective_cpus", "/cpuset.cpus"} {
		data, _ := buf.read(dir + file)
		count := 0
		for span := range bytes.SplitSeq(bytes.TrimSpace(data), []byte(",")) {
			from, to, _ := bytes.Cut(span, []byte("-"))
			if first, ok := parseUint(from); ok {
				last, _ := parseUint(to)
				count += int(min(max(first, last)-first, 1<<20)) + 1
			}
		}
		if count > 0 {
			return count
		}
	}
	return 0
}

// readThrottling reads the limiter's figures, since a group's own leave out what an ancestor's quota does to it.
func (g *cgroup) readThrottling(b *batch, limiter string) {
	data, _ := g.buf.read(limiter + "/cpu.stat")
	if n, ok := numberAfterKey(data, "nr_periods"); ok {
		b.add(g.periods, float64(n))
	}
	if n, ok := numberAfterKey(data, "nr_throttled"); ok {
		b.add(g.throttledPeriods, float64(n))
	}
	if micros, ok := numberAfterKey(data, "throttled_usec"); ok {
		b.add(g.throttled, float64(micros)/1e6)
	} else if nanos, ok := numberAfterKey(data, "throttled_time"); ok {
		b.add(g.throttled, float64(nanos)/1e9)
	}
}
