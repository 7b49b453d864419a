package prometheus

import (
	"bytes"
	"encoding/json"
	"fmt"
	"maps"
	"math"
	"os"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/collect/trace"
	"github.com/oplawd/oplawd/config"
	"github.com/oplawd/oplawd/internal/pipeline"
	"github.com/oplawd/oplawd/internal/testbed/integration/stores"
	"github.com/oplawd/oplawd/internal/testbed/testrig"
)

// A cluster is a recording of Kubernetes metrics.
type cluster struct {
	name     string
	text     []byte
	from, to time.Time
	config   config.Config
}

// clusters returns the recorded clusters and the Kubernetes cases, each moved to hours of its own so that one server can hold them all.
func clusters(t *testing.T) (all []cluster) {
	add := func(path string, window time.Duration) {
		c := cluster{name: filepath.Base(path), config: config.Default()}
		c.config.Window = window
		text := unzip(t, path)
		if c.name == "linkerd-teastore.om.gz" {
			// Through a server, a pod that kube-state-metrics does not list waits two minutes for it. This has three in all, and lists other pods.
			text = regexp.MustCompile(`(?m)^kube_.*\n`).ReplaceAll(text, nil)
		}
		c.move(text, epoch+int64(len(all))*6*3600)
		all = append(all, c)
	}
	truths, _ := filepath.Glob(testrig.SharedData(t, "clusters") + "/*.truth.json")
	for _, path := range truths {
		add(strings.TrimSuffix(path, "truth.json")+"om.gz", time.Duration(readJSON[struct{ Window float64 }](t, path).Window)*time.Second)
	}
	folder := testrig.SharedData(t, "cases")
	for _, c := range readJSON[[]struct {
		Topic string
		Args  []string
	}](t, folder+"/cases.json") {
		if c.Topic == "kubernetes" {
			window := config.Default().Window
			if i := slices.Index(c.Args, "--window"); i >= 0 {
				window, _ = time.ParseDuration(c.Args[i+1])
			}
			add(filepath.Join(folder, c.Args[0]), window)
		}
	}
	return all
}

func readJSON[T any](t *testing.T, path string) (value T) {
	t.Helper()
	text, err := os.ReadFile(path)
	if err == nil {
		err = json.Unmarshal(text, &value)
	}
	if err != nil {
		t.Fatal(err)
	}
	return value
}

// move takes the samples of a text, shifted by whole minutes to begin at about a Unix time.
func (c *cluster) move(text []byte, start int64) {
	type point struct {
		text string
		at   int64
	}
	var points []point
	for line := range strings.Lines(string(text)) {
		cut := strings.LastIndexByte(line, ' ')
		if at, err := strconv.ParseFloat(strings.TrimSpace(line[cut+1:]), 64); err == nil && line[0] != '#' {
			points = append(points, point{line[:cut], int64(math.Round(at * second))})
		}
	}
	slices.SortStableFunc(points, func(a, b point) int { return int(a.at - b.at) }) // as promtool needs them
	shift := (start - points[0].at/second) / 60 * 60 * second
	for _, p := range points {
		c.text = fmt.Appendf(c.text, "%s %d.%03d\n", p.text, (p.at+shift)/second, (p.at+shift)%second)
	}
	c.from, c.to = time.UnixMilli(points[0].at+shift), time.UnixMilli(points[len(points)-1].at+shift)
}

// An answer is what a report says of a system, with -1 for what is unknown.
type answer struct {
	Bottleneck                                     string
	Throughput, ResponseTime, Capacity, Low, Ratio float64
	Replicas                                       int
	Stations, Alerts                               []string
}

// answers judges the samples up to a time. A live pipeline's alerts are all that it raised.
func (c *cluster) answers(samples []collect.Sample, mode pipeline.Mode, until time.Time) map[string]answer {
	p, raised := pipeline.New(c.config, mode), map[string][]string{}
	for _, s := range samples {
		if s.Time.After(until) {
			break
		}
		for _, a := range p.Add(s) {
			raised[a.System] = append(raised[a.System], a.Name)
		}
	}
	if mode == pipeline.Trace {
		p.Flush()
	}
	answers, systems := map[string]answer{}, p.Report().Systems
	for _, s := range systems {
		a := answer{
			Throughput: s.Observed.Throughput.Or(-1), ResponseTime: s.Observed.ResponseTime.Or(-1), Capacity: s.Capacity.MaxThroughput.Or(-1),
			Low: s.Capacity.Low.Or(-1), Ratio: s.Capacity.LoadRatio.Or(-1), Alerts: slices.Compact(slices.Sorted(slices.Values(raised[s.Name]))),
		}
		if s.Bottleneck != nil {
			a.Bottleneck = path.Base(s.Bottleneck.Station) // which of like pods is a matter of chance
		}
		if s.Replicas != nil {
			a.Replicas = len(s.Replicas.Members)
		}
		for _, station := range s.Stations {
			// A callee's stations are compared at the callee. Which of them a caller lists is decided by near ties.
			if !slices.ContainsFunc(systems, func(other analyze.System) bool { return strings.HasPrefix(station.Name, other.Name+"/") }) {
				a.Stations = append(a.Stations, station.Name)
			}
		}
		slices.Sort(a.Stations)
		answers[s.Name] = a
	}
	return answers
}

// polled returns what a daemon would have got, polling a hundred times at most while the cluster ran. Its lag stands in for the clock.
func (c *cluster) polled(t *testing.T, url string, turnsFrom int) (samples []collect.Sample) {
	s, err := NewPoller(config.Prometheus{URL: url, Learn: new(time.Minute)}, nil, 0)
	if err != nil {
		t.Fatal(err)
	}
	defer s.Close()
	s.poll.turnsFrom = turnsFrom
	every := max(5*time.Second, c.to.Sub(c.from)/100)
	for now := c.from.Add(every); now.Before(c.to.Add(every)); now = now.Add(every) {
		s.poll.lag, s.poll.interval, s.poll.took = time.Since(now.Truncate(time.Second)), 0, 0
		for {
			sample, err := s.Next(t.Context())
			if err != nil {
				t.Fatal(err)
			}
			if sample.Source == url { // the last of a poll
				break
			}
			samples = append(samples, sample)
		}
	}
	return samples
}

// checkSurvey wants a survey to find a load for each workload that has one.
func (c *cluster) checkSurvey(t *testing.T, url string, file []collect.Sample) {
	a, err := newAPI(config.Prometheus{URL: url}, nil)
	if err != nil {
		t.Fatal(err)
	}
	defer a.client.CloseIdleConnections()
	end := c.to.Unix() * second
	counted, err := a.takeCensus(t.Context(), end)
	if err != nil {
		t.Fatal(err)
	}
	s, err := a.takeSurvey(t.Context(), counted, end-3*slot, end+slot, end-3*slot, &progress{})
	serving := 0
	for _, system := range c.answers(file, pipeline.Trace, c.to) {
		if system.Throughput > 0 {
			serving++
		}
	}
	if err != nil || len(s.loads) < serving || len(s.loads) > 2*serving {
		t.Errorf("%s has %d workloads, and its survey %q: %v", c.name, serving, slices.Collect(maps.Keys(s.loads)), err)
	}
}

func TestLiveClustersGiveTheSameAnswersThroughRealServers(t *testing.T) {
	all := clusters(t)
	var text bytes.Buffer
	for _, c := range all {
		text.Write(c.text)
	}
	text.WriteString("# EOF\n")
	for name, load := range stores.All {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			url := load(t, text.Bytes())
			for _, c := range all {
				read := func(s collect.Source, err error) []collect.Sample {
					if err != nil {
						t.Fatal(err)
					}
					samples, err := readAll(t, s)
					if err != nil {
						t.Fatalf("%s: %v", c.name, err)
					}
					return samples
				}
				compare := func(how string, file, server []collect.Sample, mode pipeline.Mode, until time.Time, tolerance float64) {
					want, got := c.answers(file, mode, until), c.answers(server, mode, until)
					if diff := cmp.Diff(want, got, cmpopts.EquateApprox(tolerance, 0)); diff != "" || len(want) == 0 {
						t.Errorf("%s, %s (-file +server):\n%s", c.name, how, diff)
					}
				}
				file := read(trace.Open([]string{testrig.WriteFile(t, "cluster.om", string(c.text)+"# EOF\n")}, trace.Options{Config: c.config}))
				history := read(NewDigest(config.Prometheus{URL: url}, nil, c.from.Add(-time.Hour), c.to.Add(time.Second), nil))
				compare("analyze", file, history, pipeline.Trace, c.to.Add(time.Hour), 0.001)
				c.checkSurvey(t, url, file)
				// A file's targets end with it, and a daemon's do not. A poll cannot look ahead for what a new pod is, so its intervals fall otherwise.
				compare("live", file, c.polled(t, url, turnsFrom), pipeline.Live, c.to.Add(-c.config.Window/2), 0.1)
				compare("live, with pods taking turns", file, c.polled(t, url, 0), pipeline.Live, c.to.Add(-c.config.Window/2), 0.1)
			}
		})
	}
}
