package host

import (
	"fmt"
	"maps"
	"strings"
	"testing"

	"github.com/oplawd/oplawd/collect"
)

const cg = "sys/fs/cgroup/"

func statV2(usedMicros, periods, throttled int) string {
	return fmt.Sprintf("usage_usec %d\nuser_usec 1\nnice_usec 0\nnr_periods %d\nnr_throttled %d\nthrottled_usec 2000000\n", usedMicros, periods, throttled)
}

// v2 is a unified hierarchy in which /pod/app has used 3 s.
func v2(more files) files {
	all := files{cg + "cgroup.controllers": "cpu cpuset", cg + "pod/app/cpu.stat": statV2(3e6, 40, 10), cg + "pod/app/cpu.max": "max 100000\n"}
	maps.Copy(all, more)
	return all
}

// v1 gives the group in dir half a core.
func v1(dir string, more files) files {
	all := files{
		cg + dir + "/cpu.cfs_quota_us": "25000\n", cg + dir + "/cpu.cfs_period_us": "50000\n",
		cg + dir + "/cpu.stat": "nr_periods 40\nnr_throttled 10\nthrottled_time 2000000000\n",
	}
	maps.Copy(all, more)
	return all
}

func TestQuotaInEveryLayout(t *testing.T) {
	half := files{cg + "pod/app/cpu.max": "50000 100000\n"}
	usage := files{cg + "cpuacct/pod/app/cpuacct.usage": "3000000000\n"}
	for name, c := range map[string]struct {
		files files
		given string
	}{
		"v2":                {v2(half), "/pod/app"},
		"v2, loosely typed": {v2(half), "pod/app/"},
		"v2, by folder":     {v2(half), "/sys/fs/cgroup/pod/app"},
		"v1, apart":         {v1("cpu/pod/app", usage), "/pod/app"},
		"v1, by folder":     {v1("cpu/pod/app", usage), "ROOT/sys/fs/cgroup/cpu/pod/app"},
		"v1, together":      {v1("cpu,cpuacct/pod/app", files{cg + "cpu,cpuacct/pod/app/cpuacct.usage": "3000000000\n"}), "/pod/app"},
		"hybrid":            {v1("cpu/pod/app", files{cg + "cpuacct/": "", cg + "unified/pod/app/cpu.stat": "usage_usec 3000000\n"}), "/pod/app"},
		"mounted elsewhere": {files{"cg/cpu.stat": "", "cg/pod/cpu.stat": "", "cg/pod/app/cpu.stat": statV2(3e6, 40, 10), "cg/pod/app/cpu.max": "50000 100000"}, "ROOT/cg/pod/app"},
	} {
		t.Run(name, func(t *testing.T) {
			f := newFixture(t, c.files)
			f.cfg.Cgroups = []string{strings.Replace(c.given, "ROOT", f.root, 1)}
			f.step(nil).wantStations("cgroup:/pod/app", collect.CPUQuota)
			for q, want := range map[collect.Quantity]float64{
				collect.Busy: 3, collect.Servers: 0.5, collect.Periods: 40, collect.ThrottledPeriods: 10, collect.Throttled: 2,
			} {
				f.want(q.String(), f.value("cgroup:/pod/app", q), want)
			}
		})
	}
}

func watchApp(t *testing.T, more files) *fixture {
	t.Helper()
	f := newFixture(t, v2(more))
	f.cfg.Cgroups = []string{"/pod/app"}
	return f.step(nil)
}

func TestLeastLimitCounts(t *testing.T) {
	for name, c := range map[string]struct {
		files            files
		servers, periods float64
	}{
		"no limit":                {files{cg + "cpuset.cpus.effective": "0-3\n"}, none, none},
		"a parent's quota":        {files{cg + "pod/app/cpu.max": "200000 100000", cg + "pod/cpu.max": "150000 100000", cg + "pod/cpu.stat": statV2(9e6, 77, 0)}, 1.5, 77},
		"a cpuset":                {files{cg + "pod/cpuset.cpus.effective": "0-1,3\n"}, 3, none},
		"a cpuset under a quota":  {files{cg + "pod/app/cpu.max": "200000 100000", cg + "pod/app/cpuset.cpus.effective": "2\n"}, 1, 40},
		"more than the four CPUs": {files{cg + "pod/app/cpu.max": "800000 100000"}, 4, 40},
	} {
		t.Run(name, func(t *testing.T) {
			f := watchApp(t, c.files)
			f.want("servers", f.value("cgroup:/pod/app", collect.Servers), c.servers)
			f.want("periods", f.value("cgroup:/pod/app", collect.Periods), c.periods)
			f.want("busy", f.value("cgroup:/pod/app", collect.Busy), 3)
			if isProcess := f.stations(collect.Process) != ""; isProcess != (c.servers == none) {
				t.Errorf("of kind process: %v", isProcess)
			}
		})
	}
}

func TestQuotaIsReadAgain(t *testing.T) {
	f := watchApp(t, files{cg + "pod/app/cpu.max": "50000 100000"}).step(files{cg + "pod/app/cpu.max": "200000 100000"})
	f.want("servers", f.value("cgroup:/pod/app", collect.Servers), 2)
}

func TestThrottledFarBelowTheQuota(t *testing.T) {
	// One burst a second uses 0.2 s of a one-core quota, and runs out in one period of the two that it touches.
	f := watchApp(t, files{cg + "pod/app/cpu.max": "100000 100000"}).step(files{cg + "pod/app/cpu.stat": statV2(3.2e6, 42, 11)})
	f.want("U", f.station("cgroup:/pod/app").Utilization, 0.2)
	f.want("throttled", f.station("cgroup:/pod/app").Throttled, 0.5)
}

func TestCgroupVanishesAndReturns(t *testing.T) {
	quota := files{cg + "pod/app/cpu.max": "100000 100000"}
	f := watchApp(t, quota).step(files{cg + "pod/app/cpu.stat": statV2(3.2e6, 40, 10)})
	f.remove(cg + "pod")
	if f.step(nil); !strings.Contains(f.notes["cgroup-unavailable"], "/pod/app") {
		t.Errorf("notes = %v", f.notes)
	}
	f.write(quota)
	f.step(files{cg + "pod/app/cpu.stat": statV2(90e6, 0, 0)}).step(files{cg + "pod/app/cpu.stat": statV2(90.2e6, 0, 0)})
	f.want("U", f.station("cgroup:/pod/app").Utilization, 0.2)
	if f.notes["cgroup-unavailable"] != "" {
		t.Errorf("the note stands: %v", f.notes)
	}
}

func TestOwnContainer(t *testing.T) {
	limited := func(dir, procs string) files {
		return v2(files{cg + dir + "/cpu.max": "50000 100000", cg + dir + "/cpu.stat": statV2(1, 0, 0), cg + dir + "/cgroup.procs": procs})
	}
	docker := v1("cpu", files{cg + "cpu/cpuacct.usage": "1"})
	for name, c := range map[string]struct {
		files       files
		self, first string
		want        string
	}{
		"v2 with a namespace":        {limited("", "1"), "0::/", "0::/", "container"},
		"v2 without one":             {limited("docker-f3a.scope", "1"), "0::/docker-f3a.scope", "0::/docker-f3a.scope", "container"},
		"v1":                         {docker, "4:cpu,cpuacct:/docker/f3a\n0::/", "4:cpu,cpuacct:/docker/f3a\n0::/", "container"},
		"a unit inside a container":  {v2(files{cg + "cpu.max": "1 2", cg + "cpu.stat": statV2(1, 0, 0), cg + "o.service/": ""}), "0::/o.service", "0::/init.scope", "container"},
		"a quota shared with others": {limited("job", "7\n8\n"), "0::/job", "0::/init.scope", "container"},
		"a container with no quota":  {v2(files{cg + "cpu.max": "max 100000", cg + "cpu.stat": statV2(1, 0, 0)}), "0::/", "0::/", ""},
		"its own unit":               {limited("oplawd.service", "7\n8\n"), "0::/oplawd.service", "0::/init.scope", ""},
		"its own unit, init hidden":  {limited("oplawd.service", "7"), "0::/oplawd.service", "", ""},
		"its own pod, v2":            {limited("", "7"), "0::/", "0::/../../../init.scope", ""},
		"its own pod, host's sysfs":  {limited("kubepods/p", "7"), "0::/kubepods/p", "0::/init.scope", ""},
		"its own pod, v1":            {docker, "4:cpu:/kubepods/p", "4:cpu:/", ""},
	} {
		t.Run(name, func(t *testing.T) {
			f := newFixture(t, c.files)
			if c.first != "" {
				f.write(files{"proc/1/cgroup": c.first})
			}
			f.step(files{"proc/self/cgroup": c.self}).wantStations(c.want, collect.CPUQuota, collect.Process)
		})
	}
}
