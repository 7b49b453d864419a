package page

import (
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
)

// An overview ranks several systems by headroom.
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

// Peaks reports whether any row has a peak.
func (t overviewTable) Peaks() bool {
	return slices.ContainsFunc(t, func(r overviewRow) bool { return r.AtPeak != "" })
}

func (a atlas) table(systems []*analyze.System) (t overviewTable) {
	for _, s := range systems {
		t = append(t, newOverviewRow(s, a.link(s)))
	}
	return t
}

type overviewRow struct {
	AtPeak, FullOn string

	Name, Link, Objective, Load, Bar, Throughput, Capacity, Scaled, Bottleneck, State, Severity string
}

func newOverviewRow(s *analyze.System, link string) overviewRow {
	row := overviewRow{
		AtPeak: present.AtPeak(s), FullOn: present.FullOn(s),
		Name: s.Name, Link: link, Objective: present.ObjectiveLoad(s), Load: present.Load(s), Throughput: present.Rate(s.Capacity.Throughput),
		Capacity: present.Capacity(s), Scaled: present.Scaled(s), Bottleneck: present.Bottleneck(s), State: present.State(s), Severity: severity(s),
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

func fileOverview(a atlas, systems []*analyze.System) *overview {
	o := &overview{Headline: present.Headline(systems), Map: a.around(systems...)}
	if len(systems) > maxFileRows {
		systems, o.Note = systems[:maxFileRows], fmt.Sprintf("The first %s are listed. ", units.Count(maxFileRows))
	}
	listed, folded := present.Fold(systems)
	open, more := present.Pick(listed, openRows)
	o.MoreCount = len(more)
	o.Rows, o.More, o.Folded, o.FoldedTitle = a.table(open), a.table(more), a.table(folded), present.Folded(len(folded))
	if slices.ContainsFunc(systems, func(s *analyze.System) bool { return a.link(s) == "" }) {
		o.Note += "Those with a link are shown in full below. For another, use --namespace or --system."
	}
	return o
}

func liveOverview(a atlas, systems []*analyze.System, query url.Values) (*chooser, *overview) {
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
	listed, folded := present.Fold(systems)
	if words := strings.Fields(strings.ToLower(filter)); len(words) > 0 {
		systems = slices.DeleteFunc(slices.Clone(systems), func(s *analyze.System) bool {
			text := strings.ToLower(s.Name + " " + present.Bottleneck(s) + " " + present.State(s))
			return slices.ContainsFunc(words, func(word string) bool { return !strings.Contains(text, word) })
		})
		listed, folded = systems, nil
	}
	o.Map, o.FoldedTitle = a.around(systems...), present.Folded(len(folded))
	open, more := listed, []*analyze.System(nil)
	if filter == "" {
		open, more = present.Pick(listed, openRows)
	}
	systems, o.MoreCount = slices.Concat(open, more, folded), len(more)
	pages := max((len(systems)+rowsPerPage-1)/rowsPerPage, 1)
	page, _ := strconv.Atoi(query.Get("page")) // anything else is the first
	page = min(max(page, 1), pages)
	from, to := (page-1)*rowsPerPage, min(page*rowsPerPage, len(systems))
	shut, fold := min(max(len(open), from), to), min(max(len(listed), from), to)
	o.Rows, o.More, o.Folded = a.table(systems[from:shut]), a.table(systems[shut:fold]), a.table(systems[fold:to])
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
		o.Note = fmt.Sprintf("%s to %s of %s", units.Count(float64(from+1)), units.Count(float64(to)), units.Count(float64(len(systems))))
	}
	return c, o
}
