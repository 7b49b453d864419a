// Package scenario makes seeded random inputs whose true capacity is known: days of one service
// with mishaps ([NewDay]), load tests ([NewRamp]) and services that call each other ([NewGraph]).
//
// Consecutive seeds go through every kind of each, and a seed always gives the same samples.
package scenario

import (
	"math"
	"math/rand/v2"
	"time"

	"github.com/oplawd/oplawd/alerts"
	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/config"
	"github.com/oplawd/oplawd/internal/pipeline"
)

// Start is when every scenario begins.
var Start = time.Date(2026, time.January, 5, 0, 0, 0, 0, time.UTC)

// A Scenario is what days, ramps and graphs have in common.
type Scenario struct {
	// Name gives the seed and what happens, for failure messages.
	Name string
	// System is the one whose capacity is known.
	System  string
	Config  config.Config
	Samples []collect.Sample
}

// End returns the time of the last sample.
func (s *Scenario) End() time.Time { return s.Samples[len(s.Samples)-1].Time }

// A Replay feeds a scenario to a pipeline, a stretch at a time.
type Replay struct {
	Pipeline *pipeline.Pipeline
	// Raised holds the alerts that have begun so far.
	Raised []alerts.Alert
	rest   []collect.Sample
}

// Replay returns a replay that has read nothing yet.
func (s *Scenario) Replay(mode pipeline.Mode) *Replay {
	return &Replay{Pipeline: pipeline.New(s.Config, mode), rest: s.Samples}
}

// Until feeds the samples up to a time, and returns the report then.
func (r *Replay) Until(t time.Time) analyze.Report {
	for ; len(r.rest) > 0 && !r.rest[0].Time.After(t); r.rest = r.rest[1:] {
		for _, a := range r.Pipeline.Add(r.rest[0]) {
			if a.To.IsZero() {
				r.Raised = append(r.Raised, a)
			}
		}
	}
	return r.Pipeline.Report()
}

// random is a seeded generator with the draws that scenarios need.
type random struct{ *rand.Rand }

// newRandom returns one of a seed's independent streams.
func newRandom(seed, stream uint64) random { return random{rand.New(rand.NewPCG(seed, stream))} }

func (r random) between(low, high float64) float64 { return low + (high-low)*r.Float64() }

func (r random) chance(p float64) bool { return r.Float64() < p }

// poisson draws a count, from a normal distribution where the mean is large.
func (r random) poisson(mean float64) (count float64) {
	const large = 30
	if mean > large {
		return max(0, math.Round(mean+math.Sqrt(mean)*r.NormFloat64()))
	}
	for sum := r.ExpFloat64(); sum < mean; sum += r.ExpFloat64() {
		count++
	}
	return count
}

func oneOf[T any](r random, options ...T) T { return options[r.IntN(len(options))] }

// after returns the time so many seconds after Start.
func after(seconds float64) time.Time {
	return Start.Add(time.Duration(seconds * float64(time.Second)))
}
