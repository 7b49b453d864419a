package page

import (
	"cmp"
	"slices"

	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/exporters/internal/present"
	"github.com/oplawd/oplawd/internal/prediction"
	"github.com/oplawd/oplawd/internal/units"
)

const (
	maxEnded = 20 // past episodes listed
	maxRows  = 100

	printedColumns = 5
)

// A systemView is one system, section by section.
type systemView struct {
	ID      string
	InFleet bool
	// Namespace is the place, from 1, of its own among those that a file can be filtered by.
	Namespace int
	// Quiet is set for one that a list folds, which is not printed.
	Quiet bool
	model *prediction.Model

	Name, Span, Summary string
	Firing              []episode
	Figures             []keyFigure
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

// Wide reports whether it has more columns than fit on paper.
func (t table) Wide() bool { return len(t.Columns) > printedColumns }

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
	var m *prediction.Model
	if network, ok := src.Model(s.Name); ok {
		m = prediction.New(s, network, history.Latencies.Predicted)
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
			{"Measured", "over " + present.Seconds(s.Observed.Duration), present.ObservedFacts(s)},
			{"Estimated", "from all the data so far", present.CapacityFacts(s)},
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

// A keyFigure is one of the few that stand beside the headline.
type keyFigure struct {
	present.Fact
	// IsName is set where the value is a name, which may be long.
	IsName bool
}

func keyFigures(s *analyze.System) (figures []keyFigure) {
	c, row := &s.Capacity, newOverviewRow(s, "")
	bottleneck := present.Fact{Label: "Bottleneck", Value: row.Bottleneck}
	switch b := s.Bottleneck; {
	case b == nil:
	case present.Ceiling(s) || present.OnlyFloor(s):
		bottleneck.Note = "unless something unmeasured saturates first"
	case present.LowerBound(s):
		bottleneck.Label, bottleneck.Note = "Busiest", "its limit is not known"
	case present.LimitedBy(s) != s.Name && kindInWords[b.Kind] != "":
		bottleneck.Note = kindInWords[b.Kind] + ", downstream"
	default:
		bottleneck.Note = kindInWords[b.Kind]
	}
	used := present.Fact{Label: capacityUsed, Value: row.Used, Note: present.LoadMeaning(s)}
	if c.Ceiling.IsKnown() && !present.LowerBound(s) {
		used.Note = row.Load + " of " + cmp.Or(row.Users, present.Rate(c.Ceiling))
	}
	throughput := present.Fact{Label: "Throughput", Value: present.Rate(c.Throughput)}
	if c.ResponseTime.IsKnown() {
		throughput.Note = present.Seconds(c.ResponseTime) + " a request"
	}
	facts := []present.Fact{
		{Label: "Capacity", Value: row.Capacity, Note: present.Interval(s)}, bottleneck, used, throughput,
		{Label: "With autoscaling", Value: present.ScaledCapacity(s), Note: present.ScaledLoad(s) + " used"},
	}
	if s.Objective != nil {
		facts = append(present.ObjectiveFacts(s), facts...)
	}
	for _, f := range facts {
		if f.Value != units.Unknown {
			figures = append(figures, keyFigure{f, f == bottleneck})
		}
	}
	return figures
}

var kindInWords = map[collect.Kind]string{
	collect.CPU:        "the host's processors",
	collect.CPUQuota:   "a CPU quota",
	collect.Process:    "the threads of a process",
	collect.Disk:       "a disk",
	collect.Network:    "a network link",
	collect.Pool:       "a pool of connections or threads",
	collect.Memory:     "a memory limit",
	collect.Unmeasured: "inferred: no metric shows it",
}

// A nextStep stands in for the capacity while there is none, and says how to get one.
type nextStep struct {
	Title, Text string
	Commands    []command
}

type command struct{ Line, Purpose string }

func newNextStep(s *analyze.System) *nextStep {
	switch {
	case s.Stale:
		return &nextStep{Title: "No recent data", Text: "Check that the source is running and that oplawd can reach it. The figures return when it does."}
	case s.Capacity.MaxThroughput.IsKnown():
		return nil
	case len(s.Stations) == 0 && !s.Observed.Throughput.IsKnown():
		return &nextStep{Title: "Too little data yet", Text: "Rates need two samples, and a capacity needs some load."}
	case !s.Observed.Throughput.IsKnown():
		return &nextStep{
			Title: "Count requests to get a capacity",
			Text:  "Without a request counter oplawd sees how busy each resource is, but not how many requests a second that allows.",
			Commands: []command{
				{"oplawd --scrape http://localhost:8080/metrics", "reads a live service's counters"},
				{"oplawd --access-log /var/log/nginx/access.log", "follows a web server's log"},
				{"oplawd analyze sar.txt access.log", "joins a host's trace to a log of its requests"},
			},
		}
	case len(s.Stations) == 0:
		return &nextStep{
			Title: "Measure a resource to get a capacity",
			Text:  "Requests are counted, but no CPU, disk or pool is measured. Add the metrics of the host that serves them.",
			Commands: []command{
				{"oplawd --scrape http://HOST:9100/metrics --scrape http://HOST:8080/metrics", "reads node_exporter beside the service"},
				{"oplawd analyze sar.txt access.log", "joins a host's trace to a log of its requests"},
			},
		}
	}
	return &nextStep{
		Title: "No capacity yet",
		Text:  "There has been too little load, or too little data, to tell what a request costs. Include a busy period, if possible with load that varies.",
	}
}
