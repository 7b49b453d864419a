package host

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"path/filepath"

	"github.com/shirou/gopsutil/v3/common"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/config"
)

const defaultProcfs = "/proc"

// roots are a host's name and where its procfs and sysfs are mounted.
type roots struct{ host, proc, sys string }

// platform reads Linux.
type platform struct {
	roots
	env    common.EnvMap
	bootID string

	cpus      *cpus
	scheduler *scheduler
	memory    *memory
	disks     *disks
	network   *network
	cgroups   []*cgroup
	processes *processes
	threads   *threads
	discovery *discovery
}

func newPlatform(cfg config.Host) (*platform, error) {
	r := roots{cfg.Name, filepath.Clean(cmp.Or(cfg.Procfs, defaultProcfs)), filepath.Clean(cmp.Or(cfg.Sysfs, "/sys"))}
	if _, err := os.Stat(r.proc + "/stat"); err != nil {
		return nil, fmt.Errorf("%s is not a procfs; point --path.procfs at one: %w", r.proc, err)
	}
	p := &platform{
		roots:     r,
		env:       common.EnvMap{common.HostProcEnvKey: r.proc, common.HostSysEnvKey: r.sys},
		cpus:      newCPUs(r.host),
		scheduler: newScheduler(r),
		memory:    newMemory(collect.Station{Host: r.host, Name: cpuStation, Kind: collect.CPU}),
		disks:     newDisks(r),
		network:   newNetwork(r),
		cgroups:   newCgroups(r, cfg.Cgroups),
		processes: newProcesses(r, cfg.Processes),
		threads:   newThreads(r),
	}
	if !cfg.NoDiscovery {
		p.discovery = newDiscovery(r, p.processes, p.cgroups)
	}
	return p, nil
}

func (p *platform) read(ctx context.Context, b *batch) (epoch string, err error) {
	if b.refresh {
		p.bootID = cmp.Or(readText(p.proc+"/sys/kernel/random/boot_id"), p.bootID)
	}
	// Searches take milliseconds. They come first, so that the counters are read close to the sample's time.
	p.threads.search(ctx, b.now)
	p.processes.search(ctx, b)
	p.discovery.search(ctx, b.now)

	totals, err := p.cpus.read(context.WithValue(ctx, common.EnvKey, p.env), b)
	if err != nil {
		return p.bootID, fmt.Errorf("cannot read %s/stat: %w", p.proc, err)
	}
	p.scheduler.read(b)
	p.memory.readMachine(b, p.proc)
	p.disks.read(b)
	p.network.read(ctx, b)
	for _, g := range p.cgroups {
		g.read(b, totals.online)
	}
	p.processes.read(b, totals.online)
	p.discovery.read(b, totals.online)
	p.threads.read(b, totals, func(pid int) bool { return p.processes.hasLimit(pid) || p.discovery.hasLimit(pid) })
	return p.bootID, nil
}
