package targets

import (
	"slices"

	"github.com/oplawd/oplawd/collect"
)

var hosts = []server{{
	name: "node_exporter", role: external,
	facts: metrics{started: {"node_boot_time_seconds"}, clock: {"node_time_seconds"}},
	stations: []station{{
		kind: collect.CPU, name: "cpu", needs: []collect.Quantity{busy},
		metrics: metrics{
			// user and nice hold guest time already.
			busy:             {`node_cpu_seconds_total{mode!~"idle|iowait|steal|guest|guest_nice"}`},
			collect.Idle:     {`node_cpu_seconds_total{mode=~"idle|iowait"}`},
			collect.IOWait:   {`node_cpu_seconds_total{mode="iowait"}`},
			collect.Stolen:   {`node_cpu_seconds_total{mode="steal"}`},
			collect.Pressure: {"node_pressure_cpu_waiting_seconds_total"},
			queued:           {"node_procs_running - 1"}, // one is the exporter
		},
	}, {
		// Flushes are left out: each is caused by a write, which is counted and timed already.
		kind: collect.Disk, nameFrom: []string{"device"}, needs: []collect.Quantity{completions, busy}, timeWrap: diskTimeWrap,
		metrics: metrics{
			completions:   {"node_disk_reads_completed_total + node_disk_writes_completed_total + node_disk_discards_completed_total"},
			residence:     {"node_disk_read_time_seconds_total + node_disk_write_time_seconds_total + node_disk_discard_time_seconds_total"},
			collect.Bytes: {"node_disk_read_bytes_total + node_disk_written_bytes_total"},
			busy:          {"node_disk_io_time_seconds_total"},
			inFlight:      {"node_disk_io_now"},
		},
	}, link(":rx", "receive"), link(":tx", "transmit")},
}, {
	name: "windows_exporter", role: external,
	facts: metrics{started: {"windows_system_boot_time_timestamp", "windows_system_boot_time_timestamp_seconds"}},
	stations: []station{{
		kind: collect.CPU, name: "cpu", needs: []collect.Quantity{busy},
		metrics: metrics{
			busy:         {`windows_cpu_time_total{mode=~"user|privileged"}`}, // privileged holds interrupt and dpc time already
			collect.Idle: {`windows_cpu_time_total{mode="idle"}`},
		},
	}, {
		kind: collect.Disk, nameFrom: []string{"volume"}, skip: []string{`volume="_Total"`}, needs: []collect.Quantity{completions},
		metrics: metrics{
			completions:   {"windows_logical_disk_reads_total + windows_logical_disk_writes_total"},
			residence:     {"windows_logical_disk_read_seconds_total + windows_logical_disk_write_seconds_total"},
			collect.Bytes: {"windows_logical_disk_read_bytes_total + windows_logical_disk_write_bytes_total"},
			busy:          {restOf + "windows_logical_disk_idle_seconds_total"},
			inFlight:      {"windows_logical_disk_requests_queued"},
		},
	}, windowsLink(":rx", "received"), windowsLink(":tx", "sent")},
}, {
	// An application's own view of its host is often that of a container, and its counters are older than the application's.
	name: "OpenTelemetry host", role: external, standsAlone: true,
	stations: []station{{
		kind: collect.CPU, name: "cpu", skip: insidePod, needs: []collect.Quantity{collect.Idle, servers}, amend: countCPUs,
		metrics: metrics{
			busy:           otelCPU("user|nice|system|interrupt|irq|softirq"),
			collect.Idle:   otelCPU("idle|wait|iowait"),
			collect.IOWait: otelCPU("wait|iowait"),
			collect.Stolen: otelCPU("steal"),
			servers:        {"system.cpu.logical.count"},
			clue:           cpusTogether,
		},
	}, {
		kind: collect.Disk, nameFrom: deviceLabels, skip: insidePod, needs: []collect.Quantity{busy}, timeWrap: diskTimeWrap,
		metrics: metrics{
			completions:   otelCounter("system.disk.operations", ""),
			residence:     otelCounter("system.disk.operation_time", "_seconds"),
			collect.Bytes: otelCounter("system.disk.io", "_bytes"),
			busy:          otelCounter("system.disk.io_time", "_seconds"),
			inFlight:      {"system.disk.pending_operations"},
		},
	}, otelLink(":rx", "receive"), otelLink(":tx", "transmit")},
}}

var (
	// modeLabels say what a CPU's seconds were spent on.
	modeLabels   = []string{"mode", "state", "cpu_mode", "system_cpu_state"}
	deviceLabels = []string{"device", "system_device", "network_interface_name"}
	// insidePod is a pod's view of its node, which every pod there repeats.
	insidePod = []string{`k8s_pod_name!=""`}
)

func otelCPU(modes string) []string {
	return withAnyLabel(otelCounter("system.cpu.time", "_seconds"), modeLabels[1:], modes)
}

// cpusTogether selects nothing where each CPU has its own series.
var cpusTogether = spell(otelCounter("system.cpu.time", "_seconds"), `%{cpu="",cpu_logical_number="",system_cpu_logical_number=""}`)

// countCPUs keeps the idle time of all CPUs together from passing for that of one.
func countCPUs(g *group) {
	if len(g.clues(cpusTogether...)) == 0 {
		delete(g.picked, servers)
		return
	}
	delete(g.picked, collect.Idle)
	delete(g.picked, collect.IOWait)
}

// virtualLinks repeat the bytes of real ones, at a made-up speed.
const virtualLinks = `=~"lo\\d*|(veth|docker|br|virbr|vmbr|vnet|tap|u?tun|wg|cali|cni|flannel|cilium|lxc|kube-|vxlan|genev|ovs-|dummy|ifb|sit|gre|ip6|eni|azv|gke|fw|nodelocal|tailscale|zt).*"`

// link is one direction of a network interface.
func link(suffix, verb string) station {
	return station{
		kind: collect.Network, nameFrom: []string{"device"}, suffix: suffix, needs: []collect.Quantity{collect.Bytes},
		skip: []string{"device" + virtualLinks},
		metrics: metrics{
			collect.Bytes:     {"node_network_" + verb + "_bytes_total"},
			completions:       {"node_network_" + verb + "_packets_total"},
			collect.ByteLimit: {"node_network_speed_bytes"},
		},
	}
}

func windowsLink(suffix, verb string) station {
	return station{
		kind: collect.Network, nameFrom: []string{"nic"}, suffix: suffix, needs: []collect.Quantity{collect.Bytes},
		skip: []string{`nic=~"(?i).*(isatap|teredo|loopback).*"`},
		metrics: metrics{
			collect.Bytes:     {"windows_net_bytes_" + verb + "_total"},
			collect.ByteLimit: {"windows_net_current_bandwidth_bytes", "windows_net_current_bandwidth / 8"},
		},
	}
}

func otelLink(suffix, direction string) station {
	skip := slices.Clone(insidePod)
	for _, label := range deviceLabels {
		skip = append(skip, label+virtualLinks)
	}
	return station{
		kind: collect.Network, nameFrom: deviceLabels, suffix: suffix, skip: skip,
		metrics: metrics{
			collect.Bytes: withAnyLabel(otelCounter("system.network.io", "_bytes"), []string{"direction", "network_io_direction"}, direction),
		},
	}
}
