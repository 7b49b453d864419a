package host

import (
	"fmt"
	"maps"
	"strings"
	"testing"

	"github.com/oplawd/oplawd/collect"
)

// scripts returns the files of Python processes with ids from 100 on.
func scripts(n, ticks int) files {
	all := files{}
	for i := range n {
		maps.Copy(all, running(fakeTask{pid: 100 + i, ticks: ticks}, "python3|job.py"))
	}
	return all
}

// search steps on to the next search, whatever the last one cost on this machine.
func (f *fixture) search(changes files) *fixture {
	f.collector.platform.discovery.pace = pace{last: f.last.Time.Add(-serverPause)}
	return f.step(changes)
}

func TestDiscoveryIsBoundedOnACrowdedHost(t *testing.T) {
	const processes, connections = 5000, 100_000
	all := scripts(1, 0)
	for i := 1; i < processes; i++ {
		all[fmt.Sprint("proc/", 100+i)] = "-> 100" // far quicker to make than a folder each
	}
	maps.Copy(all, forked(syncGunicorn, syncGunicorn, 4))
	sockets := port9000(3, 0)
	const elsewhere = "0: 0100007F:1538 0100007F:9C40 01 00000000:00000000 00:00000000 00000000 33 0 9999 1\n"
	sockets["proc/net/tcp"] += strings.Repeat(elsewhere, connections)
	maps.Copy(all, sockets)
	f := newFixture(t, all).step(nil).search(nil)

	f.want("use", f.station("gunicorn:shop:workers").Utilization, 0.75)
	d := f.collector.platform.discovery
	if known, servers := len(d.roster.known), len(d.servers); known != maxKnown || servers != maxServers {
		t.Errorf("%d processes and %d servers are kept", known, servers)
	}
	if kept := len(d.watcher.probes[0].pools[0].connections); kept != 3 {
		t.Errorf("%d connections are kept", kept)
	}
	f.wantCaveat("discovery-incomplete")
}

func TestAJobPausesInProportionToItsCost(t *testing.T) {
	f := newFixture(t, nil).step(nil).search(nil)
	d := f.collector.platform.discovery
	searches := d.searches
	d.pace.cost = 10 * serverPause / (1 / serverShare) // ten times what the usual pause allows
	f.elapsed += 9 * serverPause
	if f.step(nil); d.searches != searches {
		t.Error("a costly search was soon made again")
	}
	f.elapsed += serverPause
	if f.step(nil); d.searches != searches+1 {
		t.Error("a costly search was never made again")
	}
}

func TestIdleServersMakeRoomForOneThatWorks(t *testing.T) {
	node := func(ticks int) files { return running(fakeTask{pid: 9000, start: 7, ticks: ticks}, "node|server.js") }
	t.Run("among the servers", func(t *testing.T) {
		f := newFixture(t, scripts(maxServers, 0)).step(node(0)).search(node(500))
		f.wantStations("node:server.js", collect.Process)
	})
	t.Run("among the stations", func(t *testing.T) {
		listeners := "sl local_address\n"
		all := scripts(maxServerStations, 0)
		for i := range maxServerStations {
			listeners += fmt.Sprintf("0: 00000000:%04X 00000000:0000 0A 00000000:00000000 00:00000000 00000000 33 0 %d 1\n", 8000+i, 500+i)
			all[fmt.Sprintf("proc/%d/fd/3", 100+i)] = fmt.Sprintf("-> socket:[%d]", 500+i)
		}
		all["proc/net/tcp"], all["proc/net/unix"] = listeners, ""
		f := newFixture(t, all).step(node(0)).search(node(500))
		if got := f.stations(collect.Process); !strings.Contains(got, "node:server.js") || len(strings.Fields(got)) != maxServerStations {
			t.Errorf("stations = %q", got)
		}
	})
	t.Run("none is idle", func(t *testing.T) {
		f := newFixture(t, scripts(maxServerStations+1, 0)).step(nil).search(scripts(maxServerStations+1, 500))
		if got := len(strings.Fields(f.stations(collect.Process))); got != maxServerStations {
			t.Errorf("%d stations", got)
		}
		f.wantCaveat("discovery-incomplete")
	})
}
