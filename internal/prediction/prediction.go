// Package prediction says what a measured system would do at another load, or with more servers or faster stations.
// With no change and the present load, its capacity, bottleneck and load ratio are those of the report.
package prediction

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/analyze/queueing"
	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/internal/percentile"
	"github.com/oplawd/oplawd/internal/units"
)

// A page answers at once, so these limits are far below those of the queueing models.
const (
	// MaxUsers is the largest closed load.
	MaxUsers = 100_000
	// maxWork bounds users × servers, which the time to solve a closed network grows with.
	maxWork     = 2e7
	curvePoints = 80
	// Two figures within a share of rounding are written alike.
	rounding = 1e-4
)

// A Model is a system under its own kind of load: users if Closed, and else requests a second.
type Model struct {
	Closed bool
	// Capacity is in requests a second, and Bottleneck is the role that sets it. Stations of unknown capacity are left out.
	Capacity   float64
	Bottleneck string
	// Saturation is the load at which the load ratio is 1.
	Saturation float64
	// BaseResponseTime is the seconds that a request takes with no queueing.
	BaseResponseTime float64

	network queueing.Network
	// memory has the limits for which nothing queues, so that the network lacks them.
	memory []analyze.Limit
	// measured is the network before any change, and percentiles what the measured distribution predicts for it, at even steps up to the capacity.
	measured    queueing.Network
	percentiles []analyze.LatencyPoint
	// kneeScale is the report's knee over the network's, which leaves out negligible times.
	kneeScale float64
}

// New returns the model of a system, or nil if it has no capacity to build one on.
func New(s *analyze.System, network queueing.Network, percentiles []analyze.LatencyPoint) *Model {
	if s.Stale || !s.Capacity.MaxThroughput.IsKnown() {
		return nil
	}
	m := &Model{Closed: s.Capacity.Closed, network: network, measured: network, percentiles: percentiles, kneeScale: 1}
	for _, l := range s.Ranking {
		if l.Kind == collect.Memory && l.MaxThroughput.IsKnown() {
			m.memory = append(m.memory, l)
		}
	}
	if m.findLimit() != nil {
		return nil
	}
	// A daemon's network may be some samples newer than its report. The report's capacity stands.
	if factor := s.Capacity.Ceiling.Or(0) / m.Capacity; factor > 0 && math.Abs(factor-1) > rounding {
		all := queueing.Change{SpeedUp: map[string]float64{}}
		for _, st := range network.Stations {
			if !st.Delay {
				all.SpeedUp[st.Name] = factor
			}
		}
		var err error
		if m, err = m.With(all); err != nil {
			return nil
		}
		m.measured = m.network
	}
	if knee := s.Capacity.Knee.Or(0); m.Closed && knee > 0 {
		m.kneeScale, m.Saturation = knee/m.Saturation, knee
	}
	return m
}

func (m *Model) findLimit() error {
	bounds, err := m.network.Bounds()
	if err != nil {
		return err
	}
	m.Capacity, m.Bottleneck, m.BaseResponseTime = bounds.MaxThroughput, "", bounds.BaseResponseTime
	if i := slices.IndexFunc(m.network.Stations, func(s queueing.Station) bool { return s.Name == bounds.Bottleneck }); i >= 0 {
		m.Bottleneck = cmp.Or(m.network.Stations[i].Role, bounds.Bottleneck)
	}
	for _, l := range m.memory {
		if x := l.MaxThroughput.Or(0); x <= m.Capacity {
			m.Capacity, m.Bottleneck = x, l.Station
		}
	}
	if m.Saturation = m.Capacity; m.Closed {
		m.Saturation *= m.kneeScale * (bounds.BaseResponseTime + bounds.ThinkTime)
	}
	return nil
}

// An Outcome is what a system would do under one load.
type Outcome struct {
	Load, LoadRatio, Throughput float64
	// Overloaded is set where there is no steady state. The response times are then unknown.
	Overloaded             bool
	ResponseTime, P50, P99 collect.Value
}

// At returns the outcome of a load.
func (m *Model) At(load float64) (Outcome, error) {
	s, err := m.solve(load)
	if err != nil {
		return Outcome{}, err
	}
	o := Outcome{Load: load, LoadRatio: load / m.Saturation, Throughput: min(s.Throughput, m.Capacity)}
	if o.Overloaded = !s.Stable || len(m.memory) > 0 && s.Throughput > m.Capacity; !o.Overloaded {
		o.ResponseTime = collect.Known(s.ResponseTime)
		o.P50, o.P99 = m.percentilesOf(s)
	}
	return o, nil
}

func (m *Model) solve(load float64) (queueing.Solution, error) {
	if !m.Closed {
		return m.network.Open(load)
	}
	if err := m.checkSize(load); err != nil {
		return queueing.Solution{}, err
	}
	return m.network.Closed(max(int(math.Round(load)), 1))
}

// checkSize refuses a population that would take too long to solve for a page.
func (m *Model) checkSize(users float64) error {
	work := 0.0
	for _, s := range m.network.Stations {
		if !s.Delay {
			work += users * min(max(s.Servers, 1)+float64(len(s.Speeds)), users)
		}
	}
	if !(users <= MaxUsers) || work > maxWork {
		return fmt.Errorf("%s users on so many servers are too many for the page; use oplawd predict", units.Number(users))
	}
	return nil
}

// percentilesOf returns the p50 and p99 of a solution. A network knows only means, so they are corrected by
// what the measured distribution predicts at the same share of the capacity.
func (m *Model) percentilesOf(s queueing.Solution) (p50, p99 collect.Value) {
	at := percentile.OfNetwork(m.network, s)
	p50, p99 = at(0.5), at(0.99)
	n := len(m.percentiles)
	if n == 0 {
		return p50, p99
	}
	near := &m.percentiles[min(n-1, int(math.Round(float64(n)*s.Throughput/m.Capacity)))]
	same, _ := m.measured.Open(near.Throughput) // one that fails is not stable, and has no percentiles
	uncorrected := percentile.OfNetwork(m.measured, same)
	return p50.Mul(near.P50.Div(uncorrected(0.5))).Else(p50), p99.Mul(near.P99.Div(uncorrected(0.99))).Else(p99)
}

// Curve returns the throughput and mean response time at rising loads, up to most. It is empty for a model that is too large.
func (m *Model) Curve(most float64) (curve []Outcome) {
	if m.Closed {
		return m.closedCurve(math.Ceil(most))
	}
	for i := range curvePoints {
		// The points are closest near the capacity, where the curve bends.
		left := 1 - float64(i)/curvePoints
		rate := min(m.Capacity, most) * max(1-left*left, 1e-6)
		s, err := m.network.Open(rate)
		if err != nil || !s.Stable {
			break
		}
		curve = append(curve, Outcome{Load: rate, Throughput: s.Throughput, ResponseTime: collect.Known(s.ResponseTime)})
	}
	if len(curve) > 0 && most > m.Capacity {
		curve = append(curve, Outcome{Load: most, Throughput: m.Capacity, Overloaded: true})
	}
	return curve
}

func (m *Model) closedCurve(most float64) []Outcome {
	if m.checkSize(most) != nil {
		return nil
	}
	users := []int{1}
	for i := range curvePoints {
		users = append(users, int(math.Ceil(most*float64(i+1)/curvePoints)))
	}
	solutions, err := m.network.Curve(slices.Compact(users))
	if err != nil {
		return nil
	}
	curve := []Outcome{{}}
	for _, s := range solutions {
		curve = append(curve, Outcome{Load: float64(s.Users), Throughput: min(s.Throughput, m.Capacity), ResponseTime: collect.Known(s.ResponseTime)})
	}
	return curve
}
