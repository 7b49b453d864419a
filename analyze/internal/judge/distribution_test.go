package judge

import (
	"math"
	"testing"

	"github.com/oplawd/oplawd/analyze/internal/prior"
)

func TestQuantilesOfTheLeastLimit(t *testing.T) {
	halfToTriple := prior.Spread{Below: math.Ln2, Above: math.Log(3)}
	limit := Distribution{outcomes: []outcome{{1, 100, halfToTriple}}}
	sharp := prior.Spread{Below: 1e-6, Above: 1e-6}
	for name, c := range map[string]struct {
		limits    []Distribution
		low, high float64
	}{
		"one limit":                 {[]Distribution{limit}, 50, 300},
		"a floor":                   {[]Distribution{{outcomes: limit.outcomes, floor: 80}}, 80, 300},
		"a sure limit cuts the top": {[]Distribution{limit, {outcomes: []outcome{{1, 120, sharp}}}}, 50, 120},
		"a likely alternative":      {[]Distribution{{outcomes: []outcome{{1, 100, sharp}, {0.3, 20, sharp}}}}, 20, 100},
		"an unlikely alternative":   {[]Distribution{{outcomes: []outcome{{1, 100, sharp}, {0.04, 20, sharp}}}}, 100, 100},
		"two that err together":     {[]Distribution{{outcomes: limit.outcomes, together: "a"}, {outcomes: limit.outcomes, together: "a"}}, 50, 300},
		// With a hazard of 1 the chance to get past x is 19/x.
		"a hazard": {[]Distribution{{hazard: 1, from: 19}}, 20, 380},
	} {
		low, high := leastQuantile(c.limits, 0.05, 100), leastQuantile(c.limits, 0.95, 100)
		if math.Abs(low/c.low-1) > 1e-3 || math.Abs(high/c.high-1) > 1e-3 {
			t.Errorf("%s: got %g to %g, want %g to %g", name, low, high, c.low, c.high)
		}
	}
}
