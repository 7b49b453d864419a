package page

import (
	"fmt"
	"math"
	"slices"

	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/analyze/queueing"
	"github.com/oplawd/oplawd/exporters/internal/plot"
	"github.com/oplawd/oplawd/internal/units"
)

// A page answers at once, so its limits are far below those of the models.
const (
	maxUsers = 100_000
	// maxWork bounds users × servers, which the time to solve a closed network grows with.
	maxWork     = 2e7
	curvePoints = 80
)

// A model is a system's network under the system's kind of load: users if closed, else requests a second.
type model struct {
	queueing.Network
	closed bool
	bounds queueing.Bounds
	// predicted is the percentiles that the measured distribution leads to, at even steps up to the capacity.
	predicted []analyze.LatencyPoint
}

// newModel returns nil if the system has no model.
func newModel(src Source, s *analyze.System) *model {
	if s.Stale || !s.Capacity.MaxThroughput.IsKnown() {
		return nil
	}
	network, ok := src.Model(s.Name)
	if !ok {
		return nil
	}
	bounds, err := network.Bounds()
	if err != nil {
		return nil
	}
	return &model{Network: network, closed: s.Capacity.Closed, bounds: bounds}
}

func (m *model) with(c queueing.Change) (*model, error) {
	network, err := m.With(c)
	if err != nil {
		return nil, err
	}
	bounds, err := network.Bounds()
	return &model{Network: network, closed: m.closed, bounds: bounds}, err
}

// knee is the load at which the bounds cross.
func (m *model) knee() float64 {
	if m.closed {
		return m.bounds.Knee
	}
	return m.bounds.MaxThroughput
}

// checkSize refuses a population that would take too long to solve for a page.
func (m *model) checkSize(users float64) error {
	work := 0.0
	for _, s := range m.Stations {
		if !s.Delay {
			work += users * min(max(s.Servers, 1)+float64(len(s.Speeds)), users)
		}
	}
	if !(users <= maxUsers) || work > maxWork {
		return fmt.Errorf("%s users on these servers is more than the page solves; oplawd predict takes larger models", units.Number(users))
	}
	return nil
}

func (m *model) solve(load float64) (queueing.Solution, error) {
	if !m.closed {
		return m.Open(load)
	}
	if err := m.checkSize(load); err != nil {
		return queueing.Solution{}, err
	}
	return m.Closed(max(int(math.Round(load)), 1))
}

// curves returns throughput and response time against load, up to most. A model too large to solve has none.
func (m *model) curves(most float64) (throughput, responseTime []plot.Point) {
	if m == nil {
		return nil, nil
	}
	if m.closed {
		return m.closedCurves(math.Ceil(most))
	}
	limit := m.bounds.MaxThroughput
	for i := range curvePoints {
		// The points crowd toward the limit, where the curve bends.
		left := 1 - float64(i)/curvePoints
		rate := min(limit, most) * max(1-left*left, 1e-6)
		s, err := m.Open(rate)
		if err != nil || !s.Stable {
			break
		}
		throughput = append(throughput, plot.Point{X: rate, Y: s.Throughput})
		responseTime = append(responseTime, plot.Point{X: rate, Y: s.ResponseTime})
	}
	if len(throughput) > 0 && most > limit {
		throughput = append(throughput, plot.Point{X: most, Y: limit})
	}
	return throughput, responseTime
}

func (m *model) closedCurves(most float64) (throughput, responseTime []plot.Point) {
	if m.checkSize(most) != nil {
		return nil, nil
	}
	users := []int{1}
	for i := range curvePoints {
		users = append(users, int(math.Ceil(most*float64(i+1)/curvePoints)))
	}
	solutions, err := m.Curve(slices.Compact(users))
	if err != nil {
		return nil, nil
	}
	throughput = []plot.Point{{}}
	for _, s := range solutions {
		throughput = append(throughput, plot.Point{X: float64(s.Users), Y: s.Throughput})
		responseTime = append(responseTime, plot.Point{X: float64(s.Users), Y: s.ResponseTime})
	}
	return throughput, responseTime
}
