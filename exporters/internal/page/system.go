package page

import (
	"slices"
	"strings"

	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/exporters/internal/present"
	"github.com/oplawd/oplawd/internal/units"
)

const (
	maxEnded = 20 // past episodes listed
	maxRows  = 100
)

// A systemView is one system, section by section.
type systemView struct {
	ID      string
	InFleet bool
	// Namespace is the place, from 1, of its own among those that a file can be filtered by.
	Namespace int
	model     *model

	Name, Span, Summary string
	Firing              []episode
	Figures             []present.Fact
	NextStep            *nextStep
	Advice              []collect.Note

	Map       *mapView
	Latency   *latencyView
	Weeks     *weeksView
	Knee      *kneeView
	Bursts    *burstsView
	Ranking   *rankingView
	Breakdown *breakdownView
	Timeline  *timelineView
	Ended     []episode
	AllEnded  int

	Facts                       []factGroup
	Stations, Classes, Replicas table
	Calls, TrackRecord          table
	LeftOut, ReplicaNote        string
	Checks                      []present.Check
	Caveats                     []collect.Note

	WhatIf *whatIfView
}

type factGroup struct {
	Title, Scope string
	Facts        []present.Fact
}

type episode struct{ Name, Severity, When, Message string }

// A table is a grid cut to a length that a page can hold.
type table struct {
	present.Grid
	More int
}

// HasUnknown reports whether any cell is a dash.
func (t table) HasUnknown() bool {
	return slices.ContainsFunc(t.Rows, func(r present.Row) bool { return slices.Contains(r.Cells, units.Unknown) })
}

func newTable(g present.Grid) table {
	shown := min(len(g.Rows), maxRows)
	more := len(g.Rows) - shown
	g.Rows = g.Rows[:shown]
	return table{g, more}
}

func newSystemView(src Source, s *analyze.System, id string) *systemView {
	history := src.History(s.Name)
	shown, leftOut := present.Shown(s)
	firing, _ := present.Episodes(s.Alerts)
	if len(history.Episodes) == 0 {
		history.Episodes = s.Alerts
	}
	_, ended := present.Episodes(history.Episodes)
	m := newModel(src, s)
	if m != nil {
		m.predicted = history.Latencies.Predicted
	}
	return &systemView{
		ID: id, model: m, Weeks: newWeeksView(s, history),
		Name: s.Name, Span: present.Span(s), Summary: s.Summary,
		Firing: episodes(s, firing), Figures: keyFigures(s), NextStep: newNextStep(s), Advice: s.Advice,
		Latency: newLatencyView(s, &history.Latencies),
		Knee:    newKneeView(s, history.Curve, m), Ranking: newRankingView(s), Breakdown: newBreakdownView(s),
		Bursts:   newBurstsView(s, history.Bursts),
		Timeline: newTimelineView(s, history), Ended: episodes(s, ended[:min(len(ended), maxEnded)]), AllEnded: len(ended),
		Facts: []factGroup{
			{"Observed", "over " + present.Seconds(s.Observed.Duration), present.ObservedFacts(s)},
			{"Derived", "from all that was learned", present.CapacityFacts(s)},
		},
		Stations: newTable(present.Stations(shown)), LeftOut: leftOut,
		Calls:    newTable(present.Calls(s)),
		Classes:  newTable(present.Classes(s)),
		Replicas: newTable(present.Replicas(s)), ReplicaNote: present.ReplicaNote(s.Replicas),
		TrackRecord: newTable(present.TrackRecord(s)),
		Checks:      present.Checks(s), Caveats: s.Caveats,
	}
}

func episodes(s *analyze.System, all []analyze.Episode) []episode {
	var list []episode
	for _, e := range all {
		list = append(list, episode{e.Name, e.Severity, present.When(s, e), e.Message})
	}
	return list
}

// keyFigures are the few that stand beside the answer.
func keyFigures(s *analyze.System) []present.Fact {
	c := s.Capacity
	now := present.Fact{Label: "Throughput", Value: present.Rate(c.Throughput), Note: "in the last window"}
	if c.ResponseTime.IsKnown() {
		now.Note = "at " + present.Seconds(c.ResponseTime) + " a request"
	}
	load := present.Fact{Label: "Load ratio", Value: present.Load(s), Note: present.LoadMeaning(s)}
	if c.Closed && c.Population.IsKnown() && c.Knee.IsKnown() {
		load.Note = "N = " + present.Number(c.Population) + ", knee " + present.Knee(s)
	}
	first := present.Fact{Label: "Gives out first", Value: present.Bottleneck(s)}
	if b := s.Bottleneck; b != nil {
		first.Note = kindInWords[b.Kind]
		if present.Ceiling(s) || present.OnlyFloor(s) {
			first.Label, first.Note = "Busiest", "something unmeasured may give out first"
		} else if present.LowerBound(s) {
			first.Label, first.Note = "Busiest", "its limit is not known"
		}
	}
	if callee := present.LimitedBy(s); callee != s.Name {
		first.Value, first.Note = callee, units.Printable(strings.TrimPrefix(first.Value, callee+"/"))
	}
	scaled := present.Fact{Label: "Fully scaled", Value: present.ScaledCapacity(s), Note: "load ratio " + present.ScaledLoad(s) + " at the autoscalers' maximum"}
	figures := []present.Fact{{Label: "Capacity", Value: present.Capacity(s), Note: present.Interval(s)}, load, scaled, now, first}
	if s.Objective != nil {
		figures = append(present.ObjectiveFacts(s), slices.DeleteFunc(figures, func(f present.Fact) bool { return f == load && s.Objective.LoadRatio.IsKnown() })...)
	}
	return slices.DeleteFunc(figures, func(f present.Fact) bool { return f.Value == units.Unknown })
}

var kindInWords = map[collect.Kind]string{
	collect.CPU:        "the host's processors",
	collect.CPUQuota:   "a CPU quota",
	collect.Process:    "the threads of a process",
	collect.Disk:       "a disk",
	collect.Network:    "a network link",
	collect.Pool:       "a pool of connections or threads",
	collect.Unmeasured: "inferred: no counter shows it",
}

// A nextStep stands in for the knee while there is none to draw, and says how to get one.
type nextStep struct {
	Title, Text string
	Commands    []command
}

type command struct{ Line, Purpose string }

func newNextStep(s *analyze.System) *nextStep {
	switch {
	case s.Stale:
		return &nextStep{Title: "No recent data", Text: "The figures come back with the source. Check that it is running and that oplawd can reach it."}
	case s.Capacity.MaxThroughput.IsKnown():
		return nil
	case len(s.Stations) == 0 && !s.Observed.Throughput.IsKnown():
		return &nextStep{Title: "Too little data yet", Text: "Rates need two samples, and a capacity needs some load."}
	case !s.Observed.Throughput.IsKnown():
		return &nextStep{
			Title: "Count requests to see the knee",
			Text:  "Without a request counter oplawd sees how full each station is, but not how many requests a second that allows.",
			Commands: []command{
				{"oplawd --scrape http://localhost:8080/metrics", "reads a live service's counters"},
				{"oplawd --access-log /var/log/nginx/access.log", "follows a web server's log"},
				{"oplawd analyze sar.txt access.log", "joins a host's trace to a log of its requests"},
			},
		}
	case len(s.Stations) == 0:
		return &nextStep{
			Title: "Measure a resource to see the knee",
			Text:  "Requests are counted, but nothing that they use is. Add the counters of the host that serves them.",
			Commands: []command{
				{"oplawd --scrape http://HOST:9100/metrics --scrape http://HOST:8080/metrics", "reads node_exporter beside the service"},
				{"oplawd analyze sar.txt access.log", "joins a host's trace to a log of its requests"},
			},
		}
	}
	return &nextStep{
		Title: "No capacity yet",
		Text:  "There has been too little load, or too little data, to tell what a request costs. Include a busy period; load that varies teaches most.",
	}
}
