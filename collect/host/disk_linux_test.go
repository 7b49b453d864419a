package host

import (
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/internal/testbed/testrig"
)

// writes returns a diskstats line of a device that only writes, 4 KiB at a time.
func writes(name string, ops, millis, inFlight, busy uint64) string {
	return fmt.Sprintf(" 8 0 %s 0 0 0 0 %d 0 %d %d %d %d %d 0 0 0 0 0 0\n", name, ops, ops*8, millis, inFlight, busy, millis)
}

func (f *fixture) disks(lines ...string) *fixture {
	f.Helper()
	return f.step(files{"proc/diskstats": strings.Join(lines, "")})
}

func TestDiskLaws(t *testing.T) {
	// In 1 s: 100 reads in 300 ms, 80 writes in 400 ms, 20 discards in 100 ms, and 50 flushes that the writes caused.
	f := newFixture(t, nil).disks("8 0 sda 1 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0\n")
	sda := f.disks("8 0 sda 101 7 800 300 80 9 1200 400 0 500 990 20 0 99999 100 50 190\n").station("sda")
	f.want("X", sda.Throughput, 200)
	f.want("R", sda.ResponseTime, 0.004)
	f.want("N", sda.InStation, 0.8)
	f.want("U", sda.Utilization, 0.5)
	f.want("bytes", sda.BytesPerSecond, 2000*512)
	f.want("m", sda.Servers, none)
}

func TestWriteTimeRollsOver(t *testing.T) {
	f := newFixture(t, nil).disks(writes("sda", 1000, 4294967000, 0, 0)).disks(writes("sda", 1500, 704, 0, 500))
	f.want("R", f.station("sda").ResponseTime, 0.002)
}

func TestDeviceMadeAnewIsNoSpike(t *testing.T) {
	for name, c := range map[string]struct {
		before, after uint64
		seq           string
	}{"lower counters": {900, 4, "7"}, "higher counters": {4, 900, "8"}} {
		t.Run(name, func(t *testing.T) {
			f := newFixture(t, files{"sys/block/dm-3/diskseq": "7\n"})
			f.disks(writes("dm-3", c.before, 5*c.before, 0, 9)).disks(writes("dm-3", c.before+10, 5*c.before+20, 0, 19))
			f.write(files{"sys/block/dm-3/diskseq": c.seq})
			f.disks(writes("dm-3", c.after, 5*c.after, 0, 30)).disks(writes("dm-3", c.after+10, 5*c.after+20, 0, 40))
			f.want("X", f.station("dm-3").Throughput, 10)
			f.want("R", f.station("dm-3").ResponseTime, 0.002)
		})
	}
}

func TestBusyTimeIsBoundedByRequestTime(t *testing.T) {
	for name, c := range map[string]struct{ ops, millis, busy uint64 }{
		"a jiffy for each request": {200, 20, 800},
		"a pause charged as busy":  {2, 3, 5000},
	} {
		t.Run(name, func(t *testing.T) {
			f := newFixture(t, nil).disks(writes("sda", 1, 1, 0, 1)).disks(writes("sda", 1+c.ops, 1+c.millis, 0, 1+c.busy))
			f.want("U", f.station("sda").Utilization, float64(c.millis)/1000)
			f.wantCaveat("disk-busy-overstated")
		})
	}
}

func TestBusyParallelDiskIsNotFull(t *testing.T) {
	f := newFixture(t, nil)
	for i := range uint64(200) {
		f.write(files{"proc/stat": stat(4, 5*int(i), 95*int(i))})
		f.disks(writes("nvme0n1", 1+7000*i, 1400*i, 1, 950*i))
	}
	if s := f.system(); len(s.Alerts) != 0 || s.Capacity.LoadRatio.Or(0) > 0.1 {
		t.Errorf("alerts %v at a load ratio of %v", s.Alerts, s.Capacity.LoadRatio)
	}
}

func TestBusyDiskThatCompletesNothing(t *testing.T) {
	for name, c := range map[string]struct {
		inFlight, stalledMicros, otherMillis uint64
		utilization                          float64
	}{
		"count below zero":        {4294967295, 0, 0, none},
		"count stuck at one":      {1, 0, 0, none},
		"pressure from elsewhere": {1, 990000, 990, none},
		"a hung request":          {1, 990000, 0, 1},
	} {
		t.Run(name, func(t *testing.T) {
			f := newFixture(t, nil)
			for i := range uint64(4) {
				f.write(files{"proc/pressure/io": fmt.Sprintf("some avg10=0 total=%d\n", i*c.stalledMicros)})
				f.disks(writes("sda", 5, 5, c.inFlight, 1000*i), writes("sdb", 1+i, c.otherMillis*i, 0, c.otherMillis*i))
			}
			f.want("U", f.station("sda").Utilization, c.utilization)
			f.wantCaveat("disk-stalled")
		})
	}
}

func TestOneLayerOfEachStack(t *testing.T) {
	const b = "sys/block/"
	for name, c := range map[string]struct {
		sys        files
		used, want string
	}{
		"partitions": {
			files{b + "nvme0n1/": "", "sys/class/block/nvme0n1p1/partition": "1", b + "nvme0n1/nvme0n1p2/partition": "2", b + "nvme0n10/": ""},
			"nvme0n1 nvme0n1p1 nvme0n1p2 nvme0n10", "nvme0n1 nvme0n10",
		},
		"a disk named like a partition": {files{b + "xvda/": "", b + "xvda1/": ""}, "xvda xvda1", "xvda xvda1"},
		"encrypted LVM on a mirror": {
			files{b + "sda/": "", b + "sdb/": "", b + "md0/slaves/sda1/": "", b + "md0/slaves/sdb1/": "", b + "dm-0/slaves/md0/": "", b + "dm-1/slaves/dm-0/": ""},
			"sda sda1 sdb sdb1 md0 dm-0 dm-1", "sda sdb",
		},
		"a mirror with accounting off": {
			files{b + "sda/": "", b + "sdb/": "", b + "md0/slaves/sda/": "", b + "md0/queue/iostats": "0\n"}, "sda sdb md0", "sda sdb",
		},
		"members with accounting off": {
			files{b + "sda/queue/iostats": "0\n", b + "md0/slaves/sda1/": "", b + "dm-0/slaves/md0/": ""}, "sda sda1 md0 dm-0", "md0",
		},
		"an NVMe head that counts": {files{b + "nvme0n1/": "", b + "nvme0c0n1/hidden": "1"}, "nvme0n1 nvme0c0n1 nvme0c1n1", "nvme0n1"},
		"an NVMe head at zero":     {files{b + "nvme0n1/": "", b + "dm-0/slaves/nvme0n1p1/": ""}, "nvme0c0n1 nvme0c1n1 dm-0", "nvme0c0n1 nvme0c1n1"},
		"two paths to a SAN disk": {
			files{b + "sda/": "", b + "sdb/": "", b + "dm-0/slaves/sda/": "", b + "dm-0/slaves/sdb/": "", b + "dm-0/dm/uuid": "mpath-36001", b + "dm-1/slaves/dm-0/": ""},
			"sda sdb dm-0 dm-1", "dm-0",
		},
		"memory and files":       {files{b + "vda/": "", b + "loop0/": "", b + "zram0/": "", b + "dm-0/slaves/loop0/": ""}, "vda loop0 zram0 zd16 dm-0", "vda"},
		"a slash in the name":    {files{b + "cciss!c0d0/": "", b + "dm-0/slaves/cciss!c0d0p1/": ""}, "cciss/c0d0 cciss/c0d0p1 dm-0", "cciss/c0d0"},
		"no sysfs":               {nil, "sda sda1 sdp sdp1 mmcblk0 mmcblk0p1 nvme0n1 nvme0n10 md0 dm-0", "mmcblk0 nvme0n1 nvme0n10 sda sdp"},
		"no sysfs, volumes only": {nil, "md0 md0p1", "md0"},
	} {
		t.Run(name, func(t *testing.T) {
			lines := []string{writes("unused", 0, 0, 0, 0)}
			for device := range strings.FieldsSeq(c.used) {
				lines = append(lines, writes(device, 100, 100, 0, 100))
			}
			newFixture(t, c.sys).disks(lines...).wantStations(c.want, collect.Disk)
		})
	}
}

func TestLinesOfEveryLength(t *testing.T) {
	const eleven = " 1 2 3 4 5 6 7 8 0 10 11"
	f := newFixture(t, nil).disks(
		"8 0 sda"+eleven+"\n", "8 16 sdb"+eleven+" 12 13 14 15\n", "8 32 sdc"+eleven+" 12 13 14 15 16 17\n",
		"8 48 sdd"+eleven+" 12 13 14 15 16 17 18 19\n", "8 64 sde 1 2 3\n", "8 80 sdf 1 2 x 4 5 6 7 8 0 10 11\n", "8 0 sda"+eleven,
	)
	f.wantStations("sda sdb sdc sdd", collect.Disk)
	f.want("without discards", f.value("sda", collect.Completions), 1+5)
	f.want("with later columns", f.value("sdd", collect.Completions), 1+5+12)
	if !strings.Contains(f.notes["disks-unavailable"], "(2)") {
		t.Errorf("notes = %v", f.notes)
	}
}

func TestDeviceThatKeepsNoTime(t *testing.T) {
	f := newFixture(t, nil).disks(writes("md0", 5000, 0, 0, 0)).disks(writes("md0", 5010, 0, 0, 0))
	f.want("X", f.station("md0").Throughput, 10)
	f.want("R", f.station("md0").ResponseTime, none)
}

func TestDeviceVanishesAndReturns(t *testing.T) {
	f := newFixture(t, nil).disks(writes("sdb", 10, 10, 0, 10)).disks(writes("sdb", 20, 20, 0, 20)).disks()
	f.wantStations("", collect.Disk)
	f.disks(writes("sdb", 90000, 90000, 0, 90000)).disks(writes("sdb", 90010, 90010, 0, 90010))
	f.want("X", f.station("sdb").Throughput, 10)
}

func TestPublishedDiskstats(t *testing.T) {
	for _, name := range []string{"procfs-diskstats", "node_exporter-diskstats"} {
		data, err := os.ReadFile(testrig.SharedData(t, "public/procfs/"+name))
		f := newFixture(t, nil)
		f.must(err)
		got := " " + f.disks(string(data)).stations(collect.Disk) + " "
		if !strings.Contains(got, " sda ") || strings.Contains(got, "sda1") || strings.Contains(got, "dm-") || f.notes["disks-unavailable"] != "" {
			t.Errorf("%s: stations%s, notes %v", name, got, f.notes)
		}
	}
}

func FuzzKernelFiles(f *testing.F) {
	f.Add(writes("sda", 1, 2, 3, 4) + writes("sda1", 1, 2, 3, 4))
	f.Add(netHeader + "eth0: 1 2 3\n")
	f.Add(stat(2, 1, 1) + "cpu\n")
	f.Add("1 (a) b) S 1 1/2 total= 0-9,\n")
	f.Fuzz(func(t *testing.T, content string) {
		content = strings.TrimLeft(content, "-")
		all := files{"sys/fs/cgroup/cgroup.controllers": ""}
		for name := range strings.FieldsSeq("diskstats net/dev loadavg pressure/cpu 1/stat 1/cmdline 1/cgroup self/cgroup") {
			all["proc/"+name] = content
		}
		for name := range strings.FieldsSeq("cpu.max cpu.stat cpuset.cpus") {
			all["sys/fs/cgroup/"+name] = content
		}
		host := newFixture(t, all)
		host.cfg.Processes = []string{"a"}
		host.step(nil).want("CPU time beside rubbish", host.value("cpu", collect.Busy), 0)
		host.step(files{"proc/stat": content})
	})
}
