package host

import (
	"bytes"
	"maps"
	"slices"
	"strings"
	"time"

	"golang.org/x/sys/unix"

	"github.com/oplawd/oplawd/collect/host/internal/sockets"
	"github.com/oplawd/oplawd/internal/units"
)

const (
	// maxNamespaces bounds the network namespaces whose sockets are read.
	maxNamespaces = 16
	// overflowLife is how long a queue that overflowed is spoken of.
	overflowLife = 15 * time.Minute
)

// A namespace is the sockets of the host, or of a container with a network of its own.
type namespace struct {
	// id is the inode of its net/tcp, which unlike its ns/net anyone may look at. dir is a procfs folder that shows it.
	id  uint64
	dir string
	// diag is set if sock_diag reads it.
	diag      bool
	listeners []sockets.Listener
	// listedAt is the time of the search that read the listeners, and err why it could not.
	listedAt time.Time
	err      error
}

func (n *namespace) newTable() sockets.Table {
	if n.diag {
		return new(sockets.Diag)
	}
	return &sockets.ProcNet{Dir: n.dir}
}

// addressesOf returns, once each and in order, the addresses of the listeners that pass a test.
func (n *namespace) addressesOf(wanted func(*sockets.Listener) bool) (found []sockets.Address) {
	for i := range n.listeners {
		if l := &n.listeners[i]; wanted(l) && !slices.Contains(found, l.Address) {
			found = append(found, l.Address)
		}
	}
	slices.SortFunc(found, func(a, b sockets.Address) int { return strings.Compare(a.String(), b.String()) })
	return found
}

// listening follows the listening sockets.
type listening struct {
	roots
	buf buffer
	// home is the host's namespace, and table is how the search reads it.
	home   *namespace
	table  sockets.Table
	others map[uint64]*namespace
	// refused is why sock_diag is not used, if it was tried.
	refused error
	// matchedAt is when every server was last matched to its listeners.
	matchedAt time.Time

	overflows  uint64
	overflowed map[sockets.Address]overflow
}

type overflow struct {
	at    time.Time
	limit int
}

func newListening(r roots) listening {
	home := &namespace{dir: r.proc + "/net"}
	if first := r.proc + "/1/net"; r.proc != defaultProcfs && exists(first+"/tcp") {
		home.dir = first
	}
	home.id = inodeOf(home.dir + "/tcp")
	home.diag = home.id != 0 && home.id == inodeOf(defaultProcfs+"/self/net/tcp")
	return listening{roots: r, home: home, table: home.newTable(), overflowed: map[sockets.Address]overflow{}}
}

// inodeOf returns 0 for a file that is not there.
func inodeOf(path string) uint64 {
	var stat unix.Stat_t
	if unix.Stat(path, &stat) != nil {
		return 0
	}
	return stat.Ino
}

// listHome reads the host's listeners, and reports whether any has come or gone.
func (l *listening) listHome(now time.Time) (changed bool) {
	home, before := l.home, l.home.listeners
	if home.id == 0 {
		return false // a procfs with no sockets in it
	}
	if home.listeners, home.err = l.table.Listeners(); home.err != nil && home.diag {
		l.refused, home.diag = home.err, false
		l.table = home.newTable()
		home.listeners, home.err = l.table.Listeners()
	}
	l.watchOverflows(now, before, home.listedAt.IsZero())
	home.listedAt = now
	return !slices.EqualFunc(before, home.listeners, func(a, b sockets.Listener) bool { return a.Inode == b.Inode })
}

// spaceOf returns a server's namespace with its listeners read, or nil if there are too many.
func (l *listening) spaceOf(s *server, now time.Time) *namespace {
	dir := s.dir(s.master) + "/net"
	id := inodeOf(dir + "/tcp")
	switch {
	case id == 0 || id == l.home.id:
		return l.home
	case !s.master.Preforks || l.others[id] == nil && len(l.others) >= maxNamespaces:
		return nil // only a pool is worth the cost of another namespace
	case l.others[id] == nil:
		l.others[id] = &namespace{id: id}
	}
	n := l.others[id]
	if !n.listedAt.Equal(now) {
		n.dir, n.listedAt = dir, now
		n.listeners, n.err = n.newTable().Listeners()
	}
	return n
}

// watchOverflows notes the queues that were full. The kernel counts TCP's overflows only in all, and a listener's drops for any reason.
func (l *listening) watchOverflows(now time.Time, before []sockets.Listener, first bool) {
	netstat, _ := l.buf.read(l.home.dir + "/netstat")
	total := netstatCounter(netstat, "ListenOverflows")
	rose := total > l.overflows && !first
	l.overflows = total
	drops := map[uint64]uint32{}
	for _, old := range before {
		drops[old.Inode] = old.Drops
	}
	dropped := func(s sockets.Listener) bool {
		return rose && (s.Drops > drops[s.Inode] || s.Limit == 0 && s.Queue > 1)
	}
	// A listener that defers accepting drops a packet of every connection, so one that still has a queue is likelier.
	someQueue := slices.ContainsFunc(l.home.listeners, func(s sockets.Listener) bool { return dropped(s) && s.Queue > 0 })
	for _, s := range l.home.listeners {
		if s.Limit > 0 && s.Queue > s.Limit || dropped(s) && (s.Queue > 0 || !someQueue) {
			l.overflowed[s.Address] = overflow{now, s.Limit}
		}
	}
	maps.DeleteFunc(l.overflowed, func(_ sockets.Address, o overflow) bool { return now.Sub(o.at) > overflowLife })
}

// netstatCounter reads a file whose lines alternate between names and their values.
func netstatCounter(netstat []byte, name string) uint64 {
	names, rest, _ := bytes.Cut(netstat, []byte("\n"))
	for len(names) > 0 {
		var field, value []byte
		field, names = nextField(names)
		if value, rest = nextField(rest); string(field) == name {
			n, _ := parseUint(value)
			return n
		}
	}
	return 0
}

func (l *listening) note(b *batch) {
	if l.home.err != nil {
		b.notef(noteDiscovery, "The listening sockets cannot be read (%v), so worker pools and accept queues are not seen.", l.home.err)
	}
	if len(l.overflowed) == 0 {
		return
	}
	var names []string
	for address, o := range l.overflowed {
		name := address.String()
		if o.limit > 0 {
			name += " (limit " + units.Count(float64(o.limit)) + ")"
		}
		names = append(names, name)
	}
	slices.Sort(names)
	const most = 4
	b.notef(noteOverflow, "The accept queue of %s was full recently, so clients waited or were refused, and no request metric shows it. "+
		"A longer queue helps only with bursts.", strings.Join(names[:min(len(names), most)], ", "))
}
