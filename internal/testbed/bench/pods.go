//go:build linux

package main

import (
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"time"

	"github.com/oplawd/oplawd/internal/testbed/testrig"
	"github.com/oplawd/oplawd/internal/units"
)

const (
	podScrapeInterval = 15 * time.Second
	// podsConfig makes one system of all the pods.
	podsConfig = "systems: [{name: web, match: {job: web}}]\n"
)

// measurePods reads an hour of one workload at two sizes, to show how time grows with the replicas.
func measurePods(s *session) {
	const few, many = 200, 800
	testrig.Need(s, "mawk")
	span := max(s.duration(time.Hour), 10*podScrapeInterval)
	small, large := s.measureWorkload(few, span), s.measureWorkload(many, span)
	figure, fewer := fmt.Sprintf("Workload of %d pods: growth in ", many), fmt.Sprintf("%d pods", few)
	s.add(
		compare(figure+"time", units.Seconds, large.wall, fewer, small.wall).ratioAtMost(many/few*tolerance),
		compare(figure+"CPU", units.Seconds, large.cpu, fewer, small.cpu).ratioAtMost(many/few*tolerance),
	)
}

// measureWorkload adds the rows for one number of pods, and returns oplawd's cost.
func (s *session) measureWorkload(pods int, span time.Duration) cost {
	dir := s.keepPods
	if dir == "" {
		dir = s.TempDir()
	}
	s.check(os.MkdirAll(dir, 0o755))
	path, config := filepath.Join(dir, fmt.Sprintf("pods-%d.om", pods)), filepath.Join(dir, "pods.yml")
	s.check(os.WriteFile(config, []byte(podsConfig), 0o644))
	requests := s.writePods(path, pods, span)
	s.Logf("reading %s of %d pods from %s", span, pods, path)
	ours, peer := s.fastest(3, openMetrics.peer, path, requests, "--config.file="+config)

	figure := fmt.Sprintf("Workload of %d pods for %s: ", pods, span)
	s.add(
		compare(figure+"time", units.Seconds, ours.wall, "mawk", peer.wall).ratioAtMost(10),
		compare(figure+"CPU", units.Seconds, ours.cpu, "mawk", peer.cpu).row,
		row{figure: figure + "peak memory", ours: megabytes(ours.peak)},
	)
	return ours
}

// A pod serves requests under a limit of one CPU, which the kubelet reports on.
type pod struct {
	serviceLabels, containerLabels string
	requests, cpuSeconds           float64
}

// writePods writes the scrapes of one workload, and returns the requests between the first and the last.
// Each pod's load swings between 20 and 60 requests a second, and a request takes 10 ms of CPU and 12 ms in all.
func (s *session) writePods(path string, n int, span time.Duration) (total float64) {
	const demand, responseTime, podsPerNode, periodsPerSecond = 0.010, 0.012, 40, 10
	pods := make([]pod, n)
	for i := range pods {
		// As Kubernetes names them: the Deployment, its template's hash, and five characters that include no vowel.
		const alphabet = "bcdfghjklmnpqrstvwxz2456789"
		const base = len(alphabet)
		identity := fmt.Sprintf(`namespace="n",pod="web-6d5f7c9b8b-x7%c%c%c"`, alphabet[i/base/base%base], alphabet[i/base%base], alphabet[i%base])
		pods[i].serviceLabels = fmt.Sprintf(`{job="web",instance="10.0.%d.%d:8080",%s}`, i/250, 1+i%250, identity)
		pods[i].containerLabels = fmt.Sprintf(`{job="kubelet",instance="node%d:10250",%s,container="app"}`, 1+i/podsPerNode, identity)
	}
	random := rand.New(rand.NewPCG(1, 2))
	s.writeFile(path, func(w io.Writer) {
		for elapsed := time.Duration(0); elapsed <= span; elapsed += podScrapeInterval {
			line := func(name, labels string, value float64) {
				fmt.Fprintf(w, "%s%s %f %d\n", name, labels, value, traceStart.Add(elapsed).Unix())
			}
			expected := (40 - 20*math.Cos(2*math.Pi*elapsed.Hours())) * podScrapeInterval.Seconds()
			for i := range pods {
				p := &pods[i]
				requests := math.Round(expected + math.Sqrt(expected)*random.NormFloat64())
				p.requests += requests
				p.cpuSeconds += requests * demand * (1 + 0.02*random.NormFloat64())
				if elapsed > 0 {
					total += requests
				}
				line("http_request_duration_seconds_count", p.serviceLabels, p.requests)
				line("http_request_duration_seconds_sum", p.serviceLabels, p.requests*responseTime)
				line("container_cpu_usage_seconds_total", p.containerLabels, p.cpuSeconds)
				line("container_cpu_cfs_periods_total", p.containerLabels, (elapsed+podScrapeInterval).Seconds()*periodsPerSecond)
				line("container_spec_cpu_quota", p.containerLabels, 1e6/periodsPerSecond)
				line("container_spec_cpu_period", p.containerLabels, 1e6/periodsPerSecond)
			}
			s.check(nil)
		}
		fmt.Fprintln(w, "# EOF")
	})
	return total
}
