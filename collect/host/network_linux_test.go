package host

import (
	"fmt"
	"strings"
	"testing"

	"github.com/oplawd/oplawd/collect"
)

// traffic returns a net/dev file in which each interface has received that many bytes and sent half as many.
func traffic(names string, bytes int) string {
	var b strings.Builder
	b.WriteString(netHeader)
	for name := range strings.FieldsSeq(names) {
		fmt.Fprintf(&b, "%6s:%d %d 0 0 0 0 0 0 %d %d 0 0 0 0 0 0\n", name, bytes, bytes/1000, bytes/2, bytes/2000)
	}
	return b.String()
}

const netDir = "sys/class/net/"

func TestOneLayerOfInterfaces(t *testing.T) {
	for name, c := range map[string]struct {
		sys        files
		used, want string
	}{
		"a bond with a VLAN, a bridge and guests": {
			files{netDir + "a/device/": "", netDir + "b/device/": "", netDir + "uplink/lower_a/": "", netDir + "lan/bridge/": "", netDir + "vm/tun_flags": ""},
			"lo a b uplink lan vm", "a b",
		},
		"a container":        {files{"sys/devices/virtual/net/eth0/": "", netDir + "eth0": "-> ../../devices/virtual/net/eth0"}, "lo eth0 ifb0", "eth0"},
		"a virtual function": {files{netDir + "eth0/device/": "", netDir + "vf/device/": "", netDir + "vf/upper_eth0": "-> ../eth0"}, "eth0 vf", "eth0"},
		"no sysfs":           {nil, "lo ens5 ens5.20 docker0 veth12ab bond0", "ens5"},
		"only loopback":      {nil, "lo", ""},
	} {
		t.Run(name, func(t *testing.T) {
			var want []string
			for name := range strings.FieldsSeq(c.want) {
				want = append(want, name+":rx", name+":tx")
			}
			newFixture(t, c.sys).step(files{"proc/net/dev": traffic(c.used, 5000)}).wantStations(strings.Join(want, " "), collect.Network)
		})
	}
}

func TestLinkSpeed(t *testing.T) {
	for name, c := range map[string]struct {
		mark, speed string
		utilization float64
	}{
		"a gigabit":         {"device/", "1000", 0.2},
		"minus one":         {"device/", "-1", none},
		"minus one, 16 bit": {"device/", "65535", none},
		"minus one, 32 bit": {"device/", "4294967295", none},
		"a tunnel's":        {"tun_flags", "10000", none},
		"exceeded":          {"device/", "10", none},
	} {
		t.Run(name, func(t *testing.T) {
			f := newFixture(t, files{netDir + "x/" + c.mark: "", netDir + "x/speed": c.speed + "\n"})
			f.step(files{"proc/net/dev": traffic("x", 2000)}).step(files{"proc/net/dev": traffic("x", 2000+25e6)}) // 200 Mbit/s in
			f.want("U in", f.station("x:rx").Utilization, c.utilization)
			f.want("U out", f.station("x:tx").Utilization, c.utilization/2)
			f.want("packets out", f.station("x:tx").Throughput, 12500)
		})
	}
}

func TestMountedProcfsGivesTheHostsInterfaces(t *testing.T) {
	f := newFixture(t, files{"proc/net/dev": traffic("eth0", 1e3), "proc/1/net/dev": traffic("eth0", 1e8)}).step(nil)
	f.want("bytes", f.value("eth0:rx", collect.Bytes), 1e8)

	f = newFixture(t, files{"proc/self/net/dev": traffic("eth0", 1e3)})
	f.remove("proc/net")
	if f.step(files{"proc/net": "-> self/net"}); !strings.Contains(f.notes["network-unavailable"], "own network namespace") {
		t.Errorf("with the first process hidden, notes = %v", f.notes)
	}
}

func TestCutOffInterfaceFileLosesOnlyTheNetwork(t *testing.T) {
	f := newFixture(t, files{"proc/net/dev": netHeader + "eth0: 1 2 3\n"}).step(nil)
	if f.notes["network-unavailable"] == "" || f.stations(collect.CPU) != "cpu" {
		t.Errorf("notes = %v, down = %q", f.notes, f.last.Down)
	}
	if f.step(files{"proc/net/dev": traffic("eth0", 5000)}); f.notes["network-unavailable"] != "" {
		t.Errorf("the note stands: %v", f.notes)
	}
}
