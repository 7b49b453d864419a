package analyze

import (
	"math"

	"github.com/oplawd/oplawd/analyze/internal/judge"
	"github.com/oplawd/oplawd/analyze/internal/running"
	"github.com/oplawd/oplawd/derive"
)

// A callTree is the calls that follow from one request, as a branching process. Its first system is the one that has the request.
type callTree struct {
	places map[*derive.System]int
	calls  [][]branch
}

// A branch is the calls that one request makes to another system: the whole part of their mean, and one more by chance.
type branch struct {
	to     int
	visits float64
}

func newCallTree(v *judge.Verdict) *callTree {
	verdicts := []*judge.Verdict{v}
	for _, r := range v.Reached {
		verdicts = append(verdicts, r.Verdict)
	}
	t := &callTree{places: map[*derive.System]int{}, calls: make([][]branch, len(verdicts))}
	for i, v := range verdicts {
		t.places[v.System().System] = i
	}
	var u running.Usage
	for i, v := range verdicts {
		for _, r := range v.Roles {
			// A call that comes back to the first system is among its requests already.
			if to := t.places[r.Callee]; to > 0 && to != i {
				r.Instances[0].Over(v.System().Covered(), &u)
				t.calls[i] = append(t.calls[i], branch{to, u.PerRequest(u.Throughput()).Or(0)})
			}
		}
	}
	return t
}

// repeats returns E[N(N−1)]/E[N]² of the visits N that a request makes to a system. Paths that meet and cycles raise it, and with it the tail.
func (t *callTree) repeats(target *derive.System) float64 {
	const sweeps = 12 // each goes at least one call deeper
	means, pairs := make([]float64, len(t.calls)), make([]float64, len(t.calls))
	for range sweeps {
		for i := len(t.calls) - 1; i >= 0; i-- {
			var mean, pair float64
			if i == t.places[target] {
				mean = 1
			}
			for _, b := range t.calls[i] {
				whole, part := math.Modf(b.visits)
				pair += b.visits*pairs[b.to] + whole*(whole-1+2*part)*means[b.to]*means[b.to] + 2*mean*b.visits*means[b.to]
				mean += b.visits * means[b.to]
			}
			means[i], pairs[i] = mean, pair
		}
	}
	if means[0] == 0 {
		return 0
	}
	return pairs[0] / (means[0] * means[0])
}
