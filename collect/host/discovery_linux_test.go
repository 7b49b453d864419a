package host

import (
	"encoding/binary"
	"fmt"
	"maps"
	"net/netip"
	"strings"
	"testing"

	"github.com/oplawd/oplawd/collect"
)

// running returns the files of a process. In its command line, | stands for the NUL between arguments.
func running(t fakeTask, cmdline string) files {
	all := tasks(t)
	all[fmt.Sprintf("proc/%d/cmdline", t.pid)] = strings.ReplaceAll(cmdline, "|", "\x00") + "\x00"
	all[fmt.Sprintf("proc/%d/status", t.pid)] = "Name:\tx\nUid:\t33\t33\t33\t33\n"
	return all
}

// forked returns the files of a master with the id 10 and its workers.
func forked(master, worker string, workers int) files {
	all := running(fakeTask{pid: 10}, master)
	for i := range workers {
		maps.Copy(all, running(fakeTask{pid: 11 + i, parent: 10}, worker))
	}
	return all
}

// port9000 returns the sockets of a listener of user 33 at 127.0.0.1:9000.
func port9000(accepted, queue int) files {
	const row = "0: %s:2328 00000000:0000 %s 00000000:%08X 00:00000000 00000000 33 0 %d 1\n"
	loopback := fmt.Sprintf("%08X", binary.NativeEndian.Uint32([]byte{127, 0, 0, 1}))
	text := "sl local_address\n" + fmt.Sprintf(row, loopback, "0A", queue, 500)
	for i := range accepted {
		text += fmt.Sprintf(row, loopback, "01", 0, 501+i)
	}
	return files{"proc/net/tcp": text, "proc/net/unix": ""}
}

// serve keeps so many connections accepted and waiting. It samples afresh each second, whatever that cost on this machine.
func (f *fixture) serve(seconds, accepted, queue int) *fixture {
	for range seconds {
		if f.collector != nil {
			d := f.collector.platform.discovery
			d.pace.cost = 0
			for _, p := range d.watcher.probes {
				p.censuses = pace{}
			}
		}
		f.step(port9000(accepted, queue))
	}
	return f
}

const syncGunicorn = "python3|/usr/bin/gunicorn|-b|:9000|shop:app"

func TestAPoolIsFound(t *testing.T) {
	f := newFixture(t, forked(syncGunicorn, syncGunicorn, 4)).serve(5, 3, 2)
	pool := f.station("gunicorn:shop:workers")
	f.want("workers", pool.Servers, 4)
	f.want("use", pool.Utilization, 0.75)
	f.want("seconds waited", f.value("gunicorn:shop:workers", collect.Waiting), 2*4)
}

func TestNoDiscovery(t *testing.T) {
	f := newFixture(t, forked(syncGunicorn, syncGunicorn, 4))
	f.cfg.NoDiscovery = true
	f.step(port9000(3, 0)).step(nil).wantStations("", collect.Pool, collect.Process)
}

func TestAsyncWorkersAreNoPool(t *testing.T) {
	f := newFixture(t, forked(syncGunicorn, syncGunicorn, 2)).serve(8, 30, 0)
	f.wantStations("gunicorn:shop", collect.Pool, collect.Process)
	f.want("CPUs", f.value("gunicorn:shop", collect.LikelyServers), 2)
}

func TestTheWorkersThatAreSeenOutrankASetting(t *testing.T) {
	const uwsgi, name = "uwsgi|--socket|:9000|--processes|2", "uwsgi:workers"
	all := forked(uwsgi, uwsgi, 4)
	f := newFixture(t, all).serve(5, 3, 0)
	f.want("workers", f.station(name).Servers, 4)
	f.wantCaveat("pool-unmeasured")
	// Threads were set in an environment that cannot be read.
	f.serve(8, 12, 0).wantStations("", collect.Pool)

	all["proc/10/environ"] = "TOKEN=hunter2\x00UWSGI_THREADS=5\x00"
	f = newFixture(t, all).serve(8, 12, 0)
	f.want("use", f.station(name).Utilization, 0.6)
}

func TestAGrowingPoolHasNoSizeUntilItIsReached(t *testing.T) {
	const name = "php-fpm:www:workers"
	f := newFixture(t, forked("php-fpm: master process (/closed.conf)", "php-fpm: pool www", 3)).serve(3, 2, 0)
	f.want("size at first", f.value(name, collect.Servers), none)
	f.wantCaveat("pool-unmeasured")
	f.want("size after a short queue", f.serve(5, 3, 9).value(name, collect.Servers), none)
	f.want("size after a long one", f.serve(15, 3, 9).value(name, collect.Servers), 3)
}

func TestKeptConnectionsWithoutTimesAreNotCalledBusy(t *testing.T) {
	f := newFixture(t, forked("php-fpm: master process (/closed.conf)", "php-fpm: pool www", 3)).serve(8, 3, 0)
	f.wantStations("", collect.Pool)
	if !strings.Contains(f.notes["pool-unmeasured"], "stay open") {
		t.Errorf("notes = %v", f.notes)
	}
}

func TestARuntimeHasOneCPUOnceItWorks(t *testing.T) {
	f := newFixture(t, running(fakeTask{pid: 30, threads: 2}, "python3|/usr/bin/idle.py"))
	for second := range 5 {
		f.step(running(fakeTask{pid: 20, threads: 11, ticks: 50 * second}, "node|/srv/server.js"))
	}
	f.wantStations("node:server.js", collect.Process)
	f.want("use", f.station("node:server.js").Utilization, 0.5)
}

func TestANamedRuntimeHasOneCPU(t *testing.T) {
	f := watch(t, "node", running(fakeTask{pid: 20, threads: 11, name: "node"}, "node|server.js"))
	f.want("CPUs", f.value("process:node", collect.LikelyServers), 1)
}

func TestOnlyItsOwnAcceptQueueIsAServicesBacklog(t *testing.T) {
	f := newFixture(t, nil).serve(1, 0, 7)
	backlog := func(port uint16) collect.Value {
		requests := &collect.Series{Station: collect.Station{Host: "box", Service: fmt.Sprint(port), Kind: collect.Requests}, Quantity: collect.Completions}
		s := collect.Sample{Source: fmt.Sprint(port), Readings: []collect.Reading{{Series: requests}}}
		f.collector.JoinScrape(&s, netip.AddrPortFrom(netip.Addr{}, port))
		for _, c := range f.collector.platform.discovery.watcher.claims {
			c.joinedAt = f.last.Time
		}
		if last := s.Readings[len(s.Readings)-1]; last.Series.Quantity == collect.Backlog {
			return collect.Known(last.Value)
		}
		return collect.Value{}
	}
	f.want("backlog at first", backlog(9000), none)
	backlog(80)
	f.serve(3, 0, 7)
	f.want("backlog", backlog(9000), 7)
	f.want("the proxy's backlog", backlog(80), none)
}

func TestOverflowIsNoted(t *testing.T) {
	netstat := func(n int) files {
		return files{"proc/net/netstat": fmt.Sprintf("TcpExt: X ListenOverflows\nTcpExt: 9 %d\n", n)}
	}
	f := newFixture(t, netstat(5)).serve(3, 0, 129)
	if note := f.notes["listen-overflow"]; note != "" {
		t.Errorf("old overflows gave %q", note)
	}
	f.write(netstat(6))
	if note := f.serve(11, 0, 129).notes["listen-overflow"]; !strings.Contains(note, "127.0.0.1:9000") {
		t.Errorf("note = %q", note)
	}
}

func TestLimitedGroupsThatWorkAreFound(t *testing.T) {
	id, other := strings.Repeat("3f", 32), strings.Repeat("a0", 32)
	pod := "kubepods/pod" + strings.Repeat("1", 32)
	groups := map[string]string{
		`system.slice/my\x2ddb.service`: "50000", "system.slice/free.service": "max", "docker/" + id: "100000", pod: "100000", pod + "/" + other: "100000",
	}
	f := newFixture(t, files{
		cg + "cgroup.controllers": "cpu", cg + "idle.service/cpu.max": "50000 100000", cg + "idle.service/cpu.stat": "usage_usec 7000000",
		"proc/1/cgroup": "0::/init.scope", "proc/1/root/var/log/containers/cart-7d9f_shop_app-" + other + ".log": "",
		"proc/1/root/var/lib/docker/containers/" + id + "/config.v2.json": `{"Name":"/api"}`,
	})
	for second := range 4 {
		for group, quota := range groups {
			f.write(files{cg + group + "/cpu.max": quota + " 100000", cg + group + "/cpu.stat": fmt.Sprint("usage_usec ", 250000*second)})
		}
		f.step(nil)
	}
	f.wantStations("container:api my-db.service shop/cart-7d9f/app", collect.CPUQuota, collect.Process)
	f.want("use", f.station("my-db.service").Utilization, 0.5)
}

func TestAGroupUnderTheCPUControllerAlone(t *testing.T) {
	f := newFixture(t, v1("cpu/db", files{cg + "cpu/db/cgroup.procs": "20\n", cg + "cpuacct/": ""}))
	for second := range 4 {
		f.step(tasks(fakeTask{pid: 20, ticks: 25 * second}))
	}
	f.want("use", f.station("cgroup:/db").Utilization, 0.5)
}

func TestAPageOfOneWorkerAmongSeveralIsNoted(t *testing.T) {
	for _, c := range []struct {
		workers        int
		ownCPU, wanted bool
	}{{4, true, true}, {4, false, false}, {1, true, false}} {
		f := newFixture(t, forked(syncGunicorn, syncGunicorn, c.workers)).serve(1, 0, 0)
		scrape := func() []collect.Note {
			s := collect.Sample{Source: "shop", Readings: []collect.Reading{{Series: newPart("box", "", collect.Requests, "").series(collect.Completions)}}}
			if c.ownCPU {
				s.Readings = append(s.Readings, collect.Reading{Series: newPart("box", "process", collect.Process, "").series(collect.LikelyServers), Value: 1})
			}
			f.collector.JoinScrape(&s, netip.AddrPortFrom(netip.Addr{}, 9000))
			f.collector.platform.discovery.watcher.claims["shop"].joinedAt = f.last.Time
			return s.Notes
		}
		scrape()
		f.search(nil)
		if notes := scrape(); (len(notes) == 1 && strings.Contains(notes[0].Message, "4 workers")) != c.wanted {
			t.Errorf("%+v: notes = %v", c, notes)
		}
	}
}
