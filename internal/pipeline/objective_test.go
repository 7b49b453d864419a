package pipeline_test

import (
	"runtime"
	"slices"
	"testing"

	"github.com/oplawd/oplawd/config"
	"github.com/oplawd/oplawd/internal/pipeline"
)

// In the first minutes every objective is reviewed at every interval. Allocations stand for the work, since they do not depend on the machine.
func TestEachObjectiveIsReviewedOnceAnInterval(t *testing.T) {
	const few, many, rounds = 12, 48, 6
	perPair := func(services int) float64 {
		cfg := config.Default()
		cfg.Objective = "mean=100ms"
		samples, p := slices.Concat(callGraph(services)[:rounds]...), pipeline.New(cfg, pipeline.Live)
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		for _, sample := range samples {
			p.Add(sample)
		}
		runtime.ReadMemStats(&after)
		// A review goes through every system that it reaches, which here is all of them.
		return float64(after.Mallocs-before.Mallocs) / float64(services*services)
	}
	if small, large := perPair(few), perPair(many); large > small {
		t.Errorf("%.0f allocations for each pair of %d systems, and %.0f of %d", large, many, small, few)
	}
}
