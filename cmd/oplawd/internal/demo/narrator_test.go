package demo

import (
	"strings"
	"testing"

	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/collect"
)

func TestComparisonIsHonest(t *testing.T) {
	predict := func(low, x, high float64, basis analyze.Basis) analyze.Capacity {
		return analyze.Capacity{Low: collect.Known(low), MaxThroughput: collect.Known(x), High: collect.Known(high), Basis: basis}
	}
	for want, c := range map[string]analyze.Capacity{
		"5% too low, and the measured capacity is inside":    predict(300, 380, 450, analyze.BasisExtrapolated),
		"50% too high, and the measured capacity is outside": predict(500, 600, 700, analyze.BasisExtrapolated),
		"lower bound, and the measured capacity is inside":   predict(200, 200, 3000, analyze.BasisLowerBound),
		"too little to predict from":                         {},
	} {
		n := narrator{best: 400}
		if got := n.comparison(c, false); !strings.Contains(got, want) {
			t.Errorf("got %q, want %q in it", got, want)
		}
	}
}
