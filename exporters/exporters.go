// Package exporters renders one report many ways: as text, JSON, Prometheus metrics and a page.
package exporters

import (
	"encoding/json"
	"io"

	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/exporters/internal/text"
	"github.com/oplawd/oplawd/internal/comparison"
)

// WriteText writes the report in lines of width columns, or 100 if width is not positive: a screen with the answer, and the figures under it.
// Of several systems it gives an overview, and the answers for the few with least headroom.
func WriteText(w io.Writer, r analyze.Report, width int) error {
	_, err := io.WriteString(w, text.Render(r, textWidth(width), false))
	return err
}

// WriteFullText is WriteText with every figure of every system.
func WriteFullText(w io.Writer, r analyze.Report, width int) error {
	_, err := io.WriteString(w, text.Render(r, textWidth(width), true))
	return err
}

// WriteScreen is WriteText cut to so many lines. The answer, one piece of advice and one caveat are written even if they take more.
func WriteScreen(w io.Writer, r analyze.Report, width, lines int) error {
	_, err := io.WriteString(w, text.Screen(r, textWidth(width), lines))
	return err
}

func textWidth(width int) int {
	if width <= 0 {
		return 100
	}
	return min(max(width, 40), 120) // prose is hard to read in lines much shorter or longer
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
	return writeIndented(w, r)
}

func writeIndented[T analyze.Report | analyze.Plan | comparison.Report](w io.Writer, document T) error {
	e := json.NewEncoder(w)
	e.SetIndent("", "  ")
	return e.Encode(document)
}

func notNil[T any](list []T) []T {
	if list == nil {
		return []T{}
	}
	return list
}
