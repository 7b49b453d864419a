package whatif

import (
	"math"
	"slices"
	"testing"

	"github.com/oplawd/oplawd/analyze"
)

func TestGoalsAsPeopleTypeThem(t *testing.T) {
	const refused = 0
	for name, spellings := range map[string]map[string]float64{
		"throughput": {
			"2000": 2000, " 2,000 ": 2000, "2 000/s": 2000, "2k": 2000, "1.5k req/s": 1500, "2000 rps": 2000, "120000/min": 2000, "1.2k RPM": 20,
			"0": refused, "-5": refused, "NaN": refused, "Inf": refused, "lots": refused, "": refused,
		},
		"growth": {
			"2": 2, "2x": 2, "x2": 2, "2×": 2, "1,5": 1.5, "+50%": 1.5, "-25%": 0.75,
			"50%": refused, "+2": refused, "-100%": refused, "0": refused, "1001": refused, "NaN": refused,
		},
		"utilization":   {"0.7": 0.7, "70%": 0.7, "70": 0.7, "100": refused, "1.5": refused, "7000%": refused, "1": refused, "-0.5": refused, "NaN": refused},
		"response-time": {"200ms": 0.2, "0.2": 0.2, "0": refused, "soon": refused},
	} {
		field := GoalFields[slices.IndexFunc(GoalFields, func(f GoalField) bool { return f.Name == name })]
		for text, want := range spellings {
			var goal analyze.Goal
			if err := field.Set(&goal, text); (err != nil) != (want == refused) || err == nil && math.Abs(*field.in(&goal)-want) > 1e-9 {
				t.Errorf("%s %q gives %+v and %v, want %g", name, text, goal, err, want)
			}
		}
	}
}
