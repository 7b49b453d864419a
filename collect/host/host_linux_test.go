package host

import (
	"fmt"
	"strings"
	"testing"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/config"
)

func TestThisMachine(t *testing.T) {
	c, err := New(config.Default().Host)
	if err != nil {
		t.Fatal(err)
	}
	s, busy := c.Read(t.Context()), 0.0
	for _, r := range s.Readings {
		if r.Series.Station.Host != c.Name() {
			t.Errorf("%+v is not of %s", r.Series, c.Name())
		}
		if r.Series.Station.Kind == collect.CPU && r.Series.Quantity == collect.Busy {
			busy += r.Value
		}
	}
	if s.Down != "" || s.Source != "host" || s.Time.IsZero() || busy == 0 {
		t.Errorf("sample = %+v", s)
	}
}

func TestWrongProcfsNamesTheFlag(t *testing.T) {
	if _, err := New(config.Host{Procfs: t.TempDir()}); err == nil || !strings.Contains(err.Error(), "--path.procfs") {
		t.Errorf("err = %v", err)
	}
}

func TestDownAndBack(t *testing.T) {
	f := newFixture(t, nil).step(nil)
	f.remove("proc/stat")
	if f.step(nil); !strings.Contains(f.last.Down, "proc/stat") || len(f.last.Readings) != 0 {
		t.Errorf("sample = %+v", f.last)
	}
	if f.step(files{"proc/stat": stat(4, 1, 1)}); f.last.Down != "" || f.last.Epoch != "b00t" {
		t.Errorf("sample = %+v", f.last)
	}
}

func TestSeriesStayTheSame(t *testing.T) {
	f := newFixture(t, v2(files{"proc/diskstats": writes("sda", 1, 1, 0, 1), "proc/net/dev": traffic("eth0 eth1", 5000)}))
	f.cfg.Cgroups = []string{"/pod/app"}
	first := f.step(nil).last.Readings
	f.elapsed += refreshEvery
	second := f.disks(writes("sda", 2, 2, 0, 2)).last.Readings
	if len(first) != len(second) || &first[0] == &second[0] {
		t.Fatalf("%d readings, then %d; or the slice was used again", len(first), len(second))
	}
	for i := range first {
		if first[i].Series != second[i].Series {
			t.Errorf("%+v was made again", first[i].Series)
		}
	}
}

func BenchmarkReadThisMachine(b *testing.B) {
	c, err := New(config.Default().Host)
	if err != nil {
		b.Fatal(err)
	}
	b.ReportAllocs()
	for b.Loop() {
		c.Read(b.Context())
	}
}

// BenchmarkReadLargeHost keeps every disk busy. The time for each device should not grow with their number.
func BenchmarkReadLargeHost(b *testing.B) {
	for _, size := range []struct{ cpus, disks int }{{26, 100}, {256, 1000}, {1024, 4000}} {
		b.Run(fmt.Sprintf("cpus=%d/disks=%d", size.cpus, size.disks), func(b *testing.B) {
			all := files{"proc/stat": stat(size.cpus, 123456, 7654321)}
			var turns [2]strings.Builder
			for i := range size.disks {
				name := fmt.Sprintf("nvme%dn1", i)
				all["sys/block/"+name+"/diskseq"] = fmt.Sprint(i + 1)
				turns[0].WriteString(writes(name, 1e6, 1e6, 0, 1e6))
				turns[1].WriteString(writes(name, 2e6, 2e6, 0, 2e6))
			}
			f := newFixture(b, all).disks(turns[1].String())
			b.ReportAllocs()
			for i := 0; b.Loop(); i++ {
				b.StopTimer()
				f.write(files{"proc/diskstats": turns[i%2].String()})
				b.StartTimer()
				f.collector.Read(b.Context())
			}
			b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*(size.cpus+size.disks)), "ns/device")
		})
	}
}
