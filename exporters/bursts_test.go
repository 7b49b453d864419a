package exporters_test

import (
	"testing"

	"github.com/oplawd/oplawd/analyze"
)

func withBursts(f *fixture, b analyze.Bursts) *fixture {
	f.report.Systems[0].Bursts = &b
	for inside, duration := range []float64{0.01, 0.01, 0.01, 0.014, 0.018, 9} {
		f.history.Bursts = append(f.history.Bursts, analyze.BurstPoint{Inside: inside, Requests: float64(501 - 100*inside), Duration: duration, Deviation: 0.002})
	}
	return f
}

func TestPageDrawsTheEvidenceOfAHiddenQueue(t *testing.T) {
	page := live(withBursts(lock(), analyze.Bursts{Floor: k(150), Throughput: k(250), Servers: k(3), HoldTime: k(0.012)}), "")
	inOrder(t, page, "Response time in bursts", "18 ms with 4 others in flight, from about 101 requests", "3 servers", "saturates near 250/s",
		"Lock or pool saturates at", "3 requests at a time, for 12 ms each")
	lacks(t, page, "with 5 others", "slowed under load")
	lacks(t, live(lock(), ""), "Response time in bursts")
}

func TestAFloorIsNoRateThatWasSeen(t *testing.T) {
	f := withBursts(lock(), analyze.Bursts{Floor: k(250)})
	s := &f.report.Systems[0]
	s.Capacity.Basis, s.Ranking = analyze.BasisLowerBound, s.Ranking[1:]
	s.Bottleneck = &analyze.Bottleneck{Station: "cpu", Kind: s.Ranking[0].Kind}
	page := live(f, "")
	inOrder(t, page, "judging by bursts of requests", "unless something unmeasured saturates first", "Bursts show no pool or lock", "No lock or pool limit under")
	lacks(t, page, "highest load seen", "has carried", "is not known")
}
