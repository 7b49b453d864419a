//go:build !linux

package host

import (
	"context"
	"errors"
	"fmt"
	stdnet "net"
	"runtime"
	"time"

	"github.com/shirou/gopsutil/v3/net"

	"github.com/oplawd/oplawd/config"
)

// netstatTimeout bounds the netstat that gopsutil runs on macOS and the BSDs.
const netstatTimeout = 2 * time.Second

// platform reads what gopsutil offers outside Linux.
type platform struct {
	host      string
	cpus      *cpus
	disks     *disks
	links     map[string]link
	loopbacks map[string]bool
	discovery *discovery
}

func newPlatform(cfg config.Host) (*platform, error) {
	if len(cfg.Cgroups) > 0 || len(cfg.Processes) > 0 {
		return nil, errors.New("cgroups and processes can be watched only on Linux; scrape the service's process_cpu_seconds_total instead")
	}
	return &platform{host: cfg.Name, cpus: newCPUs(cfg.Name), disks: newDisks(cfg.Name), links: map[string]link{}}, nil
}

// read gives no epoch: a reboot ends oplawd too, and shows in a recording as counters that fall.
func (p *platform) read(ctx context.Context, b *batch) (epoch string, err error) {
	p.readLinks(ctx, b)
	p.disks.read(ctx, b)
	if _, err := p.cpus.read(ctx, b); err != nil {
		if len(b.readings) == 0 {
			return "", fmt.Errorf("cannot read the CPUs on %s: %w", runtime.GOOS, err)
		}
		b.notef(noteCPU, "The CPUs cannot be read (%v), so a bottleneck there would be missed. On macOS, build with CGO_ENABLED=1; or scrape node_exporter.", err)
	}
	return "", nil
}

func (p *platform) readLinks(ctx context.Context, b *batch) {
	ctx, cancel := context.WithTimeout(ctx, netstatTimeout)
	defer cancel()
	counters, err := net.IOCountersWithContext(ctx, true)
	if err != nil {
		b.notef(noteNetwork, "The network interfaces cannot be read: %v.", err)
		return
	}
	if b.refresh {
		p.loopbacks = loopbacks()
	}
	seen := make(map[string]link, len(p.links))
	for i := range counters {
		c := &counters[i]
		if _, again := seen[c.Name]; again || p.loopbacks[c.Name] || !hasTraffic(c) {
			continue
		}
		l, ok := p.links[c.Name]
		if !ok {
			l = newLink(p.host, c.Name, "")
		}
		seen[c.Name] = l
		l.add(b, c, 0)
	}
	p.links = seen
}

func loopbacks() map[string]bool {
	names := map[string]bool{"lo0": true}
	interfaces, _ := stdnet.Interfaces() // without the list, the usual name has to do
	for _, i := range interfaces {
		names[i.Name] = i.Flags&stdnet.FlagLoopback != 0
	}
	return names
}
