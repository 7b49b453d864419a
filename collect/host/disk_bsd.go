//go:build freebsd || darwin

package host

import (
	"context"
	"maps"
	"runtime"
	"slices"

	"github.com/shirou/gopsutil/v3/disk"

	"github.com/oplawd/oplawd/collect"
)

type disks struct {
	host   string
	series map[string]diskSeries
}

type diskSeries struct{ completions, residence, bytes, busy *collect.Series }

func newDisks(host string) *disks { return &disks{host: host, series: map[string]diskSeries{}} }

func (d *disks) read(ctx context.Context, b *batch) {
	counters, err := disk.IOCountersWithContext(ctx)
	if err != nil {
		b.notef(noteDisks, "The disks cannot be read (%v), so a disk bottleneck would be missed.", err)
		return
	}
	for _, name := range slices.Sorted(maps.Keys(counters)) {
		c := counters[name]
		if c.ReadCount+c.WriteCount == 0 {
			continue
		}
		s, ok := d.series[name]
		if !ok {
			p := newPart(d.host, name, collect.Disk, "")
			s = diskSeries{p.series(collect.Completions), p.series(collect.Residence), p.series(collect.Bytes), p.series(collect.Busy)}
			d.series[name] = s
		}
		b.add(s.completions, float64(c.ReadCount+c.WriteCount))
		b.add(s.residence, float64(c.ReadTime+c.WriteTime)/1000)
		b.add(s.bytes, float64(c.ReadBytes+c.WriteBytes))
		if runtime.GOOS != "darwin" { // there IoTime is the sum of the request times
			b.add(s.busy, float64(c.IoTime)/1000)
		}
	}
}
