package queues

import (
	"encoding/json"
	"fmt"
	"os/exec"
	"strings"
	"testing"

	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/internal/testbed/testrig"
)

// midnight is when every model starts, in Unix seconds.
const midnight = 1767571200

// A group is a fluid model of consumers that share a topic's partitions, in steps of a second.
type group struct {
	partitions, seconds int
	// scrape and commit are the seconds between those; 0 means 15 and 5.
	scrape, commit int
	// arrivals is the rate into the topic, and consumers their number, of which each does 50 a second. Nil means three.
	arrivals  func(second int) float64
	consumers func(second int) int
	// hot is the share of the arrivals that goes to the first partition on top of its own.
	hot float64
	// stuckFrom is when the last partition stops, or 0.
	stuckFrom int
}

// A state is a group at one scrape. Its lists are by partition.
type state struct {
	second, consumers   int
	produced, committed []float64
}

func (s state) totals() (done, waiting float64) {
	for p := range s.produced {
		done, waiting = done+s.committed[p], waiting+s.produced[p]-s.committed[p]
	}
	return done, waiting
}

// steps returns a rate that changes at some seconds: steps(100, 600, 220) is 100 until second 600, and then 220.
func steps(rates ...float64) func(int) float64 {
	return func(second int) float64 {
		i := 0
		for i+1 < len(rates) && float64(second) >= rates[i+1] {
			i += 2
		}
		return rates[i]
	}
}

// record runs the model, and returns a file of what page writes at each scrape.
func (g group) record(t *testing.T, page func(state) string) string {
	t.Helper()
	const each = 50
	if g.scrape == 0 {
		g.scrape = 15
	}
	if g.commit == 0 {
		g.commit = 5
	}
	var file strings.Builder
	s, consumed := state{consumers: 3, produced: make([]float64, g.partitions), committed: make([]float64, g.partitions)}, make([]float64, g.partitions)
	for ; s.second <= g.seconds; s.second++ {
		if g.consumers != nil {
			s.consumers = g.consumers(s.second)
		}
		for p := range s.produced {
			s.produced[p] += g.arrivals(s.second) * (1 - g.hot) / float64(g.partitions)
		}
		s.produced[0] += g.arrivals(s.second) * g.hot
		for c := range min(s.consumers, g.partitions) {
			// It takes from its partitions in turn, and what one does not need goes to the others.
			for left, round := float64(each), 0; left > 1e-6 && round < 20; round++ {
				slice := left / float64((g.partitions-c+s.consumers-1)/s.consumers)
				for p := c; p < g.partitions; p += s.consumers {
					if g.stuckFrom == 0 || s.second < g.stuckFrom || p < g.partitions-1 {
						taken := min(slice, s.produced[p]-consumed[p])
						consumed[p], left = consumed[p]+taken, left-taken
					}
				}
			}
		}
		if s.second%g.commit == 0 {
			copy(s.committed, consumed)
		}
		if s.second%g.scrape == 0 {
			for line := range strings.Lines(page(s)) {
				fmt.Fprintf(&file, "%s %d\n", strings.TrimSpace(line), midnight+s.second)
			}
		}
	}
	return testrig.WriteFile(t, "metrics.om", file.String()+"# EOF\n")
}

func exporterAt(instance string) func(state) string {
	return func(s state) string {
		labels := fmt.Sprintf(`consumergroup="billing",job="kafka",instance=%q`, instance)
		page := fmt.Sprintf("kafka_consumergroup_members{%s} %d\n", labels, s.consumers)
		for p := range s.produced {
			page += fmt.Sprintf("kafka_consumergroup_current_offset{%s,topic=\"orders\",partition=\"%d\"} %.0f\n", labels, p, s.committed[p])
			page += fmt.Sprintf("kafka_consumergroup_lag{%s,topic=\"orders\",partition=\"%d\"} %.0f\n", labels, p, s.produced[p]-s.committed[p])
		}
		return page
	}
}

var kafka = exporterAt("kafka-1:9308")

func run[T any](t *testing.T, args ...string) (out T) {
	t.Helper()
	if err := json.Unmarshal([]byte(testrig.Run(t, exec.Command(testrig.Binary(t), append(args, "--format", "json")...))), &out); err != nil {
		t.Fatal(err)
	}
	return out
}

// only returns the one system that a file makes.
func only(t *testing.T, file string) analyze.System {
	t.Helper()
	systems := run[analyze.Report](t, "analyze", file).Systems
	if len(systems) != 1 || systems[0].Backlog == nil {
		t.Fatalf("want one system with a queue, got %+v", systems)
	}
	t.Logf("%s\n%+v\n%+v", systems[0].Summary, *systems[0].Backlog, systems[0].Alerts)
	return systems[0]
}
