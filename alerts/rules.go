package alerts

import (
	"fmt"
	"math"
	"strings"

	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/config"
	"github.com/oplawd/oplawd/derive"
	"github.com/oplawd/oplawd/internal/units"
)

// A finding is what a status says of one alert's condition.
type finding int

const (
	// unknown leaves the alert as it is, for a bounded time.
	unknown finding = iota
	absent
	// lingering is too little to start the alert, and too much to end it.
	lingering
	present
)

// margin is how far under its threshold a knee or a saturation must fall for the alert to end.
const margin = 0.05

// fullEnough is the use from which a station is named as the place where a backlog grows.
const fullEnough = 0.8

// A rule is one alert that is judged on a status.
type rule struct {
	name, severity string
	find           func(*analyze.Status, *config.Alerts) finding
	describe       func(*analyze.Status, *config.Alerts) (station, message string)
	// gravity is greatest at an alert's worst moment, whose figures it keeps once it has ended.
	gravity func(*analyze.Status) float64
}

var rules = [...]rule{
	{ApproachingKnee, "warning", findApproaching, describeApproaching, loadRatio},
	{PastKnee, "critical", findPast, describePast, func(s *analyze.Status) float64 { return loadRatio(s) + s.Fullest.Used.Or(0) }},
	{FlowImbalance, "critical", findImbalance, describeImbalance, shortfall},
	{KneeForecast, "info", findForecast, describeForecast, func(s *analyze.Status) float64 { return -timeAhead(s).Or(math.Inf(1)) }},
	{DemandChanged, "warning", findRise, describeRise, func(s *analyze.Status) float64 { return s.Rise.After / s.Rise.Before }},
	{LowMemory, "warning", findShortage, describeShortage, kills},
}

func loadRatio(s *analyze.Status) float64 { return s.Capacity.LoadRatio.Else(byObjective(s)).Or(0) }

// shortfall is the share of the arrivals that do not complete. A hang is worse than any, and worse for each request inside.
func shortfall(s *analyze.Status) float64 {
	b := s.Backlog
	if b.Hung {
		return 1 + b.InFlight.Or(0)
	}
	return 1 - b.Throughput.Div(b.ArrivalRate).Or(1)
}

func against(v collect.Value, fire, end float64) finding {
	x, ok := v.Get()
	switch {
	case !ok:
		return unknown
	case x >= fire:
		return present
	case x >= end:
		return lingering
	default:
		return absent
	}
}

// excused reports whether the system is only working off a backlog that needs no action. Its consumers are meant to be full then.
func excused(s *analyze.Status) bool { return s.Backlog != nil && s.Backlog.Excused }

func findApproaching(s *analyze.Status, cfg *config.Alerts) finding {
	if excused(s) {
		return absent
	}
	_, ratio := ahead(s)
	return against(byObjective(s).Else(ratio), cfg.Approaching, cfg.Clear)
}

// ahead returns the capacity and load ratio that warnings use: those at the autoscaler's maximum, if it will get there.
func ahead(s *analyze.Status) (ceiling, ratio collect.Value) {
	if s.Scales {
		return s.Capacity.ScaledThroughput, s.Capacity.ScaledLoadRatio
	}
	return s.Capacity.Ceiling, s.Capacity.LoadRatio
}

func findPast(s *analyze.Status, cfg *config.Alerts) finding {
	if excused(s) {
		return absent
	}
	if s.Overload != "" {
		return present
	}
	saturated := against(s.Fullest.Used, cfg.Saturated, cfg.Saturated-margin)
	if !s.Capacity.Closed || !s.Capacity.Knee.IsKnown() {
		return saturated
	}
	return max(saturated, against(s.Capacity.Population.Div(s.Capacity.Knee), 1, 1-margin))
}

func findImbalance(s *analyze.Status, _ *config.Alerts) finding {
	switch b := s.Backlog; {
	case b == nil:
		return unknown
	case (b.Growing || b.Hung) && !s.Victim:
		return present
	default:
		return absent
	}
}

func findForecast(s *analyze.Status, cfg *config.Alerts) finding {
	if excused(s) {
		return absent
	}
	if !byObjective(s).Else(s.Capacity.LoadRatio).IsKnown() {
		return unknown
	}
	horizon := cfg.Horizon.Seconds()
	return max(absent, against(timeAhead(s).Scale(-1), -horizon, -1.5*horizon))
}

func findRise(s *analyze.Status, _ *config.Alerts) finding {
	if s.Rise == nil {
		return absent
	}
	return present
}

// remedies says what would help, by the kind of the bottleneck.
var remedies = map[collect.Kind]string{
	collect.CPU:        "Add CPUs or replicas, or shed load.",
	collect.CPUQuota:   "Raise the quota, or add replicas.",
	collect.Process:    "Spread the work over more threads or processes.",
	collect.Disk:       "Use a faster volume, or do less I/O.",
	collect.Network:    "Use a faster link, or send less data.",
	collect.Pool:       "Enlarge the pool, or hold it for less time.",
	collect.Unmeasured: "Look for a lock, a connection pool or a slow dependency.",
	collect.Memory:     "Raise the memory limit, add replicas, or allow fewer requests at once.",
	collect.Generic:    "Add servers to it, or make it faster.",
}

// bottleneck names a station as the bottleneck, and says what to do.
func bottleneck(g analyze.Gauge, remedy string) string {
	return "Bottleneck: " + g.Subject() + ". " + remedy
}

func remedy(g analyze.Gauge) string {
	if g.Name == derive.ConsumersName {
		return "Add consumers, or make them faster."
	}
	if g.Kind == collect.CPU && strings.HasPrefix(g.Subject(), "one CPU core") {
		return "Spread that core's thread or interrupts over the other cores."
	}
	return remedies[g.Kind]
}

func describeApproaching(s *analyze.Status, cfg *config.Alerts) (station, message string) {
	if s.Overload != "" {
		return describePast(s, cfg)
	}
	if isHostAlert(s) {
		return describeHost(s)
	}
	if byObjective(s).IsKnown() {
		return describeObjective(s, false)
	}
	ceiling, ratio := ahead(s)
	state := "Near capacity"
	switch used := s.Station.Used.Or(0); {
	case ratio.Or(0) >= 1:
		state = "Saturated"
	case used >= cfg.Saturated && !s.Scales:
		return s.Station.Name, saturated(s, s.Station) + " " + remedy(s.Station)
	}
	load := shareOfCapacity(s, ceiling, ratio)
	if left := ceiling.Or(0) - max(s.Capacity.Throughput.Or(0), ceiling.Mul(ratio).Or(0)); left > 0 {
		load += ", which leaves " + units.Rate(left)
	}
	return s.Station.Name, fmt.Sprintf("%s: the load is %s. %s", state, load, bottleneck(s.Station, remedyAhead(s)))
}

// shareOfCapacity writes a load ratio with the capacity that it is a share of.
func shareOfCapacity(s *analyze.Status, ceiling, ratio collect.Value) string {
	of := "capacity"
	if x, ok := ceiling.Get(); ok {
		of = "the capacity of about " + units.Rate(x)
	}
	if s.Scales {
		of += " with autoscaling"
	}
	return units.RoughPercent(ratio.Or(0)) + " of " + of
}

// isHostAlert reports whether a status is that of a crowded host, and not of a service on it.
func isHostAlert(s *analyze.Status) bool { return s.Host != nil && s.Station.Name == s.Host.CPU.Name }

func describeHost(s *analyze.Status) (station, message string) {
	effect := "Requests are not slower so far"
	if s.Host.Slows {
		effect = "Requests are slow"
	}
	return s.Station.Name, fmt.Sprintf("The host's CPUs are %s used, mostly by work other than the services' requests. %s. Find that work with top, and stop or move it.",
		units.RoughPercent(s.Station.Used.Or(0)), effect)
}

// remedyAhead is the remedy for the capacity that ahead returns. An autoscaler would undo replicas that were added by hand.
func remedyAhead(s *analyze.Status) string {
	if s.Capacity.ScaledThroughput.IsKnown() && s.Station.Kind == collect.CPUQuota {
		return "Raise the quota, or the autoscaler's maxReplicas."
	}
	return remedy(s.Station)
}

func describePast(s *analyze.Status, cfg *config.Alerts) (station, message string) {
	if isHostAlert(s) {
		return describeHost(s)
	}
	c := &s.Capacity
	if s.Backlog != nil && s.Backlog.Finding != "" {
		return describeImbalance(s, cfg)
	}
	if s.Overload != "" {
		if s.Station.Used.Or(0) >= cfg.Clear && s.Station.Kind != collect.Unmeasured {
			return s.Station.Name, fmt.Sprintf("Overloaded: %s. %s", s.Overload, bottleneck(s.Station, remedy(s.Station)))
		}
		return s.Station.Name, fmt.Sprintf("Overloaded: %s. Reduce the load. %s", s.Overload, remedies[collect.Unmeasured])
	}
	if s.Fullest.Used.Or(0) < cfg.Saturated-margin {
		return s.Station.Name, fmt.Sprintf("Overloaded: %s users, and it saturates at %s. %s",
			units.Count(c.Population.Or(0)), units.Count(max(1, c.Knee.Or(0))), bottleneck(s.Station, remedy(s.Station)))
	}
	if s.Fullest.Kind != collect.Unmeasured && c.Ceiling.IsKnown() && c.LoadRatio.Or(1) < cfg.Clear {
		return s.Fullest.Name, saturated(s, s.Fullest) + " The load alone does not explain that. Look for other work or a slowdown there."
	}
	return s.Fullest.Name, saturated(s, s.Fullest) + " " + remedy(s.Fullest)
}

// saturated says at what throughput a station is full.
func saturated(s *analyze.Status, g analyze.Gauge) string {
	text := "Saturated"
	if x, ok := s.Capacity.Throughput.Get(); ok {
		text += " at " + units.Rate(x)
	}
	if g.Kind == collect.Unmeasured {
		return text + ": the bottleneck is " + g.Subject() + "."
	}
	return fmt.Sprintf("%s: %s is %s used.", text, g.Subject(), units.RoughPercent(g.Used.Or(0)))
}

func describeImbalance(s *analyze.Status, _ *config.Alerts) (station, message string) {
	b := s.Backlog
	switch {
	case b.Finding != "" && (b.Hung || s.Station.Used.Or(0) < fullEnough || s.Station.Name == derive.ConsumersName):
		return "", b.Finding
	case b.Finding != "":
		return s.Station.Name, fmt.Sprintf("%s Bottleneck: %s.", b.Finding, s.Station.Subject())
	case b.Hung:
		inFlight := "requests"
		if n, ok := b.InFlight.Get(); ok {
			inFlight = units.Count(n) + " requests"
		}
		return "", fmt.Sprintf("Requests hang: none has completed for %s, with %s in flight. Look for a deadlock, or a dependency that does not answer.",
			units.Seconds(math.Round(s.Window)), inFlight)
	}
	text := fmt.Sprintf("A backlog is growing: requests arrive at %s but complete at %s.", units.Rate(b.ArrivalRate.Or(0)), units.Rate(b.Throughput.Or(0)))
	if s.Station.Used.Or(0) < fullEnough {
		if s.Host != nil {
			return "", text + " Other work fills the host's CPUs. Find it with top, and stop or move it."
		}
		return "", text + " No measured resource is full. Look for a lock or a slow dependency, or shed load."
	}
	return s.Station.Name, text + " " + bottleneck(s.Station, remedy(s.Station))
}

func describeForecast(s *analyze.Status, _ *config.Alerts) (station, message string) {
	if byObjective(s).IsKnown() {
		return describeObjective(s, true)
	}
	minutes := max(1, math.Round(s.Capacity.TimeToKnee.Or(0)/60))
	ceiling, ratio := ahead(s)
	return s.Station.Name, fmt.Sprintf("The load will reach capacity in about %.0f min if it keeps rising. It is now %s. %s",
		minutes, shareOfCapacity(s, ceiling, ratio), bottleneck(s.Station, remedyAhead(s)))
}

func describeRise(s *analyze.Status, _ *config.Alerts) (station, message string) {
	r := s.Rise
	text := fmt.Sprintf("Requests are %s more expensive at %s: %s each, up from %s, for the same mix of requests.",
		units.RoughPercent(r.After/r.Before-1), r.Station, units.Seconds(r.After), units.Seconds(r.Before))
	if x, ok := s.Capacity.MaxThroughput.Get(); r.Calls {
		text = fmt.Sprintf("Each request calls %s %s times, up from %s, for the same mix of requests.", r.Station, units.Number(r.After), units.Number(r.Before))
	} else if ok {
		text += " The capacity is now about " + units.Rate(x) + "."
	}
	if r.Release != "" {
		return r.Station, text + " Check release " + r.Release + ", which came at the same time."
	}
	if r.Sure {
		return r.Station, text + " Check the last deploy."
	}
	return r.Station, text + " Check the last deploy, and look for new work on the host."
}
