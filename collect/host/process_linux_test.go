package host

import (
	"fmt"
	"maps"
	"strings"
	"testing"

	"github.com/oplawd/oplawd/collect"
)

type fakeTask struct {
	pid, parent, threads, ticks, reaped, start int
	name                                       string
}

func (t fakeTask) stat() string {
	return fmt.Sprintf("%d (%s) S %d 1 1 0 -1 4194560 9 0 0 0 %d %d %d 0 20 0 %d 0 %d 1000 200\n",
		t.pid, t.name, t.parent, t.ticks-t.ticks/4, t.ticks/4, t.reaped, max(1, t.threads), t.start)
}

func tasks(all ...fakeTask) files {
	out := files{}
	for _, t := range all {
		out[fmt.Sprintf("proc/%d/stat", t.pid)] = t.stat()
	}
	return out
}

func watch(t *testing.T, name string, initial files) *fixture {
	t.Helper()
	f := newFixture(t, initial)
	f.cfg.Processes = []string{name}
	return f.step(nil)
}

func TestThreadLimitOfAProcess(t *testing.T) {
	master := fakeTask{pid: 10, name: "web", ticks: 20}
	worker := func(pid int) fakeTask { return fakeTask{pid: pid, parent: 10, name: "web", ticks: 900} }
	for name, c := range map[string]struct {
		tasks   files
		servers float64
	}{
		"one thread":               {tasks(master), 1},
		"many threads":             {tasks(fakeTask{pid: 10, name: "web", threads: 9}), none},
		"a master and two workers": {tasks(master, worker(11), worker(12)), 2},
		"a parent that works too":  {tasks(fakeTask{pid: 10, name: "web", ticks: 800}, worker(11)), 2},
		"a worker for every CPU":   {tasks(master, worker(11), worker(12), worker(13), worker(14)), none},
	} {
		t.Run(name, func(t *testing.T) {
			f := watch(t, "web", c.tasks)
			f.wantStations("process:web", collect.Process)
			f.want("servers", f.value("process:web", collect.Servers), c.servers)
		})
	}
}

func TestProcessNames(t *testing.T) {
	for given, c := range map[string]struct{ comm, cmdline string }{
		"a) (b c":                  {"a) (b c", ""},
		"prometheus-node-exporter": {"prometheus-node", ""},
		"node":                     {"MainThread", "/usr/bin/node\x00app.js\x00"},
		"php-fpm":                  {"php-fpm8.2", "php-fpm: pool www"},
	} {
		all := tasks(fakeTask{pid: 10, name: c.comm}, fakeTask{pid: 11, name: "other"})
		all["proc/10/cmdline"] = c.cmdline
		f := watch(t, given, all).step(tasks(fakeTask{pid: 10, name: c.comm, ticks: 40}, fakeTask{pid: 11, name: "other", ticks: 99}))
		f.want(given, f.station("process:"+given).Utilization, 0.4)
	}
}

func TestForkingServerCountsEachTickOnce(t *testing.T) {
	master := func(reaped int) fakeTask { return fakeTask{pid: 10, name: "db", reaped: reaped} }
	child := func(pid, ticks int) fakeTask { return fakeTask{pid: pid, parent: 10, name: "db", ticks: ticks} }
	f := watch(t, "db", tasks(master(7000), child(11, 5000), child(12, 0)))
	busy := func(what string, want float64) { t.Helper(); f.want(what, f.value("process:db", collect.Busy), want) }

	f.step(tasks(child(11, 5030)))
	busy("after 30 ticks", 0.3)
	f.remove("proc/11")
	f.step(tasks(master(7000 + 5040)))
	busy("after it did 10 more and ended", 0.4)
	f.step(tasks(master(7000 + 5040 + 25)))
	busy("after a child of 25 that was never seen", 0.65)
	f.step(tasks(child(13, 15), child(14, 0)))
	busy("after a newborn did 15", 0.8)
	f.want("servers, while their number moves", f.value("process:db", collect.Servers), none)

	f.elapsed += settleTime
	f.step(nil).want("servers, once it has settled", f.value("process:db", collect.Servers), 3)
}

func TestProcessRestartsUnderTheSamePid(t *testing.T) {
	f := watch(t, "web", tasks(fakeTask{pid: 10, name: "web"})).step(tasks(fakeTask{pid: 10, name: "web", ticks: 50}))
	f.remove("proc/10")
	if f.step(nil); !strings.Contains(f.notes["process-unavailable"], `"web"`) {
		t.Errorf("notes = %v", f.notes)
	}
	for i := range 4 {
		f.step(tasks(fakeTask{pid: 10, name: "web", start: 77, ticks: 50 * i}))
	}
	f.want("U", f.station("process:web").Utilization, 0.5)
}

// burn runs a process on four CPUs for some seconds. Each second, ticksAt gives what each of its threads uses.
func burn(f *fixture, seconds int, ticksAt func(second int) []int) {
	f.Helper()
	used, total := map[int]int{}, 0
	for second := range seconds {
		all := files{}
		for i, ticks := range ticksAt(second) {
			used[i] += ticks
			total += ticks
			all[fmt.Sprintf("proc/10/task/%d/stat", 10+i)] = fakeTask{pid: 10 + i, name: "io", ticks: used[i]}.stat()
		}
		maps.Copy(all, tasks(fakeTask{pid: 10, name: "kv", ticks: total, threads: len(used)}))
		all["proc/stat"] = stat(4, total/4, 100*(second+1)-total/4)
		f.step(all)
	}
}

func TestThreadThatFillsItsCore(t *testing.T) {
	steady := func(ticks ...int) func(int) []int { return func(int) []int { return ticks } }
	for name, c := range map[string]struct {
		ticksAt func(int) []int
		want    string
	}{
		"one among others":           {steady(4, 96, 8), "thread:kv"},
		"load spread over threads":   {steady(48, 48, 48), ""},
		"threads that fill all CPUs": {steady(100, 100, 100, 100), ""},
		"bursts of five seconds":     {func(s int) []int { return []int{100 * (1 - s/5%2)} }, ""},
		"work that hops threads":     {func(s int) []int { return []int{100 * (s / 3 % 2), 100 * (1 - s/3%2)} }, ""},
	} {
		t.Run(name, func(t *testing.T) {
			f := newFixture(t, nil)
			burn(f, 90, c.ticksAt)
			if f.wantStations(c.want, collect.Process); c.want != "" {
				f.want("U", f.station(c.want).Utilization, 0.96)
				f.remove("proc/10")
				f.step(nil).wantStations("", collect.Process)
			}
		})
	}
}

func TestThreadStationGoesOnceLongCool(t *testing.T) {
	f := newFixture(t, nil)
	burn(f, 15, func(int) []int { return []int{100} })
	f.elapsed += inactiveTimeout / 2
	f.step(nil).step(nil).wantStations("thread:kv", collect.Process)
	f.elapsed += inactiveTimeout
	f.step(nil).step(nil).wantStations("", collect.Process)
}

func TestWatchedProcessIsNotNamedTwice(t *testing.T) {
	f := newFixture(t, nil)
	f.cfg.Processes = []string{"kv"}
	burn(f, 20, func(int) []int { return []int{100} })
	f.wantStations("process:kv", collect.Process)
}
