//go:build linux

package main

import (
	"fmt"
	"io"
	"strings"
	"unicode/utf8"

	"github.com/oplawd/oplawd/internal/units"
)

// tolerance is the factor by which two runs of the same work may differ.
const tolerance = 1.2

const met, missed = "met", "MISSED"

// A row is one figure, as it is printed.
type row struct{ figure, ours, peer, ratio, target, verdict string }

// A unit writes a number for people.
type unit func(float64) string

func megabytes(bytes float64) string { return units.Number(bytes/1e6) + " MB" }

// A comparison is a figure and the one that it is judged against. Less is better.
type comparison struct {
	row
	unit         unit
	value, other float64
}

func compare(figure string, u unit, ours float64, peerName string, peer float64) comparison {
	r := row{figure: figure, ours: u(ours), peer: u(peer) + " (" + peerName + ")", ratio: units.Number(ours/peer) + "×"}
	return comparison{r, u, ours, peer}
}

func (c comparison) ratioAtMost(limit float64) row {
	return c.judged("≤ "+units.Number(limit)+"×", c.value <= limit*c.other)
}

func (c comparison) under(limit float64) row { return c.judged("< "+c.unit(limit), c.value < limit) }

func (r row) judged(target string, ok bool) row {
	r.target, r.verdict = target, missed
	if ok {
		r.verdict = met
	}
	return r
}

// and joins two judgements of one figure.
func (r row) and(other row) row {
	return r.judged(r.target+", "+other.target, r.verdict == met && other.verdict == met)
}

func (r row) cells() [6]string {
	return [6]string{r.figure, r.ours, r.peer, r.ratio, r.target, r.verdict}
}

func printTable(w io.Writer, rows []row) {
	rule := row{"---", "---", "---", "---", "---", "---"}
	rows = append([]row{{"Figure", "oplawd", "Beside", "Ratio", "Target", "Result"}, rule}, rows...)
	var widths [6]int
	for _, r := range rows {
		for i, cell := range r.cells() {
			widths[i] = max(widths[i], utf8.RuneCountInString(cell))
		}
	}
	for _, r := range rows {
		var line strings.Builder
		for i, cell := range r.cells() {
			fmt.Fprintf(&line, "| %-*s ", widths[i], cell)
		}
		fmt.Fprintln(w, line.String()+"|")
	}
}
