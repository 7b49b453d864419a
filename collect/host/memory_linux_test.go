package host

import "testing"

func TestMemory(t *testing.T) {
	const meminfo = "MemTotal:  1000 kB\nMemFree:  10 kB\nMemAvailable:  700 kB\n"
	usage := cg + "cpuacct/pod/app/cpuacct.usage"
	for name, c := range map[string]struct {
		files              files
		used, limit, kills float64
	}{
		"the machine": {v2(files{cg + "pod/app/memory.max": "max\n"}), 300 << 10, 1000 << 10, 0},
		"v2, limited by its parent": {v2(files{
			cg + "pod/memory.max": "5000\n", cg + "pod/app/memory.max": "max\n", cg + "pod/app/memory.current": "4000\n",
			cg + "pod/app/memory.stat": "anon 1000\nshmem 0\ninactive_file 2500\n", cg + "pod/app/memory.events": "oom 9\noom_kill 1\n",
		}), 1500, 5000, 2},
		"v1": {v1("cpu/pod/app", files{
			usage: "3\n", cg + "memory/memory.limit_in_bytes": "9223372036854771712\n", cg + "memory/pod/app/memory.limit_in_bytes": "5000\n",
			cg + "memory/pod/app/memory.usage_in_bytes": "4000\n", cg + "memory/pod/app/memory.stat": "total_rss 1000\ntotal_inactive_file 2500\n",
		}), 1500, 5000, 0},
	} {
		f := newFixture(t, c.files)
		f.cfg.Cgroups = []string{"/pod/app"}
		f.step(files{"proc/meminfo": meminfo, "proc/vmstat": "oom_kill 7\n"}).step(nil).step(files{cg + "pod/app/memory.events": "oom_kill 3\n"})
		f.pipeline.Flush()
		if m := f.pipeline.Report().Systems[0].Memory; m == nil || m.Used.Or(0) != c.used || m.Limit.Or(0) != c.limit || m.OOMKills.Or(-1) != c.kills {
			t.Errorf("%s: %+v", name, m)
		}
	}
}
