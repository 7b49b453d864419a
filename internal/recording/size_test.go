package recording

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"os"
	"os/exec"
	"testing"
	"time"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/config"
	"github.com/oplawd/oplawd/internal/testbed/testrig"
)

const ticksADay = 86400 / 5

// A smallHost has four CPUs, two disks, a link and a service of six routes: 76 series, nearly all of which move at every tick.
type smallHost struct {
	random   *rand.Rand
	tick     int
	counters [2][]hostCounter // by source
}

type hostCounter struct {
	series *collect.Series
	// mean is the change in a tick, in units of which perUnit make one. With no perUnit it is a sum of floats.
	mean, perUnit, total float64
}

func newSmallHost() *smallHost {
	h := &smallHost{random: rand.New(rand.NewPCG(1, 2))}
	add := func(source int, s collect.Series, q collect.Quantity, mean, perUnit float64) {
		s.Station.Host, s.Quantity = "web1", q
		h.counters[source] = append(h.counters[source], hostCounter{&s, mean, perUnit, math.Round(mean * 1e6)})
	}
	for i := range 4 {
		cpu := collect.Series{Station: collect.Station{Name: "cpu", Kind: collect.CPU}, Part: fmt.Sprint(i)}
		add(0, cpu, collect.Busy, 150, 100)
		add(0, cpu, collect.Idle, 350, 100)
		add(0, cpu, collect.Stolen, 1, 100)
	}
	add(0, collect.Series{Station: collect.Station{Name: "cpu", Kind: collect.CPU}}, collect.Pressure, 40000, 1e6)
	for _, name := range []string{"sda", "sdb"} {
		disk := collect.Series{Station: collect.Station{Name: name, Kind: collect.Disk}}
		add(0, disk, collect.Busy, 200, 1000)
		for i, field := range []string{"read", "write", "flush", "discard"} {
			disk.Field = field
			busy := []float64{1, 1, 0.05, 0}[i]
			add(0, disk, collect.Completions, 300*busy, 1)
			add(0, disk, collect.Residence, 400*busy, 1000)
			add(0, disk, collect.Bytes, 900*math.Floor(busy), 1.0/4096)
		}
	}
	for _, name := range []string{"eth0:rx", "eth0:tx"} {
		link := collect.Series{Station: collect.Station{Name: name, Kind: collect.Network}}
		add(0, link, collect.Completions, 4000, 1)
		add(0, link, collect.Bytes, 3e6, 1)
	}
	for i := range 6 {
		route := collect.Series{Station: collect.Station{Service: "shop", Kind: collect.Requests}, Class: fmt.Sprint("/route", i)}
		add(1, route, collect.Residence, 3, 0)
		add(1, route, collect.Timed, 100, 1)
		for j, mean := range []float64{100, 1, 0.1} {
			route.Field = fmt.Sprint(200 + 150*j)
			add(1, route, collect.Completions, mean, 1)
		}
	}
	for i := range 3 {
		add(1, collect.Series{Station: collect.Station{Service: "shop", Name: fmt.Sprint("worker", i), Kind: collect.Process}}, collect.Busy, 150, 100)
	}
	return h
}

func (h *smallHost) next() (samples [2]collect.Sample) {
	h.tick++
	for source, counters := range h.counters {
		since := time.Duration(h.tick)*5*time.Second + time.Duration(h.random.IntN(2e6))
		s := collect.Sample{
			Source: []string{"host", "shop:8080"}[source], Time: origin.Add(since), Epoch: "0b5e7d1c-58a3-4d0e-9f3b-6f1c2a7e4d90",
			Monotonic: since + time.Duration(h.random.IntN(500)), Uptime: 1234567890123 + since + time.Duration(h.random.IntN(2000)),
		}
		for i := range counters {
			c := &counters[i]
			change := c.mean * (0.5 + h.random.Float64())
			if c.perUnit != 0 {
				change = math.Floor(change + h.random.Float64())
			}
			c.total += change
			value := c.total / cmp.Or(c.perUnit, 1)
			if c.perUnit == 100 { // CPU modes are added as floats, which leaves noise in the last digit
				part := math.Floor(c.total / 4)
				value = part/100 + (c.total-part)/100
			}
			s.Readings = append(s.Readings, collect.Reading{Series: c.series, Value: value})
		}
		samples[source] = s
	}
	return samples
}

// recordSmallHost flushes after each sample, as a daemon does, and returns the bytes on disk.
func recordSmallHost(dir string, ticks int) (size int64) {
	h, w := newSmallHost(), must(Create(config.Record{Dir: dir}))
	w.SetConfig(config.Default())
	for range ticks {
		for _, s := range h.next() {
			w.now = func() time.Time { return s.Time }
			w.Add(s)
			w.drain()
		}
	}
	must(0, w.Close())
	for _, seg := range must(listSegments(dir)) {
		size += must(os.Stat(seg.path)).Size()
	}
	return size
}

func TestASmallHostTakesUnder5MBADay(t *testing.T) {
	perDay := float64(recordSmallHost(t.TempDir(), ticksADay/12)) * 12 / 1e6
	if t.Logf("%.2f MB a day", perDay); perDay > 5 {
		t.Fail()
	}
}

// BenchmarkMonth reads a month of a small host, and analyses it, beside zcat piped into mawk.
func BenchmarkMonth(b *testing.B) {
	dir := b.TempDir()
	size := recordSmallHost(dir, 30*ticksADay)
	start := time.Now()
	testrig.Run(b, exec.Command("sh", "-c", `"$1" -dc "$0"/*.gz | "$2" -F, '{s+=$NF}'`, dir, testrig.Need(b, "gzip"), testrig.Need(b, "mawk")))
	peer := time.Since(start)
	report := func(b *testing.B) {
		b.ReportMetric(float64(b.Elapsed())/float64(b.N)/float64(peer), "time/zcat+mawk")
		b.ReportMetric(float64(size)/30e6, "MB/day")
	}
	b.Run("read", func(b *testing.B) {
		for b.Loop() {
			source, n := must(OpenDir(dir)), 0
			_, err := source.Next(context.Background())
			for ; err == nil; n++ {
				_, err = source.Next(context.Background())
			}
			if !errors.Is(err, io.EOF) || n != 60*ticksADay {
				b.Fatal(n, err)
			}
		}
		report(b)
	})
	b.Run("analyze", func(b *testing.B) {
		oplawd := testrig.Binary(b)
		for b.Loop() {
			testrig.Run(b, exec.Command(oplawd, "analyze", "--format", "json", dir))
		}
		report(b)
	})
}
