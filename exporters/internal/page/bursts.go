package page

import (
	"fmt"
	"math"
	"slices"

	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/exporters/internal/plot"
	"github.com/oplawd/oplawd/exporters/internal/present"
	"github.com/oplawd/oplawd/internal/units"
)

const (
	// leastInPoint is the fewest requests whose mean is drawn.
	leastInPoint = 5
	// z90 standard errors to either side make a 90% interval.
	z90 = 1.645
)

// A burstsView plots the duration of requests against the number that were inside when they arrived.
type burstsView struct {
	Figure figure
	Remark string
	// Leads is set where it is the evidence for the answer, and so comes before the other charts.
	Leads bool
}

func newBurstsView(s *analyze.System, all []analyze.BurstPoint) *burstsView {
	points := slices.DeleteFunc(slices.Clone(all), func(p analyze.BurstPoint) bool { return p.Requests < leastInPoint })
	if s.Stale || s.Bursts == nil || len(points) < minPoints {
		return nil
	}
	var longest, most, requests, seconds float64
	for _, pt := range points {
		longest, most = max(longest, pt.Duration+marginOf(pt)), max(most, pt.Requests)
		requests, seconds = requests+pt.Requests, seconds+pt.Requests*pt.Duration
	}
	first, last := points[0], points[len(points)-1]
	level, name := first.Duration, "no queueing: "
	if !s.Bursts.Throughput.IsKnown() {
		level, name = seconds/requests, "mean: "
	}
	// A flat line lies halfway up, so that its scatter does not pass for a rise.
	y, unit := plot.Duration(max(1.05*longest, 2*level), 6)
	p := &plot.Plot{X: plot.Linear(float64(max(last.Inside+1, 6)), 6, 1, ""), Y: y, Height: kneeHeight}
	p.Horizontal("bound", level)
	if servers := s.Bursts.Servers.Or(0); servers > 1 {
		p.Vertical("knee", servers)
		p.Label("strong", present.Plural(int(servers), "server"), []plot.Point{{X: servers, Y: p.Y.Max}}, plot.Above, plot.AboveLeft, plot.AboveRight)
	}
	for _, pt := range points {
		x := float64(pt.Inside)
		p.Line("range", plot.Point{X: x, Y: pt.Duration - marginOf(pt)}, plot.Point{X: x, Y: pt.Duration + marginOf(pt)})
		tip := fmt.Sprintf("%s with %d others in flight, from about %s requests", units.Seconds(pt.Duration), pt.Inside, units.Count(pt.Requests))
		p.Dot("dot", plot.Point{X: x, Y: pt.Duration}, 2.2+1.8*math.Sqrt(pt.Requests/most), tip)
	}
	p.Hint(name+units.Seconds(level), pointsAlong(p.X.Max, 0, level), plot.BelowLeft, plot.AboveLeft)
	description := fmt.Sprintf("Response time against the requests in flight at arrival: %s with %d, and %s with %d.",
		units.Seconds(first.Duration), first.Inside, units.Seconds(last.Duration), last.Inside)
	return &burstsView{figure{"Response time", unit, "Other requests in flight when one arrived", p.SVG(description)}, burstsRemark(s.Bursts), s.Bursts.Throughput.IsKnown()}
}

// marginOf takes requests to be independent. Those of one burst are not, so the true margin is wider.
func marginOf(p analyze.BurstPoint) float64 { return z90 * p.Deviation / math.Sqrt(p.Requests) }

func burstsRemark(b *analyze.Bursts) string {
	if b.Throughput.IsKnown() {
		return "Even at light load, a burst fills a pool or lock for a moment, and requests wait. " +
			"Their waits fit a queue that saturates near " + present.Rate(b.Throughput) + "."
	}
	return "Bursts show no pool or lock that saturates below " + present.Rate(b.Floor) + ". " +
		"If the dots rise, the cause may be a pause or a slow period, which also leaves more requests in flight."
}
