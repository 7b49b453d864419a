package host

import (
	"path"

	"github.com/oplawd/oplawd/collect"
)

// A memory has the series of that of a machine or a cgroup.
type memory struct {
	buf                      buffer
	used, held, limit, kills *collect.Series
}

func newMemory(station collect.Station) *memory {
	p := part{station, "memory"}
	return &memory{used: p.series(collect.MemoryUsed), held: p.series(collect.MemoryHeld), limit: p.series(collect.MemoryLimit), kills: p.series(collect.OOMKills)}
}

// readMachine reads lines like "MemTotal:  24680448 kB". What is available includes the page cache that can be dropped.
func (m *memory) readMachine(b *batch, proc string) {
	const kB = 1024
	data, _ := m.buf.read(proc + "/meminfo")
	total, _ := numberAfterKey(data, "MemTotal:")
	if available, ok := numberAfterKey(data, "MemAvailable:"); ok && available <= total {
		b.add(m.held, kB*float64(total-available))
		b.add(m.limit, kB*float64(total))
		m.readKills(b, proc+"/vmstat")
	}
}

func (m *memory) readKills(b *batch, file string) {
	data, _ := m.buf.read(file)
	if kills, ok := numberAfterKey(data, "oom_kill"); ok {
		b.add(m.kills, float64(kills))
	}
}

// memoryFiles are the names in one version of cgroups: of three files, and of three keys in memory.stat.
type memoryFiles struct{ usage, limit, kills, inactive, anonymous, shared string }

var (
	memoryV1 = memoryFiles{"/memory.usage_in_bytes", "/memory.limit_in_bytes", "/memory.oom_control", "total_inactive_file", "total_rss", "total_shmem"}
	memoryV2 = memoryFiles{"/memory.current", "/memory.max", "/memory.events", "inactive_file", "anon", "shmem"}
)

// readGroup reads a cgroup that has a limit, or whose ancestor has.
func (m *memory) readGroup(b *batch, h *hierarchy, group string) {
	const unlimited = 1 << 60 // version 1 gives the largest multiple of a page
	root, files := h.unified, &memoryV2
	if h.cpu != h.unified {
		root, files = h.base+"/memory", &memoryV1
	}
	least := uint64(unlimited)
	for above := group; ; above = path.Dir(above) {
		if limit, ok := m.buf.number(root + above + files.limit); ok {
			least = min(least, limit)
		}
		if above == "/" {
			break
		}
	}
	if least == unlimited {
		return
	}
	usage, ok := m.buf.number(root + group + files.usage)
	data, err := m.buf.read(root + group + "/memory.stat")
	if !ok || err != nil {
		return
	}
	inactive, _ := numberAfterKey(data, files.inactive)
	anonymous, _ := numberAfterKey(data, files.anonymous)
	shared, _ := numberAfterKey(data, files.shared)
	b.add(m.used, float64(usage-min(inactive, usage)))
	b.add(m.held, float64(anonymous+shared))
	b.add(m.limit, float64(least))
	m.readKills(b, root+group+files.kills)
}
