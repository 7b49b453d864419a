package present

import (
	"cmp"
	"path"
	"slices"

	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/collect"
)

// A Grid is a table of figures with a named row for each station, class or replica.
type Grid struct {
	// Of heads the column of names.
	Of      string
	Columns []Column
	Rows    []Row
}

// A Column is one quantity. Symbol may be empty.
type Column struct{ Title, Symbol, Help string }

// A Row has a cell for each column. Note is a remark on its name.
type Row struct {
	Name, Note string
	Cells      []string
}

// A field is a column and the way to fill it from a T.
type field[T any] struct {
	Column
	read   func(*T) collect.Value
	format func(collect.Value) string
	// showAbove is the value that some row must exceed for the column to be shown.
	showAbove float64
}

// always, as a field's showAbove, shows the column if any value is known.
const always = -1

// grid leaves out the columns that have nothing to say.
func grid[T any](of string, items []T, name func(*T) Row, fields []field[T]) Grid {
	g := Grid{Of: of}
	for i := range items {
		g.Rows = append(g.Rows, name(&items[i]))
	}
	for _, f := range fields {
		if !slices.ContainsFunc(items, func(item T) bool { return f.read(&item).Or(f.showAbove) > f.showAbove }) {
			continue
		}
		g.Columns = append(g.Columns, f.Column)
		for i := range items {
			g.Rows[i].Cells = append(g.Rows[i].Cells, f.format(f.read(&items[i])))
		}
	}
	return g
}

type station = analyze.Station

// Utilization heads the column that text draws a bar in.
var Utilization = Column{"Utilisation", "U", "The share of the resource's servers that were busy."}

var stationFields = []field[station]{
	{Utilization, func(s *station) collect.Value { return s.Utilization }, Percent, always},
	{Column{"Servers", "m", "How many visits it can serve at once."},
		func(s *station) collect.Value { return s.Servers }, Number, always},
	{Column{"Demand", "D", "The cost per request: the busy time that one request needs here, over all its visits."},
		func(s *station) collect.Value { return s.Demand }, Seconds, always},
	{Column{"Arrivals", "λ", "Visits that arrive each second."},
		func(s *station) collect.Value { return s.ArrivalRate }, Rate, always},
	{Column{"Throughput", "X", "Visits that complete each second."},
		func(s *station) collect.Value { return s.Throughput }, Rate, always},
	{Column{"Service", "S", "The busy time that one visit costs."},
		func(s *station) collect.Value { return s.ServiceTime }, Seconds, always},
	{Column{"Visits", "V", "How often one request comes here."},
		func(s *station) collect.Value { return s.Visits }, Number, always},
	{Column{"In flight", "N", "The mean number waiting or in service."},
		func(s *station) collect.Value { return s.InStation }, Number, always},
	{Column{"Response", "R", "The time that one visit takes, waiting included."},
		func(s *station) collect.Value { return s.ResponseTime }, Seconds, always},
	{Column{"Background", "", "Servers lost to other work and to the hypervisor."},
		func(s *station) collect.Value { return s.Background }, servers, 0.005},
	{Column{"Busy", "", "The mean number of busy servers, shown where the total is unknown."}, busyOfUnknown, servers, always},
	{Column{"Queued", "", "The mean number waiting."},
		func(s *station) collect.Value { return s.Queued }, Number, 0},
	{Column{"Throttled", "", "The share of the quota's periods in which it ran out."},
		func(s *station) collect.Value { return s.Throttled }, Percent, always},
	{Column{"Steal", "", "The share of the servers that the hypervisor took."},
		func(s *station) collect.Value { return s.Steal }, Percent, 0.001},
	{Column{"I/O wait", "", "The share of the CPUs that was idle while waiting for a disk."},
		func(s *station) collect.Value { return s.IOWait }, Percent, 0.01},
	{Column{"Pressure", "", "The share of time in which some task was stalled here."},
		func(s *station) collect.Value { return s.Pressure }, Percent, 0.001},
	{Column{"Data", "", "Bytes moved each second."},
		func(s *station) collect.Value { return s.BytesPerSecond }, byteRate, 0},
}

func busyOfUnknown(s *station) collect.Value {
	if s.Utilization.IsKnown() {
		return collect.Value{}
	}
	return s.BusyServers
}

// servers writes a number of servers, of which less than a hundredth is noise.
func servers(v collect.Value) string {
	if x := v.Or(0); x > 0 && x < 0.01 {
		return "<0.01"
	}
	return Number(v)
}

// IsBottleneck reports whether the named station is the bottleneck of s.
func IsBottleneck(s *analyze.System, name string) bool {
	return s.Bottleneck != nil && s.Bottleneck.Station == name
}

// Active returns the stations worth showing, in the order of the ranking, and how many idle ones it left out.
func Active(s *analyze.System) (active []analyze.Station, idle int) {
	rank := map[string]int{}
	for i, limit := range s.Ranking {
		rank[limit.Station] = i - len(s.Ranking) // the unranked, at 0, come last
	}
	for _, st := range s.Stations {
		if !st.Idle || IsBottleneck(s, st.Name) {
			active = append(active, st)
		}
	}
	slices.SortStableFunc(active, func(a, b station) int { return cmp.Compare(rank[a.Name], rank[b.Name]) })
	return active, len(s.Stations) - len(active)
}

// Ranking returns the ranking without idle devices.
func Ranking(s *analyze.System) []analyze.Limit {
	idle := map[string]bool{}
	for _, st := range s.Stations {
		idle[st.Name] = st.Idle && !IsBottleneck(s, st.Name)
	}
	return slices.DeleteFunc(slices.Clone(s.Ranking), func(l analyze.Limit) bool { return idle[l.Station] })
}

// Saturation writes the throughput at which a station saturates.
func Saturation(l analyze.Limit) string {
	return withBoundSign(l.Basis == analyze.BasisLowerBound, "≥", Rate(l.MaxThroughput))
}

// Kind names a station's kind, or nothing where that would add nothing to its name.
func Kind(name string, kind collect.Kind) string {
	if kind == collect.Generic || string(kind) == path.Base(name) {
		return ""
	}
	return string(kind)
}

// Stations tabulates the given stations.
func Stations(stations []analyze.Station) Grid {
	return grid("Resource", stations, func(s *station) Row { return Row{Name: s.Name, Note: Kind(s.Name, s.Kind)} }, stationFields)
}

// Classes tabulates the classes of s, with their demands at each role of its active stations.
func Classes(s *analyze.System) Grid {
	type class = analyze.Class
	fields := []field[class]{
		{Column{Title: "Throughput"}, func(c *class) collect.Value { return c.Throughput }, Rate, always},
		{Column{Title: "Response"}, func(c *class) collect.Value { return c.ResponseTime }, Seconds, always},
	}
	active, _ := Active(s)
	replicas := map[string][]string{}
	for _, st := range active {
		role := cmp.Or(st.Role, st.Name)
		if replicas[role] = append(replicas[role], st.Name); len(replicas[role]) > 1 {
			continue
		}
		// Each replica's demand is for one request of the whole system, so they add up.
		sum := func(c *class) (total collect.Value) {
			for _, name := range replicas[role] {
				total = total.Add(c.Demands[name]).Else(total).Else(c.Demands[name])
			}
			return total
		}
		fields = append(fields, field[class]{Column{Title: "Cost at " + Shorten(role, 24)}, sum, Seconds, always})
	}
	classes := slices.Clone(s.Classes)
	slices.SortStableFunc(classes, func(a, b class) int { return cmp.Compare(b.Throughput.Or(0), a.Throughput.Or(0)) })
	return grid("Class", classes, func(c *class) Row { return Row{Name: cmp.Or(c.Name, "(no name)")} }, fields)
}

// Calls tabulates the direct calls of s, with the one that takes most of a request's time first.
func Calls(s *analyze.System) Grid {
	type call = analyze.Call
	total := func(c *call) collect.Value { return c.Visits.Mul(c.ResponseTime) }
	calls := slices.Clone(s.Calls)
	slices.SortStableFunc(calls, func(a, b call) int { return cmp.Compare(total(&b).Or(0), total(&a).Or(0)) })
	return grid("Downstream service", calls, func(c *call) Row { return Row{Name: c.System} }, []field[call]{
		{Column{Title: "Calls per request", Symbol: "V"}, func(c *call) collect.Value { return c.Visits }, Number, always},
		{Column{Title: "One call", Symbol: "R"}, func(c *call) collect.Value { return c.ResponseTime }, Seconds, always},
		{Column{Title: "Per request", Symbol: "V·R"}, total, Seconds, always},
	})
}

// TrackRecord tabulates what was predicted for each new high of load beside what was then measured.
func TrackRecord(s *analyze.System) Grid {
	type trial = analyze.Trial
	times := func(v collect.Value) string { return Number(v) + "×" }
	return grid("New peak load", s.TrackRecord, func(t *trial) Row { return Row{Name: Rate(t.Throughput), Note: t.Station} }, []field[trial]{
		{Column{Title: "Times the previous peak"}, func(t *trial) collect.Value { return t.Extrapolation }, times, always},
		{Column{Title: "Predicted utilisation"}, func(t *trial) collect.Value { return t.Predicted }, Share, always},
		{Column{Title: "Measured utilisation"}, func(t *trial) collect.Value { return t.Measured }, Share, always},
	})
}
