package host

import (
	"context"
	"errors"
	"runtime"

	"github.com/shirou/gopsutil/v3/cpu"

	"github.com/oplawd/oplawd/collect"
)

const cpuStation = "cpu"

// cpuTotals are seconds summed over the online CPUs.
type cpuTotals struct {
	online             int
	busy, idle, stolen float64
}

// cpus reads each CPU as a part of its own, so that one which goes offline takes only its own counters along.
type cpus struct {
	host   string
	series map[string]cpuSeries
}

type cpuSeries struct{ busy, idle, stolen *collect.Series }

func newCPUs(host string) *cpus { return &cpus{host: host, series: map[string]cpuSeries{}} }

func (c *cpus) read(ctx context.Context, b *batch) (cpuTotals, error) {
	times, err := cpu.TimesWithContext(ctx, true)
	if err != nil {
		return cpuTotals{}, err
	}
	if len(times) == 0 { // how gopsutil reports a file that it cannot read
		return cpuTotals{}, errors.New("no CPU is listed")
	}
	totals := cpuTotals{online: len(times)}
	for _, t := range times {
		s := c.seriesOf(t.CPU)
		// Time moves between idle and iowait, so only their sum is a counter.
		busy, idle := busySeconds(t, runtime.GOOS), t.Idle+t.Iowait
		b.add(s.busy, busy)
		b.add(s.idle, idle)
		if runtime.GOOS == "linux" {
			b.add(s.stolen, t.Steal)
		}
		totals.busy += busy
		totals.idle += idle
		totals.stolen += t.Steal
	}
	return totals, nil
}

// busySeconds counts each second once: user and nice already hold guest time, and on Windows system holds interrupts.
func busySeconds(t cpu.TimesStat, goos string) float64 {
	if goos == "windows" {
		return t.User + t.System
	}
	return t.User + t.Nice + t.System + t.Irq + t.Softirq
}

func (c *cpus) seriesOf(name string) cpuSeries {
	s, ok := c.series[name]
	if !ok {
		p := newPart(c.host, cpuStation, collect.CPU, name)
		s = cpuSeries{p.series(collect.Busy), p.series(collect.Idle), p.series(collect.Stolen)}
		c.series[name] = s
	}
	return s
}
