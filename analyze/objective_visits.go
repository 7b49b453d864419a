package analyze

import (
	"math"

	"gonum.org/v1/gonum/mathext"

	"github.com/oplawd/oplawd/analyze/internal/judge"
	"github.com/oplawd/oplawd/analyze/internal/running"
	"github.com/oplawd/oplawd/derive"
	"github.com/oplawd/oplawd/internal/percentile"
)

const (
	// Each sweep of a call tree goes at least one call deeper.
	treeSweeps = 12
	// The waits at the first tailLimits make the tail, so only there is it worked out how the number of visits varies.
	tailLimits = 8
)

// A callTree is the calls that follow from one request, as a branching process. Its first system is the one that has the request.
type callTree struct {
	verdicts []*judge.Verdict
	places   map[*derive.System]int
	calls    [][]branch
	// awaited is the share of each system's calls that add to its response time, and marginal what one more call adds against the mean one.
	awaited, marginal []float64
}

// A branch is the calls that one request makes to another system: the whole part of their mean, and one more by chance.
type branch struct {
	to     int
	visits float64
}

func newCallTree(v *judge.Verdict) *callTree {
	t := &callTree{verdicts: []*judge.Verdict{v}, places: map[*derive.System]int{v.System().System: 0}}
	for _, r := range v.Reached {
		t.places[r.System().System], t.verdicts = len(t.verdicts), append(t.verdicts, r.Verdict)
	}
	t.calls = make([][]branch, len(t.verdicts))
	var u running.Usage
	for i, v := range t.verdicts {
		awaited, marginal := awaitedShare(v)
		t.awaited, t.marginal = append(t.awaited, awaited), append(t.marginal, marginal)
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

// callTotals returns the calls that a request makes, and the seconds of them all.
func callTotals(v *judge.Verdict) (calls, seconds float64) {
	var u running.Usage
	for _, r := range v.Roles {
		if r.Calls {
			r.Instances[0].Over(v.System().Covered(), &u)
			calls, seconds = calls+u.PerRequest(u.Throughput()).Or(0), seconds+u.PerRequest(u.Population()).Or(0)
		}
	}
	return calls, seconds
}

// awaitedShare returns the share of a system's calls that add to its response time. Where they take longer in all than a request does,
// some are made at once. Waits scatter more than other times, so the share is at least that of k exponential times at once, H(k)/k.
//
// If k calls take as long as k^γ in a row would, one more adds γ times as much as the mean one.
func awaitedShare(v *judge.Verdict) (share, marginal float64) {
	const eulerGamma = 0.5772156649
	calls, seconds := callTotals(v)
	response := v.System().Covered().Requests.ResponseTime().Or(seconds)
	if response >= seconds || calls <= 1 {
		return 1, 1
	}
	share = min(1, max(response/seconds, (mathext.Digamma(calls+1)+eulerGamma)/calls))
	return share, 1 + math.Log(share)/math.Log(calls)
}

// sweep returns the visits that one request makes to each system: all of them, or those that add to its response time.
func (t *callTree) sweep(awaitedOnly bool) []float64 {
	visits, next := make([]float64, len(t.calls)), make([]float64, len(t.calls))
	for range treeSweeps {
		clear(next)
		next[0] = 1
		for i, branches := range t.calls {
			share := 1.0
			if awaitedOnly {
				share = t.awaited[i]
			}
			for _, b := range branches {
				next[b.to] += visits[i] * share * b.visits
			}
		}
		visits, next = next, visits
	}
	return visits
}

// describe says of the stations of some limits how the number of visits to them varies from one request to the next.
//
// Each branch is a source of chance, independent of the others. One more call there brings the callee's own time and
// its visits to every station below it. So a request that is slow at light load is also the one that will wait most.
func (t *callTree) describe(stations []percentile.Station, limits []*judge.Limit) {
	all, awaited := t.sweep(false), t.sweep(true)
	placeOf := func(l *judge.Limit) int {
		if l.Via == nil {
			return 0
		}
		return t.places[l.Via.System().System]
	}
	for i, l := range limits {
		if at := placeOf(l); all[at] > 0 {
			stations[i].Overlapped = 1 - awaited[at]/all[at]
		}
	}
	// below is the visits to each of the first stations that follow from a request to a system, as a share of those from one to the first.
	first, below := limits[:min(len(limits), tailLimits)], make([][tailLimits]float64, len(t.calls))
	for range treeSweeps {
		for i := len(t.calls) - 1; i > 0; i-- {
			for j, l := range first {
				if below[i][j] = 0; placeOf(l) == i && awaited[i] > 0 {
					below[i][j] = 1 / awaited[i]
				}
				for _, b := range t.calls[i] {
					below[i][j] += t.awaited[i] * b.visits * below[b.to][j]
				}
			}
		}
	}
	for i, branches := range t.calls {
		for _, b := range branches {
			_, chance := math.Modf(t.awaited[i] * b.visits)
			variance := awaited[i] * chance * (1 - chance) * t.marginal[i] * t.marginal[i]
			if !(variance > 0 && t.verdicts[0].BaseResponseTime > 0) {
				continue
			}
			for j := range first {
				stations[j].Spread += variance * below[b.to][j] * below[b.to][j]
				stations[j].WithTime += variance * below[b.to][j] * min(1/awaited[b.to], t.verdicts[b.to].BaseResponseTime/t.verdicts[0].BaseResponseTime)
			}
		}
	}
}
