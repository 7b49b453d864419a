package prometheus

import (
	"bytes"
	"fmt"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
	"testing"
	"time"

	"github.com/oplawd/oplawd/config"
	"github.com/oplawd/oplawd/internal/pipeline"
	"github.com/oplawd/oplawd/internal/testbed/integration/stores"
)

const (
	fleetPeriod = 15 // seconds between scrapes
	// fleetScrapes is enough to fill what a system remembers of its loads.
	fleetScrapes = 56
	// fleetWarm scrapes are read before the clock starts, which fills a window.
	fleetWarm = 8
)

// fleetText returns hosts with 4 CPUs, 2 disks, a link and a service with 4 routes and a pool: 82 series each.
func fleetText(hosts int) []byte {
	var text bytes.Buffer
	for host := range hosts {
		// counter writes a series that grows by base a second, and by perRequest for each request.
		counter := func(job, name, labels string, start, base, perRequest float64) {
			port, value := map[string]int{"node": 9100, "web": 8080}[job], start
			for i := range fleetScrapes {
				fmt.Fprintf(&text, "%s{%sjob=%q,instance=\"host%d:%d\"} %.3f %d.%03d\n", name, labels, job, host, port, value, epoch+i*fleetPeriod, host%1000)
				value += fleetPeriod * (base + perRequest*float64(100+host%200+20*(i%7)))
			}
		}
		for cpu := range 4 {
			for mode, cost := range map[string][2]float64{"user": {0.02, 1e-3}, "system": {0.01, 2e-4}, "idle": {0.97, -1.2e-3}, "iowait": {}, "irq": {}, "softirq": {}, "nice": {}, "steal": {}} {
				counter("node", "node_cpu_seconds_total", fmt.Sprintf("cpu=\"%d\",mode=%q,", cpu, mode), 0, cost[0], cost[1])
			}
		}
		for _, disk := range []string{`device="sda",`, `device="sdb",`} {
			for name, cost := range map[string]float64{
				"reads_completed_total": 1, "writes_completed_total": 1, "read_time_seconds_total": 3e-4, "write_time_seconds_total": 3e-4,
				"io_time_seconds_total": 5e-4, "read_bytes_total": 4096, "written_bytes_total": 4096, "io_now": 0,
			} {
				counter("node", "node_disk_"+name, disk, 0, 0, cost)
			}
		}
		for name, cost := range map[string]float64{"receive_bytes": 900, "transmit_bytes": 9000, "receive_packets": 3, "transmit_packets": 9} {
			counter("node", "node_network_"+name+"_total", `device="eth0",`, 0, 0, cost)
		}
		counter("node", "node_network_speed_bytes", `device="eth0",`, 1.25e8, 0, 0)
		counter("node", "node_boot_time_seconds", "", epoch-9999, 0, 0)
		counter("node", "up", "", 1, 0, 0)
		for route := range 4 {
			labels := fmt.Sprintf("handler=\"/r%d\",", route)
			counter("web", "http_requests_total", labels+`code="200",`, 0, 0, 0.24)
			counter("web", "http_requests_total", labels+`code="500",`, 0, 0, 0.01)
			counter("web", "http_request_duration_seconds_count", labels, 0, 0, 0.25)
			counter("web", "http_request_duration_seconds_sum", labels, 0, 0, 0.005)
		}
		for name, v := range map[string][2]float64{
			"usage_seconds_count": {0, 1}, "usage_seconds_sum": {0, 0.01}, "acquire_seconds_sum": {0, 1e-4}, "timeout_total": {}, "active": {2, 0}, "pending": {}, "max": {20, 0},
		} {
			counter("web", "hikaricp_connections_"+name, `pool="db",`, v[0], 0, v[1])
		}
		counter("web", "http_requests_in_flight", "", 4, 0, 0)
		counter("web", "process_cpu_seconds_total", "", 0, 0, 4.8e-3)
		counter("web", "process_start_time_seconds", "", epoch-999, 0, 0)
		counter("web", "up", "", 1, 0, 0)
	}
	return append(text.Bytes(), "# EOF\n"...)
}

// BenchmarkFleet times a cycle against a real Prometheus: the query for one scrape of every host, the
// pipeline, and a full report. peak-MB is the most that the Go runtime held from the system after any cycle.
func BenchmarkFleet(b *testing.B) {
	defer debug.SetGCPercent(debug.SetGCPercent(25)) // as the daemon does
	for _, hosts := range []int{100, 1000} {
		b.Run(fmt.Sprint("hosts=", hosts), func(b *testing.B) {
			url := stores.Prometheus(b, fleetText(hosts))
			runtime.GC()
			debug.FreeOSMemory()
			var elapsed time.Duration
			var peak float64
			for b.Loop() {
				s, err := NewHistory(config.Prometheus{URL: url}, nil, time.Unix(epoch, 0), time.Unix(epoch+fleetScrapes*fleetPeriod, 0))
				if err != nil {
					b.Fatal(err)
				}
				p := pipeline.New(config.Default(), pipeline.Live)
				for i := range fleetScrapes {
					began := time.Now()
					cycle(b, s, p, 2*hosts)
					if systems := p.Report().Systems; i >= fleetWarm {
						elapsed, peak = elapsed+time.Since(began), max(peak, heldMegabytes())
						if len(systems) != hosts || !systems[0].Capacity.MaxThroughput.IsKnown() {
							b.Fatalf("%d systems, the first: %s", len(systems), systems[0].Summary)
						}
					}
				}
				s.Close()
			}
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(elapsed.Seconds()/float64(b.N*(fleetScrapes-fleetWarm)), "s/cycle")
			b.ReportMetric(peak, "peak-MB")
		})
	}
}

func cycle(b *testing.B, s *Source, p *pipeline.Pipeline, targets int) {
	for range targets {
		s.window = fleetPeriod * second
		sample, err := s.Next(b.Context())
		if err != nil {
			b.Fatal(err)
		}
		p.Add(sample)
	}
}

func heldMegabytes() float64 {
	read := []metrics.Sample{{Name: "/memory/classes/total:bytes"}, {Name: "/memory/classes/heap/released:bytes"}}
	metrics.Read(read)
	return float64(read[0].Value.Uint64()-read[1].Value.Uint64()) / 1e6
}
