// Package page renders a report as HTML: the daemon's live page, and a file with the same view.
package page

import (
	"bytes"
	"compress/gzip"
	"crypto/sha256"
	"embed"
	"encoding/base64"
	"fmt"
	"html/template"
	"io"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/analyze/queueing"
	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/exporters/internal/callmap"
	"github.com/oplawd/oplawd/exporters/internal/present"
	"github.com/oplawd/oplawd/internal/httpclient"
	"github.com/oplawd/oplawd/internal/units"
)

// A Source is what exporters.Source is.
type Source interface {
	Report() analyze.Report
	History(system string) analyze.History
	Model(system string) (queueing.Network, bool)
}

const (
	// A file shows systems in full until it has maxDetailed of them or they take maxDetailBytes.
	maxDetailed    = 20
	maxDetailBytes = 1 << 20
	maxFileRows    = 2000
	maxSourceNotes = 20
)

var (
	//go:embed assets/*.html
	templateFiles embed.FS
	//go:embed assets/page.css
	styleSheet string
	//go:embed assets/live.js
	script string
)

// templates are parsed on first use, so a daemon that nobody looks at does not pay for them.
var templates = sync.OnceValue(func() *template.Template {
	return template.Must(template.New("").Funcs(template.FuncMap{
		"text":   units.Printable,
		"name":   wholeName,
		"fold":   foldNotes,
		"plural": present.Plural,
	}).ParseFS(templateFiles, "assets/*.html"))
})

// inline returns an asset as a browser will read it, with the source expression that allows only that.
func inline(asset string) (text, source string) {
	text = strings.ReplaceAll(asset, "\r\n", "\n")
	sum := sha256.Sum256([]byte(text))
	return text, "'sha256-" + base64.StdEncoding.EncodeToString(sum[:]) + "'"
}

// A document is all that a page shows.
type document struct {
	Title, Policy string
	Style         template.CSS
	Script        template.JS
	Live          bool
	RefreshMillis int64

	// Fleet counts the systems, when the page shows one of several.
	Fleet   int
	Chooser *chooser
	// Overviews has one of all that is chosen and, in a file, one more for each namespace.
	Overviews []*overview
	// Systems are rendered one by one, so a file knows when it has grown large enough.
	Systems []template.HTML
	// Traffic is the live page's control, and Plan what a plan's file holds.
	Traffic *trafficView
	Plan    *planView
	// Comparison is what the file of one holds.
	Comparison *comparisonView
	// Missing is set when the system asked for is not in the report.
	Missing bool
	// Ignored says what in the address has no effect on this view.
	Ignored string
	// Empty is set when the report has no system.
	Empty bool
	// Problems are the sources that are down.
	Problems []string
	// Notes are lesser remarks on the input.
	Notes []collect.Note
}

func newDocument(r analyze.Report, moreStyle string) *document {
	style, styleSource := inline(styleSheet + moreStyle)
	d := &document{
		Title:  "oplawd",
		Style:  template.CSS(style),
		Policy: "default-src 'none'; base-uri 'none'; img-src data:; style-src " + styleSource,
		Empty:  len(r.Systems) == 0,
		Notes:  slices.Clone(r.Caveats),
	}
	var dropped []string
	for _, s := range r.Sources {
		if !s.Up && s.Error != "" {
			d.Problems = append(d.Problems, s.Name+" is down: "+s.Error)
		}
		if s.Dropped > 0 {
			dropped = append(dropped, present.Dropped(s))
		}
	}
	d.Problems = abridge(d.Problems, 3, "more sources that are down")
	for _, message := range abridge(dropped, maxSourceNotes, "more sources with data left out") {
		d.Notes = append(d.Notes, collect.Note{Message: message})
	}
	return d
}

func abridge(lines []string, most int, rest string) []string {
	if len(lines) <= most+1 {
		return lines
	}
	return append(lines[:most:most], fmt.Sprintf("The JSON report lists %d %s.", len(lines)-most, rest))
}

func (d *document) add(v *systemView) (size int, err error) {
	var b strings.Builder
	if err := templates().ExecuteTemplate(&b, "system", v); err != nil {
		return 0, err
	}
	d.Systems = append(d.Systems, template.HTML(b.String()))
	return b.Len(), nil
}

func title(s *analyze.System) string {
	text := units.Printable(s.Name)
	if s.Capacity.LoadRatio.IsKnown() {
		text += " " + present.Load(s)
	}
	return text + " · oplawd"
}

// Write writes one file that needs no network and no script.
func Write(w io.Writer, src Source) error {
	r := src.Report()
	systems := present.ByHeadroom(r.Systems)
	names := namespaces(systems, maxFileNamespaces)
	d := newDocument(r, namespaceStyle(len(names)))
	d.Policy += "; form-action 'none'"
	links, mapped := map[string]string{}, systems
	if narrowed, ok := src.(interface{ AllSystems() []analyze.System }); ok {
		mapped = present.ByHeadroom(narrowed.AllSystems())
	}
	a := mapper{graph: callmap.New(mapped), link: func(s *analyze.System) string { return links[s.Name] }}
	listed, folded := present.Fold(systems)
	detailed, _ := present.Pick(slices.Concat(listed, folded), maxDetailed)
	for total, i := 0, 0; i < len(detailed) && total < maxDetailBytes; i++ {
		s := detailed[i]
		v := newSystemView(src, s, anchor(i))
		if v.InFleet = len(systems) > 1; v.InFleet {
			v.Namespace, v.Quiet = slices.Index(names, present.Namespace(s))+1, slices.Contains(folded, s)
		} else {
			v.Map = a.around(s)
		}
		size, err := d.add(v)
		if err != nil {
			return err
		}
		total, links[s.Name] = total+size, "#"+v.ID
	}
	// The fullest entry point comes first, as in the headline.
	if i := slices.IndexFunc(detailed[:len(d.Systems)], func(s *analyze.System) bool { return s.FrontDoor }); i > 0 {
		d.Systems = slices.Concat(d.Systems[i:i+1], d.Systems[:i], d.Systems[i+1:])
	}
	switch {
	case len(systems) == 1:
		d.Title = title(systems[0])
	case len(systems) > 1:
		d.Chooser, d.Overviews = newChooser(systems), []*overview{fileOverview(a, systems)}
		for i, name := range names {
			o := fileOverview(a, inNamespace(systems, name))
			o.Namespace = i + 1
			d.Overviews = append(d.Overviews, o)
			d.Chooser.Namespaces = append(d.Chooser.Namespaces, option{Name: name, Value: strconv.Itoa(o.Namespace)})
		}
	}
	return templates().ExecuteTemplate(w, "document", d)
}

func anchor(rank int) string { return fmt.Sprintf("system-%d", rank+1) }

// A Handler serves the live page at whatever path it is given. Every view is chosen
// by the query string and every asset is inline, so no path prefix can break it.
type Handler struct {
	Source  Source
	Refresh time.Duration
}

func (h Handler) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if r.Method != http.MethodGet && r.Method != http.MethodHead {
		w.Header().Set("Allow", "GET, HEAD")
		http.Error(w, "The page only answers GET.", http.StatusMethodNotAllowed)
		return
	}
	var body bytes.Buffer
	d, err := h.document(r.URL.Query())
	if err == nil {
		err = templates().ExecuteTemplate(&body, "document", d)
	}
	if err != nil {
		http.Error(w, "The page could not be drawn: "+err.Error(), http.StatusInternalServerError)
		return
	}
	header := w.Header()
	header.Set("Content-Type", "text/html; charset=utf-8")
	header.Set("Content-Security-Policy", d.Policy+"; frame-ancestors 'none'")
	header.Set("X-Content-Type-Options", "nosniff")
	header.Set("Referrer-Policy", "no-referrer")
	header.Set("Cache-Control", "no-store")
	header.Set("Vary", "Accept-Encoding")
	var out io.Writer = w
	if httpclient.AcceptsGzip(r) {
		header.Set("Content-Encoding", "gzip")
		z, _ := gzip.NewWriterLevel(w, gzip.BestSpeed) // the level is valid
		defer z.Close()
		out = z
	}
	if d.Missing {
		w.WriteHeader(http.StatusNotFound)
	}
	_, _ = body.WriteTo(out) // a reader who left is no error
}

// find returns the place of the system that has a name, or that the source knows by it, or else -1.
func (h Handler) find(systems []*analyze.System, name string) int {
	if selector, ok := h.Source.(interface{ Select(name string) []string }); ok {
		if names := selector.Select(name); len(names) == 1 {
			name = units.Printable(names[0])
		}
	}
	return slices.IndexFunc(systems, func(s *analyze.System) bool { return units.Printable(s.Name) == name })
}

func (h Handler) document(query url.Values) (*document, error) {
	r := h.Source.Report()
	d, systems := newDocument(r, ""), present.ByHeadroom(r.Systems)
	a := mapper{graph: callmap.New(systems), link: func(s *analyze.System) string {
		return "?" + url.Values{"system": {units.Printable(s.Name)}}.Encode()
	}}
	code, codeSource := inline(script)
	d.Live, d.Script, d.RefreshMillis = true, template.JS(code), h.Refresh.Milliseconds()
	d.Policy += "; script-src " + codeSource + "; connect-src 'self'; form-action 'self'"

	chosen := 0
	switch {
	case d.Empty:
		return d, nil
	case query.Has("system"):
		chosen = h.find(systems, query.Get("system"))
		d.Missing = chosen < 0
	case len(systems) > 1:
		chosen = -1
	}
	if chosen < 0 {
		c, o := liveOverview(a, systems, query)
		d.Chooser, d.Overviews, d.Traffic = c, []*overview{o}, newTraffic(h.Source, a, systems, "", query)
		if !d.Missing && (len(addressedStations(query)) > 0 || query.Get("load") != "") {
			d.Ignored = "The address has a what-if question, but no system. Add system=NAME to it, or choose a system below."
		}
		return d, nil
	}
	s := systems[chosen]
	if d.Title = title(s); len(systems) > 1 {
		d.Fleet = len(systems)
	}
	v := newSystemView(h.Source, s, "system")
	v.Map, v.WhatIf = a.around(s), newWhatIf(s, v.model, query)
	if s.Capacity.Throughput.IsKnown() {
		d.Traffic = newTraffic(h.Source, a, systems, s.Name, query)
	}
	_, err := d.add(v)
	return d, err
}
