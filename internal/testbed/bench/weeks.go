//go:build linux

package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"time"

	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/internal/forecast"
	"github.com/oplawd/oplawd/internal/testbed/testrig"
	"github.com/oplawd/oplawd/internal/units"
)

const (
	weeksWorkloads, weeksReplicas = 200, 2
	weeksGrowth                   = 0.05
)

// measureWeeks has analyze read 30 days of 200 workloads from a real Prometheus, beside one day of them, which it reads whole.
func measureWeeks(s *session) {
	days := max(21, int(30*min(1, s.scale)))
	server := testrig.Prometheus(s, "", "", "--web.enable-remote-write-receiver")
	defer server.Kill()
	s.Logf("writing %d days of %d pods", days, weeksWorkloads*weeksReplicas)
	end := time.Now().Truncate(time.Hour)
	writeWeeks(&remoteWriter{session: s, url: server.URL, every: time.Minute}, end, days)

	read := func(days int) (cost, []byte) {
		return s.timed(s.binary, "analyze", "--format=json", "--prometheus.url="+server.URL,
			"--from="+end.Add(-time.Duration(days)*forecast.Day).Format(time.RFC3339), "--to="+end.Format(time.RFC3339))
	}
	day, _ := read(1)
	began, err := cpuTime(server.Pid())
	all, text := read(days)
	ended, laterErr := cpuTime(server.Pid())
	s.check(errors.Join(err, laterErr))
	var report analyze.Report
	s.check(json.Unmarshal(text, &report))
	dated := 0
	for _, system := range report.Systems {
		if o := system.Outlook; o != nil && o.TimeToFull.IsKnown() && math.Abs(o.WeeklyGrowth.Or(0)-weeksGrowth) < 0.01 {
			dated++
		}
	}
	if dated != weeksWorkloads {
		s.Fatalf("%d of %d workloads have their growth and a date", dated, weeksWorkloads)
	}
	figure := fmt.Sprintf("%d days of %d workloads from Prometheus: ", days, weeksWorkloads)
	s.add(
		compare(figure+"time", units.Seconds, all.wall, "one day", day.wall).under(60),
		compare(figure+"CPU", units.Seconds, all.cpu, "one day", day.cpu).row,
		row{figure: figure + "Prometheus's CPU", ours: units.Seconds(ended - began)},
		compare(figure+"peak memory", megabytes, all.peak, "one day", day.peak).under(500e6),
	)
}

// writeWeeks goes an hour at a time, since Prometheus refuses samples that are older than that beside its latest.
// Each workload has its daily peak at an hour of its own.
func writeWeeks(out *remoteWriter, end time.Time, days int) {
	const scrapes = 60
	done := make([]float64, weeksWorkloads*weeksReplicas)
	for hour := -24 * days; hour < 0; hour++ {
		for pod := range done {
			workload := pod / weeksReplicas
			name := fmt.Sprint("app", workload)
			own := labels{"job": name, "instance": fmt.Sprintf("10.0.%d.%d:8080", pod/250, 1+pod%250), "namespace": "shop", "pod": name + "-" + suffix(workload, 10) + "-" + suffix(pod, 5)}
			requests, seconds, threads := make([]float64, scrapes), make([]float64, scrapes), make([]float64, scrapes)
			for i := range scrapes {
				hours := float64(hour) + float64(i)/scrapes
				done[pod] += math.Round(60 * (30 - 20*math.Cos(2*math.Pi*(hours+float64(workload))/24)) * math.Pow(1+weeksGrowth, hours/forecast.Week.Hours()))
				requests[i], seconds[i], threads[i] = done[pod], clusterDemand*done[pod], 1
			}
			for metric, values := range map[string][]float64{
				"http_server_request_duration_seconds_count": requests, "http_server_request_duration_seconds_sum": seconds,
				"process_cpu_seconds_total": seconds, "go_sched_gomaxprocs_threads": threads,
			} {
				out.add(metric, own, end.Add(time.Duration(hour)*time.Hour), values)
			}
		}
		out.flush()
	}
}
