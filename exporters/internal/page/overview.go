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

	rowsPerPage   = 50
	maxFilterText = 200
)

// An overview ranks several systems by headroom.
type overview struct {
	Headline, Updated string
	Rows              []overviewRow
	// Folded are further rows of an HTML file, which are hidden until they are opened.
	Folded []overviewRow
	Note   string
	// Search is set on the live page, which filters and pages its rows.
	Search         bool
	Filter         string
	Previous, Next string
}

func newOverview(systems []*analyze.System) *overview {
	o := &overview{Headline: present.Headline(systems)}
	if newest := slices.MaxFunc(systems, func(a, b *analyze.System) int { return a.To.Compare(b.To) }).To; present.Dated(newest) {
		o.Updated = "as of " + newest.Format(time.DateTime+" MST")
	}
	return o
}

type overviewRow struct {
	Name, Link, Load, Bar, Throughput, Capacity, Bottleneck, State, Severity string
}

func newOverviewRow(s *analyze.System, link string) overviewRow {
	row := overviewRow{
		Name: s.Name, Link: link, Load: present.Load(s), Throughput: present.Rate(s.Capacity.Throughput),
		Capacity: present.Capacity(s), Bottleneck: present.Bottleneck(s), State: present.State(s), Severity: severity(s),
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

// fileOverview links the first detailed systems to their sections.
func fileOverview(systems []*analyze.System, detailed int) *overview {
	o := newOverview(systems)
	for i, s := range systems[:min(len(systems), maxFileRows)] {
		switch {
		case i < detailed:
			o.Rows = append(o.Rows, newOverviewRow(s, "#"+anchor(i)))
		case i < rowsPerPage:
			o.Rows = append(o.Rows, newOverviewRow(s, ""))
		default:
			o.Folded = append(o.Folded, newOverviewRow(s, ""))
		}
	}
	if len(systems) > maxFileRows {
		o.Note = fmt.Sprintf("The first %s are listed. ", units.Count(maxFileRows))
	}
	if detailed < len(systems) {
		o.Note += fmt.Sprintf("The %d with the least headroom are shown in full below; --format json has every system.", detailed)
	}
	return o
}

func liveOverview(systems []*analyze.System, query url.Values) *overview {
	filter := units.Truncate(strings.TrimSpace(query.Get("q")), maxFilterText)
	o := newOverview(systems)
	o.Search, o.Filter = len(systems) > searchAbove || filter != "", filter
	if words := strings.Fields(strings.ToLower(filter)); len(words) > 0 {
		systems = slices.DeleteFunc(slices.Clone(systems), func(s *analyze.System) bool {
			text := strings.ToLower(s.Name + " " + present.Bottleneck(s) + " " + present.State(s))
			return slices.ContainsFunc(words, func(word string) bool { return !strings.Contains(text, word) })
		})
	}
	pages := max((len(systems)+rowsPerPage-1)/rowsPerPage, 1)
	page, _ := strconv.Atoi(query.Get("page")) // anything else is the first
	page = min(max(page, 1), pages)
	from, to := (page-1)*rowsPerPage, min(page*rowsPerPage, len(systems))
	for _, s := range systems[from:to] {
		o.Rows = append(o.Rows, newOverviewRow(s, "?"+url.Values{"system": {units.Printable(s.Name)}}.Encode()))
	}
	link := func(page int) string { return "?" + url.Values{"q": {filter}, "page": {strconv.Itoa(page)}}.Encode() }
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
	return o
}
