package present

import (
	"fmt"

	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/internal/units"
)

// Missed reports whether s has an objective that it missed in the last window, or misses at any load.
func Missed(s *analyze.System) bool {
	o := s.Objective
	return o != nil && (o.Met != nil && !*o.Met || o.Throughput.Or(1) == 0)
}

// objectiveOutlook returns the load ratio that ranks a system with an objective. It is at least 1 while the objective is missed.
func objectiveOutlook(s *analyze.System) collect.Value {
	if s.Objective == nil {
		return collect.Value{}
	}
	ratio := s.Objective.ScaledLoadRatio.Else(s.Objective.LoadRatio)
	if Missed(s) {
		return collect.Known(max(1, ratio.Or(0)))
	}
	return ratio
}

// HasObjective reports whether s has one.
func HasObjective(s *analyze.System) bool { return s.Objective != nil }

// ObjectiveLoad writes the load against the throughput at which the objective is missed, or nothing if there is no objective.
func ObjectiveLoad(s *analyze.System) string {
	switch o := s.Objective; {
	case o == nil:
		return ""
	case Missed(s):
		return "missed"
	case o.LoadRatio.IsKnown() && o.Basis != analyze.BasisLowerBound:
		return Share(o.LoadRatio) + " of " + Rate(o.Throughput)
	case o.Met != nil:
		return "met"
	}
	return units.Unknown
}

func limitFact(label string, o *analyze.Objective, help string) Fact {
	f := Fact{Label: label, Value: Rate(o.Throughput), Help: help}
	switch {
	case o.Throughput.Or(1) == 0:
		f.Value, f.Note = "none", "it is missed even at light load"
	case o.Basis == analyze.BasisLowerBound:
		f.Value, f.Note = "≥ "+f.Value, "the bottleneck is unknown"
	case o.Low.IsKnown() && o.High.IsKnown():
		f.Note = fmt.Sprintf("90%% interval %s to %s, %s", Number(o.Low), Rate(o.High), Basis(o.Basis))
	case o.High.IsKnown():
		f.Value, f.Note = "≤ "+Rate(o.High), "it was missed at every load seen"
	}
	return f
}

// ObjectiveFacts gives the throughput at which the objective is missed and the load against it, or with no objective that at which the p99 doubles.
func ObjectiveFacts(s *analyze.System) []Fact {
	if d := s.P99Doubles; d != nil && d.Basis != analyze.BasisLowerBound {
		f := limitFact("p99 doubles at", d, "The throughput at which the 99th percentile is twice as long as at light load. Set your own limit with --objective.")
		f.Note = "p99 is then " + units.Seconds(d.Seconds) + "; " + f.Note
		return []Fact{f}
	}
	o := s.Objective
	if o == nil {
		return nil
	}
	load := Fact{Label: "Used, for the objective", Value: withBoundSign(o.Basis == analyze.BasisLowerBound, "≥", Share(o.LoadRatio)), Help: "The load as a share of the throughput at which the objective is missed. Warnings use this figure."}
	if o.Met != nil {
		load.Note = map[bool]string{true: "met", false: "missed"}[*o.Met] + " in the last window"
	}
	if o.ScaledLoadRatio.IsKnown() {
		load.Note += "; " + Share(o.ScaledLoadRatio) + " with autoscaling"
	}
	return knownFacts(limitFact("Capacity for "+o.String(), o, "The throughput at which the objective is missed."), load)
}

// A percentile that may be off by more than the ratio exact is written as a range.
const exact = 1.1

// Percentile writes one from its estimate and the bounds of its bucket.
func Percentile(estimate, low, high collect.Value) string {
	switch {
	case !low.IsKnown():
		return units.Unknown
	case !high.IsKnown():
		return "> " + Seconds(low)
	case high.Or(0) <= exact*low.Or(0):
		return Seconds(estimate)
	case low.Or(0) == 0:
		return "≤ " + Seconds(high)
	}
	return Seconds(low) + " to " + Seconds(high)
}

// percentileFacts lists the percentiles of the response time.
func percentileFacts(o *analyze.Observed) []Fact {
	at, low, high := o.Percentiles, o.PercentilesLow, o.PercentilesHigh
	if at == nil || low == nil || high == nil {
		return nil
	}
	fact := func(percent int, at, low, high collect.Value) Fact {
		help := fmt.Sprintf("The time within which %d%% of the requests ended. A range is that of a histogram's bucket.", percent)
		return Fact{Label: fmt.Sprintf("%dth percentile", percent), Symbol: fmt.Sprint("p", percent), Value: Percentile(at, low, high), Help: help}
	}
	return knownFacts(fact(50, at.P50, low.P50, high.P50), fact(90, at.P90, low.P90, high.P90), fact(95, at.P95, low.P95, high.P95), fact(99, at.P99, low.P99, high.P99))
}
