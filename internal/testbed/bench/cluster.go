//go:build linux

package main

import (
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/internal/testbed/testrig"
	"github.com/oplawd/oplawd/internal/units"
)

// pollLag is the daemon's default.
const pollLag = time.Minute

// A clusterCost is what one cycle takes, in seconds and bytes.
type clusterCost struct {
	series int
	// elapsed is the mean time by the clock in which either program is at work, and longest the most of any cycle.
	elapsed, longest        float64
	ours, server            float64
	queries, answered, peak float64
}

// measureCluster polls a real Prometheus that holds 500 workloads, at two sizes to show how time grows with the replicas.
func measureCluster(s *session) {
	const workloads, few, many = 500, 5, 20
	small, large := s.pollCluster(workloads, few, ""), s.pollCluster(workloads, many, "")
	const figure, fewer = "Cluster of 10,000 pods: ", "2,500 pods"
	cpu := compare(figure+"CPU of both programs", units.Seconds, large.ours+large.server, fewer, small.ours+small.server)
	s.add(
		compare(figure+"a cycle, by the clock", units.Seconds, large.elapsed, fewer, small.elapsed).under(podScrapeInterval.Seconds()/3),
		compare(figure+"the longest cycle", units.Seconds, large.longest, fewer, small.longest).row,
		cpu.ratioAtMost(many/few*tolerance),
		compare(figure+"oplawd's part", units.Seconds, large.ours, fewer, small.ours).row,
		compare(figure+"Prometheus's part", units.Seconds, large.server, fewer, small.server).row,
		compare(figure+"peak memory", megabytes, large.peak, fewer, small.peak).under(1e9),
		compare(figure+"answers in a cycle", megabytes, large.answered, fewer, small.answered).row,
		row{figure: figure + "queries in a cycle", ours: fmt.Sprintf("%s, of %s series stored", units.Number(large.queries), units.Count(float64(large.series)))},
	)
}

// measureObjective polls a cluster whose every workload has an objective, and the same with none.
func measureObjective(s *session) {
	const replicas, allowed = 20, 1.3
	workloads := max(workloadsPerNamespace, int(50*s.scale*s.scale)*workloadsPerNamespace)
	without, with := s.pollCluster(workloads, replicas, ""), s.pollCluster(workloads, replicas, "p99=1s")
	figure := fmt.Sprintf("Objectives for %s pods: ", units.Count(float64(workloads*replicas)))
	s.add(
		compare(figure+"CPU of both programs", units.Seconds, with.ours+with.server, "no objective", without.ours+without.server).ratioAtMost(allowed),
		compare(figure+"oplawd's part", units.Seconds, with.ours, "no objective", without.ours).row,
		compare(figure+"Prometheus's part", units.Seconds, with.server, "no objective", without.server).row,
		compare(figure+"a cycle, by the clock", units.Seconds, with.elapsed, "no objective", without.elapsed).row,
		compare(figure+"the longest cycle", units.Seconds, with.longest, "no objective", without.longest).row,
		compare(figure+"peak memory", megabytes, with.peak, "no objective", without.peak).row,
		// On a busy machine polls slip, and a cycle then seems cheaper. Sums are not among these.
		compare(figure+"queries in a cycle", units.Number, with.queries, "no objective", without.queries).row,
	)
}

// pollCluster has a daemon learn some history, and then measures whole cycles: a poll, and a scrape of the daemon.
// With an objective, the pods have histograms.
func (s *session) pollCluster(workloads, replicas int, objective string) (c clusterCost) {
	// 14 minutes fill what a system remembers of its loads. The future is written in advance, so that Prometheus does nothing but answer.
	past, cycles := max(s.duration(14*time.Minute), 6*podScrapeInterval), max(2, int(8*s.scale))
	future := max(s.duration(9*time.Minute), 3*time.Minute)
	if objective != "" { // a round of all the histograms takes up to 16 polls
		cycles, future = cycles*2, future*3/2
	}
	server := testrig.Prometheus(s, "", "", "--web.enable-remote-write-receiver")
	defer server.Kill()
	s.Logf("writing %s of %d pods", past+future, workloads*replicas)
	data := cluster{workloads: workloads, replicas: replicas, from: time.Now().Add(-past - pollLag), scrapes: int((past + pollLag + future) / podScrapeInterval)}
	data.buckets = objective != ""
	writer := &remoteWriter{session: s, url: server.URL}
	data.write(writer)
	data.writeTurnover(writer)

	daemon := s.startPolling(server, past, "objective: "+strconv.Quote(objective))
	defer daemon.Kill()
	s.awaitVerdict(daemon, future)

	// Measure from just before one poll to just before another.
	polls := func() float64 { return s.queryTotal(server, "count") }
	for before := polls(); polls() == before; {
		s.sleepUntil(time.Now().Add(250 * time.Millisecond))
	}
	next := time.Now().Add(podScrapeInterval * 2 / 3)
	count := func(sign float64) {
		s.sleepUntil(next)
		ours, err := cpuTime(daemon.Pid())
		theirs, serverErr := cpuTime(server.Pid())
		s.check(errors.Join(err, serverErr))
		sign /= float64(cycles)
		c.ours, c.server = c.ours+sign*ours, c.server+sign*theirs
		c.queries, c.answered = c.queries+sign*polls(), c.answered+sign*s.queryTotal(server, "sum")
	}
	count(-1)
	for range cycles {
		next = next.Add(podScrapeInterval)
		atWork := make(chan float64, 1)
		go func() { atWork <- timeAtWork(next, daemon.Pid(), server.Pid()) }()
		s.scrape(daemon, false)
		elapsed := <-atWork
		c.elapsed, c.longest = c.elapsed+elapsed/float64(cycles), max(c.longest, elapsed)
	}
	count(1)
	if c.queries < 0.99 {
		s.Fatalf("the daemon fell behind: it made %.2f polls a cycle", c.queries)
	}
	used, err := memory(daemon.Pid())
	s.check(err)
	c.series, c.peak = writer.series, used.peakResident

	report, err := testrig.GetJSON[analyze.Report](daemon.URL + "/api/v1/report")
	s.check(err)
	s.check(data.checkJudged(report, next.Add(-pollLag-3*podScrapeInterval)))
	return c
}

// startPolling starts a daemon that learns so much history and then polls as often as the pods are scraped.
func (s *session) startPolling(server *testrig.Server, learn time.Duration, moreConfig ...string) *testrig.Server {
	config := fmt.Sprintf("interval: %s\nprometheus: {url: %q, lag: %s, learn: %s, remember: 0s}\n", podScrapeInterval, server.URL, pollLag, learn)
	return testrig.OplawdAt(s, s.binary, "--config.file="+testrig.WriteFile(s, "oplawd.yml", config+strings.Join(moreConfig, "\n")))
}

// awaitVerdict returns once a daemon has read its history.
func (s *session) awaitVerdict(daemon *testrig.Server, within time.Duration) {
	began := time.Now()
	testrig.WaitUntil(s, within, "the daemon to reach the present", func() error {
		if s.check(nil); !strings.Contains(daemon.Output(), "Verdict") {
			return errors.New("it has logged no verdict")
		}
		return nil
	})
	s.Logf("the present was reached after %s", time.Since(began).Round(time.Second))
}

// queryTotal returns the count or the sum of the sizes of Prometheus's answers to queries.
func (s *session) queryTotal(server *testrig.Server, part string) float64 {
	match := regexp.MustCompile(`prometheus_http_response_size_bytes_` + part + `\{handler="/api/v1/query"\} (\S+)`).FindStringSubmatch(s.scrape(server, true))
	if match == nil {
		s.Fatalf("Prometheus does not count its answers")
	}
	total, err := strconv.ParseFloat(match[1], 64)
	s.check(err)
	return total
}

// checkJudged makes sure that the work was done: every workload is current, with all its pods and about its capacity.
func (c *cluster) checkJudged(report analyze.Report, since time.Time) error {
	judged, example := 0, ""
	for _, s := range report.Systems {
		share := s.Capacity.MaxThroughput.Or(0) * clusterDemand / float64(c.replicas)
		ours := s.Workload != nil && strings.HasPrefix(*s.Workload, c.namespacePrefix())
		timed := !c.buckets || s.Objective != nil && s.Objective.Throughput.IsKnown() && s.Observed.Percentiles != nil
		if ours && timed && s.Replicas != nil && len(s.Replicas.Members) == c.replicas && share > 0.7 && share < 1.3 && s.To.After(since) {
			judged++
		} else if ours {
			example = fmt.Sprintf("; as of %s, with %d ranked: %s", s.To.Format(time.TimeOnly), len(s.Ranking), s.Summary)
		}
	}
	if judged != c.workloads {
		return fmt.Errorf("%d of %d workloads were judged as they should be, among %d systems%s", judged, c.workloads, len(report.Systems), example)
	}
	return nil
}
