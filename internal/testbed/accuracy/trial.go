package main

import (
	"slices"

	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/config"
)

const (
	halfLoad = 0.5
	// cutSlack lets a step that aimed at a cut count as under it. The studies' light steps are those under 55%.
	cutSlack = 0.05
)

// cuts are the shares of the capacity at which a ramp is cut off.
var cuts = []float64{0.3, halfLoad, 0.7, 0.85}

// A trial is what oplawd and the plain law made of the first steps of a ramp.
type trial struct {
	*ramp
	// load is the highest throughput of those steps, as a share of the capacity.
	load   float64
	report analyze.System
	// plainError is that of X/U in the step of that load.
	plainError float64
}

// runTrials cuts off each ramp, and leaves out those whose first step is past the cut.
func runTrials(ramps []ramp, cut float64) (trials []trial, err error) {
	for i := range ramps {
		if steps := ramps[i].stepsUnder(cut); len(steps) > 0 {
			t, err := ramps[i].try(steps)
			if err != nil {
				return nil, err
			}
			trials = append(trials, t)
		}
	}
	return trials, nil
}

// stepsUnder returns the steps before the first that passes a cut. For half load, the ramp's truth says where they end.
func (r *ramp) stepsUnder(cut float64) []step {
	end := slices.IndexFunc(r.Steps, func(s step) bool {
		if cut == halfLoad {
			return s.To > r.LightUntil
		}
		return s.Throughput > (cut+cutSlack)*r.MaxThroughput
	})
	return r.Steps[:max(0, end)]
}

// try reads the given first steps. oplawd is told the threads of a core, where the truth has them.
func (r *ramp) try(steps []step) (t trial, err error) {
	cfg := config.Default()
	cfg.ThreadsPerCore = r.ThreadsPerCore
	if t.report, err = r.read(unix(steps[len(steps)-1].To), cfg); err != nil {
		return t, err
	}
	top, alone := 0, *r
	for i := range steps {
		if steps[i].Throughput > steps[top].Throughput {
			top, alone.from = i, unix(steps[i-1].To)
		}
	}
	report, err := alone.read(unix(steps[top].To), cfg)
	t.ramp, t.load, t.plainError = r, steps[top].Throughput/r.MaxThroughput, r.plainLawError(&report)
	return t, err
}
