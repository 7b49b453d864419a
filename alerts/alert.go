// Package alerts decides which alerts fire. Time is an argument, so a replay gives what the daemon gave.
package alerts

import "time"

// The names of the alerts.
const (
	ApproachingKnee = "OplawdApproachingKnee"
	PastKnee        = "OplawdPastKnee"
	FlowImbalance   = "OplawdFlowImbalance"
	KneeForecast    = "OplawdKneeForecast"
	DemandChanged   = "OplawdDemandChanged"
	SourceDown      = "OplawdSourceDown"
	LowMemory       = "OplawdLowMemory"
)

// Names returns the name of every alert.
func Names() []string {
	return []string{ApproachingKnee, PastKnee, FlowImbalance, KneeForecast, DemandChanged, SourceDown, LowMemory}
}

// An Alert is one spell of one alert on one system. Name, System and Severity identify it
// and never change; Station and Message describe it and may.
type Alert struct {
	Name   string
	System string
	// Severity is "info", "warning" or "critical".
	Severity string
	Station  string
	Message  string
	// From is when it began to fire. To is zero while it still does.
	From, To time.Time
}
