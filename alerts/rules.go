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

// excused reports whether the system is only working off a backlog that is no cause for alarm. Its consumers are meant to be full then.
func excused(s *analyze.Status) bool { return s.Backlog != nil && s.Backlog.Excused }

func findApproaching(s *analyze.Status, cfg *config.Alerts) finding {
	if excused(s) {
		return absent
	}
	_, ratio := ahead(s)
	return against(byObjective(s).Else(ratio), cfg.Approaching, cfg.Clear)
}

// ahead returns the capacity and load ratio that warnings go by: those at the autoscaler's maximum, if it will get there.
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
	collect.CPU:        "add CPUs or replicas, or shed load",
	collect.CPUQuota:   "raise the quota or add replicas",
	collect.Process:    "spread the work over more threads or processes",
	collect.Disk:       "use a faster volume or do less I/O",
	collect.Network:    "use a faster link or send less",
	collect.Pool:       "enlarge the pool or hold it for less time",
	collect.Unmeasured: "look for a lock, a pool or a slow back end",
	collect.Memory:     "raise the memory limit, add replicas, or let fewer requests in at once",
	collect.Generic:    "add servers there or speed it up",
}

func remedy(g analyze.Gauge) string {
	if g.Name == derive.ConsumersName {
		return "add consumers, or make them faster"
	}
	if g.Kind == collect.CPU && strings.HasPrefix(g.Subject(), "one CPU core") {
		return "spread that core's thread or interrupts over the others"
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
	ceiling, loadRatio := ahead(s)
	ratio := loadRatio.Or(0)
	room := fmt.Sprintf("%s is left", units.RoughPercent(max(0, 1-ratio)))
	if x, ok := s.Capacity.Throughput.Get(); ok && ceiling.IsKnown() {
		room = fmt.Sprintf("%s of about %s is left", units.Rate(max(0, ceiling.Or(0)-max(x, ratio*ceiling.Or(0)))), units.Rate(ceiling.Or(0)))
	}
	if ratio >= 1 || s.Station.Used.Or(0) >= cfg.Saturated && !s.Scales {
		room = "no room is left"
	}
	return s.Station.Name, fmt.Sprintf("The load is at %s of %s, where %s gives out, and %s: %s.",
		units.RoughPercent(ratio), knee(s), s.Station.Subject(), room, remedyAhead(s))
}

// isHostAlert reports whether a status is that of a crowded host, and not of a service on it.
func isHostAlert(s *analyze.Status) bool { return s.Host != nil && s.Station.Name == s.Host.CPU.Name }

func describeHost(s *analyze.Status) (station, message string) {
	effect := "Requests are not slower so far"
	if s.Host.Slows {
		effect = "Requests are slow"
	}
	return s.Station.Name, fmt.Sprintf("The host's CPUs are %s used, mostly by other work than the services' requests. %s. Find that work with top, and stop or move it.",
		units.RoughPercent(s.Station.Used.Or(0)), effect)
}

// remedyAhead is the remedy for the knee that warnings go by. An autoscaler would undo replicas that were added by hand.
func remedyAhead(s *analyze.Status) string {
	if s.Capacity.ScaledThroughput.IsKnown() && s.Station.Kind == collect.CPUQuota {
		return "raise the quota or the autoscaler's maxReplicas"
	}
	return remedy(s.Station)
}

func knee(s *analyze.Status) string {
	if s.Scales {
		return "the knee with the autoscaler at its maximum"
	}
	return "the knee"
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
			return s.Station.Name, fmt.Sprintf("Overloaded: %s. Bottleneck: %s. To fix it, %s.", s.Overload, s.Station.Subject(), remedy(s.Station))
		}
		return s.Station.Name, fmt.Sprintf("Overloaded: %s. Reduce the load, and %s.", s.Overload, remedies[collect.Unmeasured])
	}
	if used := s.Fullest.Used.Or(0); used >= cfg.Saturated-margin {
		help := remedy(s.Fullest)
		if c.Ceiling.IsKnown() && c.LoadRatio.Or(1) < cfg.Clear {
			help = "the requests explain only part of that, so look for other work or a slowdown there"
		}
		return s.Fullest.Name, fmt.Sprintf("No room is left, as %s is %s used and more load only queues: %s.",
			s.Fullest.Subject(), units.RoughPercent(used), help)
	}
	return s.Station.Name, fmt.Sprintf("No room is left, as %s users have reached the knee of %s and more only queue for %s: %s.",
		units.Number(c.Population.Or(0)), units.Number(c.Knee.Or(0)), s.Station.Subject(), remedy(s.Station))
}

func describeImbalance(s *analyze.Status, _ *config.Alerts) (station, message string) {
	b := s.Backlog
	switch {
	case b.Finding != "" && (b.Hung || s.Station.Used.Or(0) < fullEnough || s.Station.Name == derive.ConsumersName):
		return "", b.Finding
	case b.Finding != "":
		return s.Station.Name, fmt.Sprintf("%s The bottleneck is %s.", b.Finding, s.Station.Subject())
	case b.Hung:
		inside := "requests"
		if n, ok := b.InFlight.Get(); ok {
			inside = units.Count(n) + " requests"
		}
		return "", fmt.Sprintf("Nothing has completed for %s with %s inside: look for a deadlock or a back end that does not answer.",
			units.Seconds(math.Round(s.Window)), inside)
	}
	text := fmt.Sprintf("Requests arrive at %s but complete at %s, so the backlog grows", units.Rate(b.ArrivalRate.Or(0)), units.Rate(b.Throughput.Or(0)))
	if s.Station.Used.Or(0) < fullEnough {
		return "", text + ": no measured station is full, so look for a lock or a slow back end, or shed load."
	}
	return s.Station.Name, fmt.Sprintf("%s at %s: %s.", text, s.Station.Subject(), remedy(s.Station))
}

func describeForecast(s *analyze.Status, _ *config.Alerts) (station, message string) {
	if byObjective(s).IsKnown() {
		return describeObjective(s, true)
	}
	minutes := max(1, math.Round(s.Capacity.TimeToKnee.Or(0)/60))
	_, ratio := ahead(s)
	return s.Station.Name, fmt.Sprintf("The load is at %s of %s and at its present rise gets there in about %.0f min, when %s gives out: %s.",
		units.RoughPercent(ratio.Or(0)), knee(s), minutes, s.Station.Subject(), remedyAhead(s))
}

func describeRise(s *analyze.Status, _ *config.Alerts) (station, message string) {
	r := s.Rise
	text := fmt.Sprintf("A request costs %s more at %s than it did at the same mix (%s, was %s)",
		units.RoughPercent(r.After/r.Before-1), r.Station, units.Seconds(r.After), units.Seconds(r.Before))
	if x, ok := s.Capacity.MaxThroughput.Get(); r.Calls {
		text = fmt.Sprintf("A request calls %s %s times, where it did %s times at the same mix", r.Station, units.Number(r.After), units.Number(r.Before))
	} else if ok {
		text += ", and the capacity is now about " + units.Rate(x)
	}
	if r.Release != "" {
		return r.Station, text + ": it came with " + r.Release + "."
	}
	if r.Sure {
		return r.Station, text + ": look at the last deploy."
	}
	return r.Station, text + ": look at the last deploy, or for other work that began on the host."
}
