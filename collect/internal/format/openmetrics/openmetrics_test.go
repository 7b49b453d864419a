package openmetrics

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/collect/internal/format"
)

func samplesOf(r io.Reader, options format.Options) ([]collect.Sample, error) {
	source, err := Format.Open(format.Input{Name: "shop.prom", Reader: r, Options: options})
	if err != nil {
		return nil, err
	}
	defer source.(io.Closer).Close()
	var samples []collect.Sample
	for {
		sample, err := source.Next(context.Background())
		if errors.Is(err, io.EOF) {
			return samples, nil
		} else if err != nil {
			return nil, err
		}
		samples = append(samples, sample)
	}
}

// outline gives each sample as "source@seconds values notes", with seconds counted from the first.
func outline(samples []collect.Sample) []string {
	var lines []string
	for _, s := range samples {
		line := fmt.Sprintf("%s@%g", s.Source, s.Time.Sub(samples[0].Time).Seconds())
		if s.Span != 0 {
			line += " over " + strings.Replace(s.Span.String(), "-1ns", "?", 1)
		}
		for _, r := range s.Readings {
			line += fmt.Sprint(" ", r.Value)
		}
		for _, note := range s.Notes {
			line += " " + note.Code
		}
		if s.End {
			line += " end"
		}
		if s.Down != "" {
			line += " down"
		}
		lines = append(lines, line)
	}
	return lines
}

var twoTargets = []string{"a@0 1", "b@1 5", "a@10 2", "a@10 end", "b@11 6", "b@21 7", "b@21 end"}

var layouts = []struct {
	name, text string
	interval   time.Duration
	want       []string
}{
	{"by series, in seconds", `
http_requests_total{job="b"} 5 1700000001
http_requests_total{job="b"} 6 1700000011
http_requests_total{job="b"} 7 1700000021.000
http_requests_total{job="a"} 1 1700000000
http_requests_total{job="a"} 2 1.70000001e9
# EOF`, 0, twoTargets},
	{"backwards, in mixed units, with a line twice", `
http_requests_total{job="b"} 7 1700000021000000000
http_requests_total{job="b"} 6 1700000011000000
http_requests_total{job="a"} 2 1700000010000
http_requests_total{job="a"} 2 1700000010000
# EOF
http_requests_total{job="b"} 5 1700000001000
http_requests_total{job="a"} 1 1700000000`, 0, twoTargets},
	{"stamps that differ within a scrape", `
http_requests_total 1 1700000000.00
process_cpu_seconds_total 8 1700000000.03
http_requests_total 2 1700000000.10
process_cpu_seconds_total 9 1700000000.13`, 0, []string{"shop.prom@0 1 8", "shop.prom@0.1 2 9", "shop.prom@0.1 end"}},
	{"a failed scrape", `
up{job="a"} 1 1700000000
up{job="a"} 0 1700000010
up{job="a"} 1 1700000020
http_requests_total{job="a"} 1 1700000000
http_requests_total{job="a"} 2 1700000020`, 0, []string{"a@0 1", "a@10 down", "a@20 2", "a@20 end"}},
	{"cut short in a stamp", "http_requests_total 1 1700000000000\nhttp_requests_total 2 1700000005000\nhttp_requests_total 3 170000001000", 0,
		[]string{"shop.prom@0 1 bad-lines", "shop.prom@5 2", "shop.prom@5 end"}},
	{"seconds from zero", "http_requests_total 1 0\nhttp_requests_total 2 15\n", 0,
		[]string{"shop.prom@0 1 timestamp-unit", "shop.prom@15 2", "shop.prom@15 end"}},
	{"milliseconds from zero", "http_requests_total 1 0\nhttp_requests_total 2 15000\n", 0,
		[]string{"shop.prom@0 1 timestamp-unit", "shop.prom@15 2", "shop.prom@15 end"}},
	{"limits without stamps", `
container_cpu_usage_seconds_total 1 1700000000000
container_spec_cpu_quota 1
container_spec_cpu_period 2
container_cpu_usage_seconds_total 3 1700000010000
`, 0, []string{"shop.prom@0 1 0.5", "shop.prom@10 3 0.5", "shop.prom@10 end"}},
	{"scrapes with no stamps", strings.Repeat("http_requests_total 1\nprocess_cpu_seconds_total 2\n", 2), 5 * time.Second,
		[]string{"shop.prom@0 1 2 no-timestamps", "shop.prom@5 1 2", "shop.prom@5 end"}},
	{"scrapes with a clock", "node_disk_io_time_seconds_total{device=\"a\"} 1\nnode_time_seconds 1700000000.5\n" +
		"node_disk_io_time_seconds_total{device=\"a\"} 2\nnode_time_seconds 1700000007\n", 0,
		[]string{"shop.prom@0 1", "shop.prom@6.5 2", "shop.prom@6.5 end"}},
	{"one scrape that shows its age", "http_requests_total 50\nhttp_requests_in_flight 1\nhttp_requests_in_flight 1\nprocess_uptime_seconds 60\n", 0,
		[]string{"shop.prom@0 over 1m0s 50 single-scrape", "shop.prom@0 end"}},
	{"one stamped scrape and a start time", "http_requests_total 50 1700000090\nprocess_start_time_seconds 1700000000 1700000090\n", 0,
		[]string{"shop.prom@0 over 1m30s 50 single-scrape", "shop.prom@0 end"}},
	{"one scrape of no known age", "http_requests_total 50\n", 0, []string{"shop.prom@0 over ? 50 single-scrape", "shop.prom@0 end"}},
}

func TestLayouts(t *testing.T) {
	for _, c := range layouts {
		t.Run(c.name, func(t *testing.T) {
			if !Format.Detect([]byte(c.text)) {
				t.Error("not detected")
			}
			samples, err := samplesOf(strings.NewReader(c.text), format.Options{Interval: c.interval})
			if err != nil {
				t.Fatal(err)
			}
			if diff := cmp.Diff(c.want, outline(samples)); diff != "" {
				t.Error(diff)
			}
		})
	}
}

func TestRefusals(t *testing.T) {
	for text, want := range map[string]string{
		"http_requests_total 1\nhttp_requests_total 2\n":              "has 2 scrapes and no timestamps; give the time between them with --interval",
		"apples_total 1 1700000000\nprocess_cpu_seconds_total 1\n":    "under metrics in a config file",
		"http_requests_total 1\nhttp_requests_total{} x\nwhat is it?": `shop.prom:2: the value "x" is not a number`,
		"pg_up 0\n": "cannot reach PostgreSQL",
	} {
		if _, err := samplesOf(strings.NewReader(text), format.Options{}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", text, err, want)
		}
	}
}

// writeTrace writes a host's counters series by series, as an export does.
func writeTrace(w io.Writer, cpus, scrapes int) {
	var line []byte
	for cpu := range cpus {
		for _, mode := range []string{"idle", "user", "system", "steal"} {
			series := fmt.Sprintf(`node_cpu_seconds_total{cpu="%d",mode="%s",instance="web1:9100",job="node"}`, cpu, mode)
			for i := range scrapes {
				line = fmt.Appendf(line[:0], "%s %d.25 %d.500\n", series, i, 1700000000+4*i)
				_, _ = w.Write(line)
			}
		}
	}
}

func TestMoreThanFitsInMemory(t *testing.T) {
	const cpus, scrapes = 8, 9000
	var text bytes.Buffer
	writeTrace(&text, cpus, scrapes)
	samples, err := samplesOf(&text, format.Options{})
	if err != nil || len(samples) != scrapes+1 {
		t.Fatalf("%d samples, %v", len(samples), err)
	}
	for i, s := range samples[:scrapes] {
		if len(s.Readings) != 4*cpus || s.Readings[4*cpus-1].Value != float64(i)+0.25 || s.Time.Unix() != int64(1700000000+4*i) {
			t.Fatalf("sample %d: %v", i, outline(samples[i:i+1]))
		}
	}
}

func FuzzTrace(f *testing.F) {
	for _, c := range layouts {
		f.Add(c.text)
	}
	f.Add(`http_request_duration_seconds_bucket{le="1"} 1 5
http_request_duration_seconds_bucket{le="+Inf"} 2 5
http_request_duration_seconds_sum 2 5
http_request_duration_seconds_count{code="500"} 2 5
grpc_server_handled_total{instance="a:1",cluster="b",pod="c"} 1 6
container_cpu_cfs_periods_total{pod="c",container="d"} 1 7
redis_up 0 8`)
	f.Fuzz(func(t *testing.T, text string) {
		samples, _ := samplesOf(strings.NewReader(text), format.Options{Interval: time.Second})
		open := map[string]bool{}
		var last time.Time
		for _, s := range samples {
			start := s.Time.Add(-s.Span)
			if !s.End && start.Before(last.Add(-time.Millisecond)) {
				t.Fatalf("out of order: %v", outline(samples))
			}
			last, open[s.Source] = start, !s.End
			for _, r := range s.Readings {
				if r.Value != r.Value {
					t.Fatalf("NaN in %v", outline(samples))
				}
			}
		}
		for source, isOpen := range open {
			if isOpen {
				t.Fatalf("%s never ends", source)
			}
		}
	})
}
