package page

import (
	"cmp"
	"fmt"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/exporters/internal/plot"
	"github.com/oplawd/oplawd/exporters/internal/present"
	"github.com/oplawd/oplawd/internal/units"
)

const (
	// searchAbove is the number of systems that can be taken in without a search box.
	searchAbove = 10

	// openRows is the number that are seen at first, so that the map is not far down.
	openRows      = 15
	rowsPerPage   = 50
	maxFilterText = 200

	// Within a factor of sameRate, arrivals and completions differ only by the requests in flight at the ends of a window.
	sameRate = 1.02
)

// An overview lists several systems. Headroom decides which are seen at first, but not their order, so that rows keep their places.
type overview struct {
	Headline string
	Rows     overviewTable
	// More are further rows, and Folded those with nothing to say. Both are hidden until they are opened.
	More, Folded overviewTable
	// MoreCount and FoldedTitle count all of them, on this page or another.
	MoreCount      int
	FoldedTitle    string
	Note           string
	Previous, Next string
	Map            *mapView
	// Namespace is the place, from 1, of the one that an overview in a file is of.
	Namespace int
}

// A chooser heads the overview, and narrows it.
type chooser struct {
	Updated    string
	Namespaces []option
	// Search is set on a live page with enough systems to search.
	Search bool
	Filter string
}

type option struct {
	Name, Value string
	Chosen      bool
}

func newChooser(systems []*analyze.System) *chooser {
	c := &chooser{}
	if newest := slices.MaxFunc(systems, func(a, b *analyze.System) int { return a.To.Compare(b.To) }).To; present.Dated(newest) {
		c.Updated = "as of " + newest.Format(time.DateTime+" MST")
	}
	return c
}

type overviewTable []overviewRow

// Scales reports whether any row has an autoscaler.
func (t overviewTable) Scales() bool {
	return slices.ContainsFunc(t, func(r overviewRow) bool { return r.Scaled != "" })
}

// Objectives reports whether any row has one.
func (t overviewTable) Objectives() bool {
	return slices.ContainsFunc(t, func(r overviewRow) bool { return r.Objective != "" })
}

// Alerts reports whether any row has one, or no data.
func (t overviewTable) Alerts() bool {
	return slices.ContainsFunc(t, func(r overviewRow) bool { return r.State != "" })
}

// Peaks reports whether any row has a peak.
func (t overviewTable) Peaks() bool {
	return slices.ContainsFunc(t, func(r overviewRow) bool { return r.AtPeak != "" })
}

func (a mapper) table(systems []*analyze.System) (t overviewTable) {
	for _, s := range systems {
		t = append(t, newOverviewRow(s, a.link(s)))
	}
	return t
}

type overviewRow struct {
	Name, Link string
	FrontDoor  bool
	// Kind is the bottleneck's, since a container's name does not say that its CPU quota is meant.
	Kind string
	// Users is the closed load that saturates it, and Served the throughput where that is not the Load. Used is Load over Users or Capacity.
	Capacity, Users, Bottleneck, Load, Served, Used, Bar string
	Objective, AtPeak, PeakOf, FullOn, Scaled            string
	State, Severity                                      string
}

func newOverviewRow(s *analyze.System, link string) overviewRow {
	c := &s.Capacity
	row := overviewRow{
		Name: s.Name, Link: link, FrontDoor: s.FrontDoor,
		Capacity: present.Capacity(s), Bottleneck: present.Bottleneck(s), Load: loadInWords(c.Closed, c.Load()), Used: present.Load(s),
		Objective: present.ObjectiveLoad(s), AtPeak: present.AtPeak(s), FullOn: present.FullOn(s), Scaled: present.Scaled(s),
		State: present.State(s), Severity: severity(s),
	}
	if s.Bottleneck != nil {
		row.Kind = present.Kind(row.Bottleneck, s.Bottleneck.Kind)
	}
	if c.Closed && c.Knee.IsKnown() && !present.LowerBound(s) {
		row.Users = loadInWords(true, c.Knee)
	}
	if off := c.Load().Div(c.Throughput).Or(1); c.Throughput.IsKnown() && (c.Closed || max(off, 1/off) > sameRate) {
		row.Served = present.Rate(c.Throughput)
	}
	if row.AtPeak != "" && present.PeakLoad(s) != s.Peak.LoadRatio {
		row.PeakOf = "of the objective"
	} else if row.AtPeak != "" && present.Scales(s) {
		row.PeakOf = "with autoscaling"
	}
	if ratio, ok := s.Capacity.LoadRatio.Get(); ok {
		row.Bar = barLength(ratio)
	}
	return row
}

// barLength writes a ratio as the length of a bar.
func barLength(ratio float64) string { return plot.Percent(min(max(ratio, 0), 1)) }

// severity is that of the gravest alert firing on s, if any.
func severity(s *analyze.System) string {
	if firing, _ := present.Episodes(s.Alerts); len(firing) > 0 {
		return firing[0].Severity
	}
	return ""
}

// split takes systems in the order of present.ByHeadroom. It returns those that are seen at first, which include the fullest
// front doors however much room they have, then the others with something to say, and the rest.
func split(sorted []*analyze.System) (open, more, folded []*analyze.System) {
	listed, folded := present.Fold(sorted)
	open, more = present.Pick(listed, openRows)
	doors := slices.DeleteFunc(slices.Clone(sorted), func(s *analyze.System) bool { return !s.FrontDoor || !s.Capacity.MaxThroughput.IsKnown() })
	doors = doors[:min(len(doors), openRows)]
	isDoor := func(s *analyze.System) bool { return slices.Contains(doors, s) }
	return append(slices.DeleteFunc(open, isDoor), doors...), slices.DeleteFunc(more, isDoor), slices.DeleteFunc(folded, isDoor)
}

// inFixedOrder returns the front doors, then the other services and then the hosts, each by name.
func inFixedOrder(systems []*analyze.System) []*analyze.System {
	group := func(s *analyze.System) int {
		return slices.Index([]bool{s.FrontDoor, s.Workload != nil || s.Stale || s.Capacity.Throughput.IsKnown(), true}, true)
	}
	return slices.SortedFunc(slices.Values(systems), func(a, b *analyze.System) int { return cmp.Or(group(a)-group(b), cmp.Compare(a.Name, b.Name)) })
}

func fileOverview(a mapper, systems []*analyze.System) *overview {
	o := &overview{Headline: present.Headline(systems), Map: a.around(systems...)}
	if len(systems) > maxFileRows {
		systems, o.Note = systems[:maxFileRows], fmt.Sprintf("The first %s are listed. ", units.Count(maxFileRows))
	}
	open, more, folded := split(systems)
	o.MoreCount = len(more)
	o.Rows, o.More, o.Folded, o.FoldedTitle = a.table(inFixedOrder(open)), a.table(more), a.table(folded), present.Folded(len(folded))
	if slices.ContainsFunc(systems, func(s *analyze.System) bool { return a.link(s) == "" }) {
		o.Note += "Only the linked systems have details below. For another, run again with --namespace or --system."
	}
	return o
}

func liveOverview(a mapper, systems []*analyze.System, query url.Values) (*chooser, *overview) {
	filter, namespace := units.Truncate(strings.TrimSpace(query.Get("q")), maxFilterText), query.Get("namespace")
	c, o := newChooser(systems), &overview{}
	c.Search, c.Filter = len(systems) > searchAbove || filter != "", filter
	names := namespaces(systems, len(systems))
	if namespace != "" {
		if systems = inNamespace(systems, namespace); !slices.Contains(names, namespace) {
			names = append(names, namespace) // it may come back, and the reader must see what is chosen
		}
	}
	for _, name := range names {
		c.Namespaces = append(c.Namespaces, option{name, name, name == namespace})
	}
	if len(systems) > 0 {
		o.Headline = present.Headline(systems)
	}
	open, more, folded := split(systems)
	if words := strings.Fields(strings.ToLower(filter)); len(words) > 0 {
		systems = slices.DeleteFunc(slices.Clone(systems), func(s *analyze.System) bool {
			text := strings.ToLower(s.Name + " " + present.Bottleneck(s) + " " + present.State(s))
			return slices.ContainsFunc(words, func(word string) bool { return !strings.Contains(text, word) })
		})
		open, more, folded = systems, nil, nil
	}
	o.Map, o.FoldedTitle = a.around(systems...), present.Folded(len(folded))
	systems, o.MoreCount = slices.Concat(open, more, folded), len(more)
	pages := max((len(systems)+rowsPerPage-1)/rowsPerPage, 1)
	page, _ := strconv.Atoi(query.Get("page")) // anything else is the first
	page = min(max(page, 1), pages)
	from, to := (page-1)*rowsPerPage, min(page*rowsPerPage, len(systems))
	shut, fold := min(max(len(open), from), to), min(max(len(open)+len(more), from), to)
	o.Rows, o.More, o.Folded = a.table(inFixedOrder(systems[from:shut])), a.table(inFixedOrder(systems[shut:fold])), a.table(inFixedOrder(systems[fold:to]))
	link := func(page int) string {
		return "?" + url.Values{"q": {filter}, "namespace": {namespace}, "page": {strconv.Itoa(page)}}.Encode()
	}
	if page > 1 {
		o.Previous = link(page - 1)
	}
	if page < pages {
		o.Next = link(page + 1)
	}
	switch {
	case len(systems) == 0:
		o.Note = "No system matches."
	case pages > 1:
		o.Note = fmt.Sprintf("%s to %s of %s, with those closest to capacity on the first page", units.Count(float64(from+1)), units.Count(float64(to)), units.Count(float64(len(systems))))
	}
	return c, o
}
