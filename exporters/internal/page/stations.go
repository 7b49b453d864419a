package page

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/exporters/internal/present"
	"github.com/oplawd/oplawd/internal/units"
)

const (
	maxBars = 8
	// minShownShare is the least share that rounds to 1%.
	minShownShare = 0.005
	// timeTolerance is the share by which the parts of a response time may miss the whole without a note.
	timeTolerance = 0.05
)

// A rankingView lists the stations in the order in which they saturate.
type rankingView struct {
	Rows []rankingRow
	More int
	// Rated is set if the throughput at which some station saturates is known.
	Rated bool
	// Background is set if any bar shows other work.
	Background bool
	Doubling   string
}

type rankingRow struct {
	Name, Kind, Used, Saturation string
	// Station is the replica's that the figures are of, where the role has another name.
	Station string
	// Own and Other are the lengths of the bar's parts: the system's requests, and background work.
	Own, Other, OtherShare string
	// First marks the bottleneck.
	First bool
	// Doubtful marks a bar that is inferred, or whose end is not the station's limit.
	Doubtful bool
}

func newRankingView(s *analyze.System) *rankingView {
	limits := present.Ranking(s)
	if len(limits) == 0 { // an idle system ranks nothing, yet its stations are worth seeing
		active, _ := present.Active(s)
		for _, st := range active {
			if st.Utilization.IsKnown() {
				limits = append(limits, analyze.Limit{Station: st.Name, Kind: st.Kind, Utilization: st.Utilization})
			}
		}
		slices.SortStableFunc(limits, func(a, b analyze.Limit) int { return cmp.Compare(b.Utilization.Or(0), a.Utilization.Or(0)) })
	}
	if len(limits) == 0 {
		return nil
	}
	v := &rankingView{More: max(len(limits)-maxBars, 0), Doubling: present.Doubling(s)}
	for _, l := range limits[:len(limits)-v.More] {
		row := newRankingRow(s, l)
		v.Rated, v.Background = v.Rated || l.MaxThroughput.IsKnown(), v.Background || row.Other != ""
		v.Rows = append(v.Rows, row)
	}
	return v
}

func newRankingRow(s *analyze.System, l analyze.Limit) rankingRow {
	row := rankingRow{
		Name: cmp.Or(l.Role, l.Station), Kind: present.Kind(cmp.Or(l.Role, l.Station), l.Kind), Used: present.Share(l.Utilization), Saturation: present.Saturation(l),
		First: present.IsBottleneck(s, l.Station), Doubtful: l.Kind == collect.Unmeasured || l.Basis == analyze.BasisLowerBound,
	}
	if row.Name != l.Station {
		row.Station = strings.TrimPrefix(l.Station, l.System+"/")
	}
	switch {
	case l.Kind == collect.Unmeasured:
		row.Kind = "inferred"
	case l.Basis == analyze.BasisLowerBound:
		row.Kind = "limit unknown"
	}
	used, ok := l.Utilization.Get()
	if !ok {
		return row
	}
	used = min(used, 1)
	other := 0.0
	if i := slices.IndexFunc(s.Stations, func(st analyze.Station) bool { return st.Name == l.Station }); i >= 0 {
		other = min(s.Stations[i].Background.Div(s.Stations[i].Servers).Or(0), used)
	}
	if row.Own = barLength(used); other >= minShownShare {
		row.Own, row.Other, row.OtherShare = barLength(used-other), barLength(other), present.Share(collect.Known(other))
	}
	return row
}

// A breakdownView shows where a request's time goes, each part starting where the last ended.
type breakdownView struct {
	Rows              []breakdownRow
	Total, Note, Span string
}

type breakdownRow struct {
	Name, Time, Share, Start, Length string
	Doubtful                         bool
	seconds                          float64
}

func newBreakdownView(s *analyze.System) *breakdownView {
	rows := timeSpent(s)
	total := 0.0
	for _, r := range rows {
		total += r.seconds
	}
	if total <= 0 {
		return nil
	}
	start := 0.0
	for i := range rows {
		r := &rows[i]
		r.Time, r.Share = units.Seconds(r.seconds), present.Share(collect.Known(r.seconds/total))
		r.Start, r.Length = barLength(start/total), barLength(r.seconds/total)
		start += r.seconds
	}
	v := &breakdownView{Rows: rows, Total: units.Seconds(total), Span: present.Seconds(s.Observed.Duration)}
	switch r, ok := s.Observed.ResponseTime.Get(); {
	case !ok:
		v.Note = "The response time is not measured, so requests may spend more time elsewhere."
	case total > (1+timeTolerance)*r:
		v.Note = fmt.Sprintf("The measured response time is only %s, so some of this work runs in parallel or is not timed.", units.Seconds(r))
	case s.Observed.UnmeasuredTime.Or(0) > timeTolerance*total:
		v.Note = "Unmeasured time is spent where no metric shows it, such as a lock, a queue or another service."
	}
	return v
}

// timeSpent returns each role's part of the response time, largest first, and then the unmeasured part.
func timeSpent(s *analyze.System) []breakdownRow {
	var rows []breakdownRow
	unmeasured := s.Observed.UnmeasuredTime
	active, _ := present.Active(s)
	places := map[string]int{}
	for _, st := range active {
		if st.Kind == collect.Unmeasured {
			unmeasured = unmeasured.Else(st.Residence)
		} else if t := st.Residence.Or(0); t > 0 {
			role := cmp.Or(st.Role, st.Name)
			if st.Kind == collect.Call {
				role = "calls to " + role
			}
			if _, listed := places[role]; !listed {
				places[role], rows = len(rows), append(rows, breakdownRow{Name: role})
			}
			rows[places[role]].seconds += t
		}
	}
	slices.SortStableFunc(rows, func(a, b breakdownRow) int { return cmp.Compare(b.seconds, a.seconds) })
	if len(rows) > maxBars {
		rest := breakdownRow{Name: present.Plural(len(rows)-maxBars+1, "other")}
		for _, r := range rows[maxBars-1:] {
			rest.seconds += r.seconds
		}
		rows = append(rows[:maxBars-1], rest)
	}
	if t := unmeasured.Or(0); t > 0 {
		rows = append(rows, breakdownRow{Name: "unmeasured", seconds: t, Doubtful: true})
	}
	return rows
}
