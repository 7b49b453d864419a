package preset

import "github.com/oplawd/oplawd/collect"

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
		kind: collect.Disk, nameFrom: []string{"device"}, needs: []collect.Quantity{completions, busy},
		metrics: metrics{
			completions:   {"node_disk_reads_completed_total + node_disk_writes_completed_total + node_disk_discards_completed_total"},
			residence:     {"node_disk_read_time_seconds_total + node_disk_write_time_seconds_total + node_disk_discard_time_seconds_total"},
			collect.Bytes: {"node_disk_read_bytes_total + node_disk_written_bytes_total"},
			busy:          {"node_disk_io_time_seconds_total"},
			inFlight:      {"node_disk_io_now"},
		},
	}, link(":rx", "receive"), link(":tx", "transmit")},
}}

// link is one direction of a network interface. Virtual ones repeat the bytes of real ones, at a made-up speed.
func link(suffix, verb string) station {
	return station{
		kind: collect.Network, nameFrom: []string{"device"}, suffix: suffix, needs: []collect.Quantity{collect.Bytes},
		skip: []string{`device=~"lo\\d*|(veth|docker|br|virbr|vmbr|vnet|tap|u?tun|wg|cali|cni|flannel|cilium|lxc|kube-|vxlan|genev|ovs-|dummy|ifb|sit|gre|ip6|eni|azv|gke|fw|nodelocal|tailscale|zt).*"`},
		metrics: metrics{
			collect.Bytes:     {"node_network_" + verb + "_bytes_total"},
			completions:       {"node_network_" + verb + "_packets_total"},
			collect.ByteLimit: {"node_network_speed_bytes"},
		},
	}
}
