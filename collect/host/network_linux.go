package host

import (
	"context"
	"errors"
	"maps"
	"os"
	"slices"
	"strconv"
	"strings"

	"github.com/shirou/gopsutil/v3/net"

	"github.com/oplawd/oplawd/internal/lazyregexp"
)

// A rank orders interfaces by how near the wire they are. Only the nearest rank with traffic
// is counted, since the others repeat its bytes.
type rank int

const (
	hardware rank = iota
	// endpoint is a veth or tunnel, which is all that a container has.
	endpoint
	// stacked is a bond, bridge or VLAN.
	stacked
	// neverCounted is loopback, or what only mirrors another interface.
	neverCounted
)

// Names decide only where sysfs does not.
var (
	neverCountedName = lazyregexp.New(`^(lo$|ifb\d)`)
	stackedName      = lazyregexp.New(`^(bond|team|br|virbr|docker|cni|vlan)|\.\d+$`)
	endpointName     = lazyregexp.New(`^(veth|tun|tap|wg|vnet|cali|lxc|flannel|cilium|vxlan|tailscale|dummy)`)
)

// An iface is a network interface that has had traffic.
type iface struct {
	link
	index string
	rank  rank
	// limit is the link's speed in bytes a second, or 0.
	limit float64
	// received is the bytes received as of the last read. A fall means that the interface was made anew.
	received uint64
	// lastListed is the number of the last read that listed it.
	lastListed uint64
}

type network struct {
	roots
	file string
	// foreign is set when the counters are those of oplawd's namespace, though another host's procfs was asked for.
	foreign bool
	reads   uint64
	ifaces  map[string]*iface
}

func newNetwork(r roots) *network {
	n := &network{roots: r, file: r.proc + "/net/dev", ifaces: map[string]*iface{}}
	if r.proc != defaultProcfs { // net is a link to self/net, which is the container's wherever procfs is mounted
		if first := r.proc + "/1/net/dev"; readText(first) != "" {
			n.file = first
		} else {
			n.foreign = isLink(r.proc + "/net")
		}
	}
	return n
}

func isLink(path string) bool {
	_, err := os.Readlink(path)
	return err == nil
}

func (n *network) read(ctx context.Context, b *batch) {
	counters, err := readInterfaces(ctx, n.file)
	if err != nil {
		b.notef(noteNetwork, "The network interfaces cannot be read from %s: %v.", n.file, err)
		return
	}
	if n.foreign {
		b.notef(noteNetwork, "%s/1/net/dev cannot be read, so the interfaces are those of oplawd's own network namespace. Run it on the host's network.", n.proc)
	}
	n.reads++
	nearest := stacked
	for i := range counters {
		if c := &counters[i]; hasTraffic(c) {
			nearest = min(nearest, n.update(c, b.refresh).rank)
		}
	}
	maps.DeleteFunc(n.ifaces, func(_ string, f *iface) bool { return f.lastListed != n.reads })
	for i := range counters {
		if f := n.ifaces[counters[i].Name]; f != nil && f.rank == nearest {
			f.add(b, &counters[i], f.limit)
		}
	}
}

// readInterfaces turns gopsutil's panic on a cut-off file into an error.
func readInterfaces(ctx context.Context, file string) (counters []net.IOCountersStat, err error) {
	defer func() {
		if recover() != nil {
			counters, err = nil, errors.New("the file is cut short")
		}
	}()
	return net.IOCountersByFileWithContext(ctx, true, file)
}

func (n *network) update(c *net.IOCountersStat, refresh bool) *iface {
	f := n.ifaces[c.Name]
	if f == nil || refresh || c.BytesRecv < f.received {
		dir := n.sys + "/class/net/" + c.Name
		if index := readText(dir + "/ifindex"); f == nil || index != f.index {
			f = &iface{link: newLink(n.host, c.Name, index), index: index}
			n.ifaces[c.Name] = f
		}
		if f.rank, f.limit = rankOf(dir, c.Name), 0; f.rank == hardware {
			f.limit = byteLimit(readText(dir + "/speed")) // a virtual interface's speed is made up
		}
	}
	f.received, f.lastListed = c.BytesRecv, n.reads
	return f
}

func rankOf(dir, name string) rank {
	files := entries(dir)
	has := func(file string) bool { return slices.Contains(files, file) }
	hasLower := slices.ContainsFunc(files, func(f string) bool { return strings.HasPrefix(f, "lower_") })
	// A virtual function's traffic shows again in the synthetic adapter above it, as on Hyper-V.
	underHardware := slices.ContainsFunc(files, func(f string) bool {
		return strings.HasPrefix(f, "upper_") && exists(dir+"/"+f+"/device")
	})
	switch {
	case neverCountedName.MatchString(name) || underHardware:
		return neverCounted
	case has("device"):
		return hardware
	case hasLower || has("bridge") || has("bonding") || stackedName.MatchString(name):
		return stacked
	case isLink(dir) || has("tun_flags") || endpointName.MatchString(name): // sysfs lists it, with no device
		return endpoint
	}
	return hardware
}

// byteLimit converts Mbit/s. Drivers say "unknown" with 0, or with -1 in one width or another.
func byteLimit(speed string) float64 {
	megabits, err := strconv.ParseInt(speed, 10, 32)
	if err != nil || megabits <= 0 || megabits == 1<<16-1 {
		return 0
	}
	return float64(megabits) * 1e6 / 8
}
