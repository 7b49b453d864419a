package targets

import "testing"

func TestThreadsPerCore(t *testing.T) {
	const (
		exporter = `job="node",instance="10.0.0.1:9100"`
		kubelet  = `job="kubelet",instance="10.0.0.1:10250",node="n1"`
		byName   = `job="kubelet",instance="n1",kubernetes_io_hostname="n1"`
	)
	counts := func(target, logical, physical string) string {
		return "machine_cpu_cores{" + target + "} " + logical + "\nmachine_cpu_physical_cores{" + target + "} " + physical + "\n"
	}
	cpus := repeat(4, `node_cpu_seconds_total{`+exporter+`,cpu="%d",mode="idle"} 1`) + repeat(4, `node_cpu_seconds_total{`+exporter+`,cpu="%d",mode="user"} 1`)
	for name, c := range map[string]struct {
		page string
		want int
	}{
		"nothing":         {"", 0},
		"siblings":        {repeat(2, `node_cpu_info{`+exporter+`,cpu="%[1]d",core="%[1]d",package="0"} 1`) + repeat(2, `node_cpu_info{`+exporter+`,cpu="1%[1]d",core="%[1]d",package="0"} 1`), 2},
		"a core a socket": {repeat(4, `node_cpu_info{`+exporter+`,cpu="%[1]d",core="0",package="%[1]d"} 1`), 1},
		"no core ids":     {repeat(4, `node_cpu_info{`+exporter+`,cpu="%d"} 1`), 0},
		"throttles":       {repeat(2, `node_cpu_core_throttles_total{`+exporter+`,core="%d",package="0"} 0`), 2},
		"hybrid":          {repeat(3, `node_cpu_core_throttles_total{`+exporter+`,core="%d",package="0"} 0`), 2},
		"kubelet":         {counts(kubelet, "4", "2"), 2},
		"ARM":             {counts(kubelet, "4", "0"), 0},
		"one socket's":    {counts(kubelet, "4", "1") + "machine_cpu_sockets{" + kubelet + "} 2\n", 2},
		"another node":    {counts(byName, "4", "2"), 0},
		"by host name":    {counts(byName, "4", "2") + `node_uname_info{` + exporter + `,nodename="n1"} 1` + "\n", 2},
		"OpenTelemetry":   {"system_cpu_logical_count{" + exporter + "} 4\nsystem_cpu_physical_count{" + exporter + "} 4\n", 1},
	} {
		if got := newFeeder(t).page(c.page + cpus).Hardware.ThreadsPerCore; got != c.want {
			t.Errorf("%s: got %d, want %d", name, got, c.want)
		}
	}
}
