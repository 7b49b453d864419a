package derive_test

import (
	"testing"
	"time"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/config"
	"github.com/oplawd/oplawd/derive"
)

// 100 requests a second take 20 ms each by the service's own timer, while the queue in front goes from 10 to 30.
// So 32 are inside, each for 0.32 s, and 120 arrived.
func TestBacklogIsInsideTheSystem(t *testing.T) {
	own := []collect.Series{of(app, collect.Completions), of(app, collect.Residence), of(app, collect.InFlight), of(app, collect.Backlog)}
	own[0].Class, own[1].Class = "/", "/"
	amounts := func(seconds, backlog float64) collect.Sample {
		s := sample("log", seconds, own, 100, 2, 2, backlog)
		s.Span = time.Second
		return s
	}
	for name, samples := range map[string][]collect.Sample{
		"one source": {sample("app", 0, own, 0, 0, 2, 10), sample("app", 1, own, 100, 2, 2, 10), sample("app", 2, own, 200, 4, 2, 30)},
		"amounts":    {amounts(1, 10), amounts(2, 30)},
		"two sources": {
			sample("app", 0, own, 0, 0, 2), sample("queue", 0, own[3:], 10),
			sample("app", 1, own, 100, 2, 2), sample("queue", 1, own[3:], 10),
			sample("app", 2, own, 200, 4, 2), sample("queue", 2, own[3:], 30),
		},
	} {
		t.Run(name, func(t *testing.T) {
			intervals := run(derive.New(config.Config{}, false), samples...)
			iv := intervals[len(intervals)-1]
			c := &iv.Requests
			equal(t, "X", c.Throughput(), 100)
			equal(t, "N", c.Population(), 32)
			equal(t, "in flight", c.Rate(collect.InFlight), 32)
			equal(t, "R", c.ResponseTime(), 0.32)
			equal(t, "the class's R", collect.Known(iv.Classes[0].Residence/iv.Classes[0].Timed), 0.32)
			equal(t, "arrivals", c.ArrivalRate(), 120)
			equal(t, "growth", c.Growth(), 20)
		})
	}
}

func TestBacklogDoesNotGrowOverAGap(t *testing.T) {
	series := []collect.Series{of(app, collect.Completions), of(app, collect.Backlog)}
	intervals := run(derive.New(config.Config{}, false),
		sample("app", 0, series, 0, 0), sample("app", 1, series, 100, 0),
		collect.Sample{Source: "app", Time: at(2), Down: "refused"},
		sample("app", 3, series, 300, 500), sample("app", 4, series, 400, 500), sample("app", 5, series, 500, 490))
	equal(t, "arrivals after the gap", intervals[1].Requests.ArrivalRate(), none)
	equal(t, "arrivals a second later", intervals[2].Requests.ArrivalRate(), 90)
	equal(t, "R with no timer", intervals[2].Requests.ResponseTime(), none)
}
