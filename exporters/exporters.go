// Package exporters renders one report many ways: as text, JSON, Prometheus metrics and a page.
package exporters

import (
	"encoding/json"
	"io"

	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/exporters/internal/text"
)

// WriteText writes the report for a terminal that is width columns wide, or 100 if width is not positive.
// Of several systems it gives an overview, and the answers for the few with least headroom.
func WriteText(w io.Writer, r analyze.Report, width int) error { return writeText(w, r, width, false) }

// WriteFullText is WriteText with every figure of every system.
func WriteFullText(w io.Writer, r analyze.Report, width int) error {
	return writeText(w, r, width, true)
}

func writeText(w io.Writer, r analyze.Report, width int, full bool) error {
	if width <= 0 {
		width = 100
	}
	// Prose is hard to read in lines much shorter or longer than these.
	_, err := io.WriteString(w, text.Render(r, min(max(width, 40), 120), full))
	return err
}

// WriteJSON writes the report as indented JSON. A list with nothing in it is [], never null.
func WriteJSON(w io.Writer, r analyze.Report) error {
	r.Systems = append([]analyze.System{}, r.Systems...)
	r.Sources, r.Caveats = notNil(r.Sources), notNil(r.Caveats)
	for i := range r.Systems {
		s := &r.Systems[i]
		s.Stations, s.Classes, s.Ranking = notNil(s.Stations), notNil(s.Classes), notNil(s.Ranking)
		s.Alerts, s.Advice, s.Caveats = notNil(s.Alerts), notNil(s.Advice), notNil(s.Caveats)
	}
	e := json.NewEncoder(w)
	e.SetIndent("", "  ")
	return e.Encode(r)
}

func notNil[T any](list []T) []T {
	if list == nil {
		return []T{}
	}
	return list
}
