package whatif

import (
	"slices"

	"github.com/oplawd/oplawd/internal/units"
)

// Text gives the summary and then the tables. After a change, a cell that moved reads "before → after".
func (p *Prediction) Text() string {
	before := p
	if p.Before != nil {
		before = p.Before
	}
	var entries string
	if len(p.Entries) > 1 {
		entries = table(entryColumns, before.Entries, p.Entries)
	}
	var spread string
	if p.Percentiles != nil {
		spread = table(percentileColumns, []distribution{before.percentiles()}, []distribution{p.percentiles()})
	}
	return sections(paragraph(p.Summary), spread, table(stationColumns, before.Stations, p.Stations),
		table(classColumns, before.Classes, p.Classes), entries, table(curveColumns, before.Curve, p.Curve), p.notes())
}

type column[T any] struct {
	heading string
	// align is 'l' for names and 'r' for figures.
	align byte
	cell  func(T) string
}

var percentileColumns = []column[distribution]{
	{"Percentile", 'l', func(distribution) string { return "Response time (approx.)" }},
	{"50", 'r', func(p distribution) string { return seconds(p.P50) }},
	{"90", 'r', func(p distribution) string { return seconds(p.P90) }},
	{"95", 'r', func(p distribution) string { return seconds(p.P95) }},
	{"99", 'r', func(p distribution) string { return seconds(p.P99) }},
}

var stationColumns = []column[stationPoint]{
	{"Station", 'l', func(s stationPoint) string { return s.Name }},
	{"Servers", 'r', func(s stationPoint) string { return number(s.Servers) }},
	{"Visits", 'r', func(s stationPoint) string { return number(s.Visits) }},
	{"Demand", 'r', func(s stationPoint) string { return seconds(s.Demand) }},
	{"Utilization", 'r', func(s stationPoint) string { return percent(s.Utilization) }},
	{"In station", 'r', func(s stationPoint) string { return number(s.InStation) }},
	{"Residence", 'r', func(s stationPoint) string { return seconds(s.Residence) }},
	{"Saturates at", 'r', func(s stationPoint) string { return rate(s.MaxThroughput) }},
}

var classColumns = []column[classPoint]{
	{"Class", 'l', func(c classPoint) string { return c.Name }},
	{"Users", 'r', func(c classPoint) string { return units.Count(orNaN(c.Users)) }},
	{"Throughput", 'r', func(c classPoint) string { return rate(c.Throughput) }},
	{"Response time", 'r', func(c classPoint) string { return seconds(c.ResponseTime) }},
}

var entryColumns = []column[entry]{
	{"Entry", 'l', func(e entry) string { return e.Station }},
	{"Outside rate", 'r', func(e entry) string { return rate(e.Rate) }},
	{"Highest stable rate, others unchanged", 'r', func(e entry) string { return roundedDown(units.Rate, orNaN(e.MaxRate)) }},
}

var curveColumns = []column[point]{
	{"Users", 'r', func(p point) string { return units.Count(orNaN(p.Users)) }},
	{"Arrival rate", 'r', func(p point) string { return rate(p.ArrivalRate) }},
	{"Throughput", 'r', func(p point) string { return rate(p.Throughput) }},
	{"At most", 'r', func(p point) string { return rate(p.ThroughputBound) }},
	{"Response time", 'r', point.responseTime},
	{"At least", 'r', func(p point) string { return seconds(p.ResponseTimeBound) }},
	{"p99", 'r', func(p point) string { return seconds(p.percentiles().P99) }},
	{"Bottleneck used", 'r', func(p point) string { return percent(p.bottleneck().Utilization) }},
}

// table lays out rows, and leaves out the columns in which nothing is known.
func table[T any](columns []column[T], before, after []T) string {
	if len(after) == 0 {
		return ""
	}
	var t units.Table
	rows := make([][]string, len(after)+1)
	for _, c := range columns {
		cells := make([]string, len(after))
		for i, row := range after {
			if cells[i] = c.cell(row); len(before) == len(after) && c.cell(before[i]) != cells[i] {
				cells[i] = c.cell(before[i]) + " → " + cells[i]
			}
		}
		if c.align == 'r' && !slices.ContainsFunc(cells, func(cell string) bool { return cell != units.Unknown }) {
			continue
		}
		t.Align += string(c.align)
		for i, cell := range append([]string{c.heading}, cells...) {
			rows[i] = append(rows[i], cell)
		}
	}
	for _, row := range rows {
		t.Row(row...)
	}
	return t.String()
}
