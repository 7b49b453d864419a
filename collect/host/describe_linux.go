package host

import (
	"cmp"
	"context"
	"fmt"
	"os/user"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/oplawd/oplawd/collect/host/internal/sockets"
	"github.com/oplawd/oplawd/internal/units"
)

const (
	// maxLines bounds each list of a description.
	maxLines = 40
	// ownerSearchTime bounds the search of all processes for the owners of listeners.
	ownerSearchTime = 3 * time.Second
)

func (d *discovery) describe(ctx context.Context) []string {
	if d == nil {
		return []string{"discovery is off"}
	}
	listeners, closed := d.describeListeners(ctx)
	var found, limits []string
	for _, s := range d.servers {
		if line := s.describe(); line != "" {
			found = append(found, line)
		}
	}
	for _, g := range d.quotas.limited {
		limits = append(limits, fmt.Sprintf("found %s, limited to %s CPUs; it counts as a resource while it is in use", d.quotas.names.of(&g.cgroup), units.Number(g.cores)))
	}
	lines := slices.Concat(shortened(found), shortened(limits), shortened(listeners))
	if d.sockets.refused != nil {
		lines = append(lines, fmt.Sprintf("missing: %v, so sockets are read from %s, at a higher cost and without limits or times; "+
			"a systemd unit needs AF_NETLINK in RestrictAddressFamilies", d.sockets.refused, d.sockets.home.dir))
	}
	if !exists(d.proc+"/1/stat") && isLink(d.proc+"/self") {
		lines = append(lines, "missing: other users' processes, which hidepid or ProtectProc hides; the group in procfs's gid option sees them")
	}
	if closed {
		lines = append(lines, privilegeHint)
	}
	return lines
}

func shortened(lines []string) []string {
	if len(lines) <= maxLines {
		return lines
	}
	return append(lines[:maxLines:maxLines], fmt.Sprintf("and %d more", len(lines)-maxLines))
}

// describe returns "" for a server with no limit of its own.
func (s *server) describe() string {
	var what string
	switch {
	case s.pool != nil && s.pool.size() == 0:
		what = fmt.Sprintf("a pool that grows on demand, now to %d; declare its limit with  stations: [{name: %q, servers: N}]", max(len(s.workers), max(1, len(s.workers))*s.threadsSeen), s.name+workersSuffix)
	case s.pool != nil:
		what = fmt.Sprintf("a pool of %d", s.pool.size())
	case s.hasWorkers():
		what = "whose workers cannot be watched, as their socket was not found"
	case s.master.OneCPU:
		what = "a runtime with one CPU"
		if n := s.likelyCPUs(); n > 1 {
			what += fmt.Sprintf(" for each of %d workers", n)
		}
		if s.name == "" {
			what += "; it counts as a resource while it is in use"
		}
	default:
		return ""
	}
	where := ""
	if len(s.addresses) > 0 {
		where = fmt.Sprintf(" at %s (by %s)", s.addresses[0], s.foundBy)
	}
	return fmt.Sprintf("found %s%s, %s", cmp.Or(s.name, s.title()), where, what)
}

// describeListeners returns a line for each of the host's listeners, and whether the owner of any is hidden.
// Of the many unix sockets, only those of a known server or with a queue are of interest.
func (d *discovery) describeListeners(ctx context.Context) (lines []string, closed bool) {
	home := d.sockets.home
	serverAt := map[sockets.Address]string{}
	for _, s := range d.servers {
		for _, a := range s.addresses {
			if s.space == home {
				serverAt[a] = cmp.Or(s.name, s.title())
			}
		}
	}
	addresses := home.addressesOf(func(l *sockets.Listener) bool { return l.Path == "" || l.Queue > 0 || serverAt[l.Address] != "" })
	loads := make([]sockets.Load, len(addresses))
	if err := d.sockets.table.Measure(addresses, loads, true); err != nil {
		return []string{fmt.Sprintf("the connections cannot be read: %v", err)}, false
	}
	merged, unowned := map[sockets.Address]sockets.Listener{}, map[uint64]string{}
	for _, l := range home.listeners {
		l.Limit, l.Drops = l.Limit+merged[l.Address].Limit, l.Drops+merged[l.Address].Drops
		merged[l.Address] = l
	}
	for _, a := range addresses {
		if serverAt[a] == "" {
			unowned[merged[a].Inode] = ""
		}
	}
	d.findOwners(ctx, unowned)
	for i, a := range addresses {
		l := merged[a]
		owner := cmp.Or(serverAt[a], unowned[l.Inode])
		if owner == "" {
			owner, closed = "a process of "+userName(l.UID), true
		}
		line := fmt.Sprintf("listening at %s: %s, with %d connected and %d waiting", a, owner, len(loads[i].Accepted), loads[i].Queue)
		if l.Limit > 0 {
			line += fmt.Sprintf(" of at most %d", l.Limit)
		}
		if l.Drops > 0 && d.sockets.overflows > 0 {
			line += fmt.Sprintf("; %d packets dropped so far", l.Drops)
		}
		lines = append(lines, line)
	}
	return lines, closed
}

// findOwners fills in the command of the first process that has each socket open, as far as oplawd may see.
func (d *discovery) findOwners(ctx context.Context, owners map[uint64]string) {
	ctx, cancel := context.WithTimeout(ctx, ownerSearchTime)
	defer cancel()
	pids, _ := taskIDs(d.proc, maxProcesses)
	for left := len(owners); left > 0 && len(pids) > 0 && ctx.Err() == nil; pids = pids[1:] {
		files, _ := openFiles(d.proc + "/" + strconv.Itoa(pids[0]))
		for target := range files {
			inode, _ := parseUint([]byte(strings.TrimSuffix(strings.TrimPrefix(target, "socket:["), "]")))
			if owner, wanted := owners[inode]; wanted && owner == "" {
				t, _ := readTask(&d.buf, d.proc, pids[0])
				owners[inode], left = string(t.name), left-1
			}
		}
	}
}

func userName(uid uint32) string {
	id := strconv.FormatUint(uint64(uid), 10)
	if u, err := user.LookupId(id); err == nil {
		return u.Username
	}
	return "user " + id
}
