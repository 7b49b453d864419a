// Package pipeline joins derive, analyze and alerts, for the daemon and for traces alike.
package pipeline

import (
	"github.com/oplawd/oplawd/alerts"
	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/config"
)

// A Mode says what the report's observations cover.
type Mode int

// Live reports cover the current window, and Trace reports everything.
const (
	Live Mode = iota
	Trace
)

// A Pipeline turns samples into reports and alerts. It does no I/O, reads no clock, and is not safe
// for concurrent use. What its methods return is not changed afterwards.
type Pipeline struct{}

// New returns an empty pipeline for a validated config.
func New(config.Config, Mode) *Pipeline { return &Pipeline{} }

// Reconfigure applies a new config and keeps what was learned.
func (p *Pipeline) Reconfigure(config.Config) {}

// Add takes the next sample and returns the alerts that began or ended because of it.
func (p *Pipeline) Add(collect.Sample) []alerts.Alert { return nil }

// Flush takes in what still waits for other sources. Call it at the end of a trace.
func (p *Pipeline) Flush() []alerts.Alert { return nil }

// Firing returns the alerts now firing, with current messages.
func (p *Pipeline) Firing() []alerts.Alert { return nil }

// Report returns the verdict on every system, by name.
func (p *Pipeline) Report() analyze.Report { return analyze.Report{Version: 1} }

// History returns what the plots of one system need.
func (p *Pipeline) History(string) analyze.History { return analyze.History{} }
