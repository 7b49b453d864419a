package targets

import (
	"strings"
	"testing"

	"github.com/oplawd/oplawd/collect"
)

func TestLayers(t *testing.T) {
	// A device's value is its count of reads. It is to be layered where its name ends in a plus.
	for _, devices := range []map[string]string{
		{"sda": "9", "sda1+": "9", "dm-0+": "9", "md127+": "9", "nvme0n1": "9", "nvme0n1p2+": "9", "nvme0n10": "9"},
		{"xvda1": "9", "mmcblk0": "9", "mmcblk0p1+": "9"},
		{"dm-0": "9", "sr0": "9"},
		{"nvme0n1": "0", "nvme0c0n1": "9", "nvme1n1": "9", "nvme1c1n1+": "9"},
	} {
		page := ""
		for name, reads := range devices {
			page += `node_disk_reads_completed_total{device="` + strings.TrimSuffix(name, "+") + `"} ` + reads + "\n"
		}
		for _, r := range newFeeder(t).page(page).Readings {
			if _, want := devices[r.Series.Station.Name+"+"]; r.Series.Station.Layered != want {
				t.Errorf("%s among %v: layered is %v", r.Series.Station.Name, devices, !want)
			}
		}
	}
}

func TestHostStationsBelongToNoService(t *testing.T) {
	sample := newFeeder(t).page(`
node_cpu_seconds_total{cpu="1",mode="user",job="node",instance="web1:9100"} 1
node_disk_read_time_seconds_total{device="sda",job="node",instance="web1:9100"} 1
node_disk_reads_completed_total{device="sda",job="node",instance="web1:9100"} 1`)
	cpu := collect.Series{Station: collect.Station{Host: "web1", Name: "cpu", Kind: collect.CPU}, Quantity: collect.Busy, Part: "1", Field: "user"}
	disk := collect.Series{Station: collect.Station{Host: "web1", Name: "sda", Kind: collect.Disk}, Quantity: collect.Residence, Part: "sda", Field: "read", Wrap: 4294967.296}
	for _, want := range []collect.Series{cpu, disk} {
		if got := *find(t, sample, want.Quantity, "").Series; got != want {
			t.Errorf("got %+v, want %+v", got, want)
		}
	}
}

func TestModesOfOneCPUAreOnePart(t *testing.T) {
	sample := newFeeder(t).page(`
system_cpu_time_total{system_cpu_state="user",system_cpu_logical_number="0"} 10
system_cpu_time_total{system_cpu_state="idle",system_cpu_logical_number="0"} 80`)
	if a, b := find(t, sample, collect.Busy, "").Series.Part, find(t, sample, collect.Idle, "").Series.Part; a != b {
		t.Errorf("the parts are %q and %q", a, b)
	}
}

func TestWindowsDiskIsBusyWhileNotIdle(t *testing.T) {
	f := newFeeder(t)
	page := func(idle string) collect.Sample {
		return f.page("windows_logical_disk_reads_total{volume=\"C:\"} 1\nwindows_logical_disk_idle_seconds_total{volume=\"C:\"} " + idle)
	}
	check(t, page("100"), sums{"C: completions": 1})
	check(t, page("110"), sums{"C: completions": 1, "C: busy": 5}) // pages are 15 s apart
	check(t, page("125.1"), sums{"C: completions": 1, "C: busy": 5})
	check(t, page("3"), sums{"C: completions": 1, "C: busy": 0})
}
