package properties

import (
	"testing"
	"time"

	"github.com/oplawd/oplawd/alerts"
	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/internal/pipeline"
	"github.com/oplawd/oplawd/internal/testbed/scenario"
)

const (
	// usualGraphs gives each bottleneck with a cycle and without, twice.
	usualGraphs = 12
	// scrapeTolerance is how far a capacity may move because scrapes fail.
	scrapeTolerance = 0.1
)

func TestGraphs(t *testing.T) {
	forSeeds(t, usualGraphs, func(t *testing.T, seed uint64) {
		g := scenario.NewGraph(seed)
		replay, seen := g.Replay(pipeline.Live), newReports()
		for at := scenario.Start.Add(time.Minute); !at.After(g.End()); at = at.Add(time.Minute) {
			report := replay.Until(at)
			seen.add(report, func(s *analyze.System) truth {
				// In an overload the requests that avoid the limit still pass, so a caller's throughput is not that of its usual mix.
				if at.After(g.Overload) && s.Name != g.Limit.Name {
					return truth{serial: true}
				}
				return truth{carried: s.Observed.Goodput.Or(0), serial: true}
			})
			if at.Equal(g.Overload) {
				front := systemIn(report, g.System)
				checkCapacity(t, g.Name, front, g.Capacity, lightTolerance)
				if b := front.Bottleneck; b == nil || b.System != g.Limit.Name || b.Kind != g.Bottleneck {
					t.Errorf("%s: from half load the bottleneck is %+v\n\t%s", g.Name, b, front.Summary)
				}
			}
		}
		seen.judge(t, g.Name)
		checkNone(t, g.Name, replay.Raised, func(a alerts.Alert) bool {
			return isPage(a.Name) && (a.System != g.Limit.Name || !a.From.After(g.Overload))
		})
		if limit := systemIn(replay.Until(g.End()), g.Limit.Name); !warns(limit) {
			t.Errorf("%s: no warning in the overload\n\t%s", g.Name, limit.Summary)
		}
	})
}

// One of the two replicas of the callee that limits the front door fails its scrapes, and goes on serving.
func TestMissingDataIsNotLostCapacity(t *testing.T) {
	const usual, failingFor = 4, 10 * time.Minute
	forSeeds(t, usual, func(t *testing.T, seed uint64) {
		g := graphWithTwoLimitingReplicas(seed)
		from, whole := g.Overload.Add(-failingFor), g.Replay(pipeline.Live)
		failing := []*scenario.Scenario{g.WithFailingScrapes(from, false), g.WithFailingScrapes(from, true)}
		replays := []*scenario.Replay{failing[0].Replay(pipeline.Live), failing[1].Replay(pipeline.Live)}
		for at := from.Add(time.Minute); !at.After(g.Overload) && !t.Failed(); at = at.Add(time.Minute) {
			want := systemIn(whole.Until(at), g.System).Capacity.MaxThroughput.Or(0)
			for i, s := range failing {
				checkCapacity(t, s.Name+", beside the same with every scrape", systemIn(replays[i].Until(at), g.System), want, scrapeTolerance)
				checkNone(t, s.Name, replays[i].Raised, func(a alerts.Alert) bool { return isPage(a.Name) || a.Name == alerts.DemandChanged })
			}
		}
	})
}

// graphWithTwoLimitingReplicas searches from a seed of its own, so that two seeds give two graphs. Odd seeds give one that a pool limits.
func graphWithTwoLimitingReplicas(seed uint64) *scenario.Graph {
	const apart = 1000
	return scenario.FindGraph(seed*apart, func(g *scenario.Graph) bool {
		return g.Limit.Replicas == 2 && g.Limit.Name != g.System && (g.Bottleneck == collect.Pool) == (seed%2 == 1)
	})
}
