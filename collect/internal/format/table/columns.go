package table

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/oplawd/oplawd/internal/textfile"
)

// A column is what the cells under one heading mean.
type column int

// The columns before station hold numbers.
const (
	length column = iota
	arrivals
	completions
	failures
	busy
	residence
	servers
	users
	arrivalRate
	throughput
	utilization
	serviceTime
	responseTime
	station
	class
	kind
	endTime
	startTime
	date
	remark
	columnCount
)

// A vocabulary says which column each heading is, by its textfile.Key.
type vocabulary map[string]column

func newVocabulary(headings [columnCount]string) vocabulary {
	v := vocabulary{}
	for c, list := range headings {
		for heading := range strings.FieldsSeq(strings.ToLower(list)) {
			v[heading] = column(c)
		}
	}
	return v
}

var tableHeadings = newVocabulary(columnNames)

// columnNames lists the headings of each column. The first is the one for messages.
var columnNames = [columnCount]string{
	length: "T duration interval period length seconds secs elapsed elapsedtime window span observationtime observationperiod " +
		"observationinterval observationwindow observationlength observedtime intervallength periodlength timeinterval timeperiod measurementperiod measurementinterval",
	arrivals:    "A arrivals arrival arrived arrivalcount numberofarrivals",
	completions: "C completions completion completed completioncount numberofcompletions departures requests completedrequests transactions operations jobs",
	failures:    "errors e error errorcount failures failed",
	busy:        "B busy busytime totalbusytime timebusy",
	residence: "W residence residencetime totalresidencetime timeinsystem totaltimeinsystem timeinstation timeinside accumulatedtime " +
		"totalresponsetime weightedtime",
	servers:      "servers m servercount numberofservers numservers cores cpus",
	users:        "users n user usercount numberofusers concurrentusers activeusers population terminals clients concurrency vus virtualusers",
	arrivalRate:  "λ lambda arrivalrate",
	throughput:   "throughput X tput completionrate",
	utilization:  "U utilization utilisation util",
	serviceTime:  "S servicetime meanservicetime",
	responseTime: "R responsetime response latency meanresponsetime averageresponsetime avgresponsetime meanlatency averagelatency avglatency resptime rt",
	station:      "station stations stationname device devicename resource resourcename component center centre servicecenter servicecentre",
	class:        "class route requestclass workload endpoint",
	kind:         "kind type stationkind stationtype",
	endTime:      "time timestamp ts datetime end endtime intervalend",
	startTime:    "start starttime intervalstart",
	date:         "date day",
	remark:       "note notes comment comments description remark remarks",
}

func (c column) String() string {
	name, _, _ := strings.Cut(columnNames[c], " ")
	return name
}

func (v vocabulary) lookUp(heading string) (column, bool) {
	c, ok := v[textfile.Key(heading)]
	return c, ok
}

// recognise reads a heading such as "B", "Busy time (ms)", "busy_ms", "Busy (B)" or "C/s".
func (v vocabulary) recognise(heading string) (c column, unit string, ok bool) {
	heading = strings.TrimSpace(strings.TrimLeft(tidy(heading), "#"))
	if len(heading) > 100 {
		return 0, "", false
	}
	if before, inside := textfile.CutBracket(heading); inside != "" {
		c, unit, ok = v.recognise(before)
		symbol, isSymbol := v.lookUp(inside)
		switch {
		case ok && isSymbol && symbol == c && !isUnit(inside):
			return c, unit, true
		case ok:
			return c, inside, true
		}
		return symbol, "", isSymbol && !isUnit(inside)
	}
	for i, r := range heading {
		name, unit := heading[:i], strings.TrimPrefix(strings.TrimLeft(heading[i:], " _,"), "in ")
		if strings.ContainsRune(" _,/%", r) {
			if c, ok := v.lookUp(name); ok && isUnit(unit) {
				return c, unit, true
			}
		}
	}
	if name, ok := strings.CutPrefix(heading, "%"); ok {
		c, ok := v.lookUp(name)
		return c, "%", ok
	}
	if _, isRate := perSecond(heading); isRate && heading[0] != '/' {
		return throughput, heading, true
	}
	c, ok = v.lookUp(heading)
	return c, "", ok
}

// A header says where each column is.
type header struct {
	index [columnCount]int // -1 if absent
	unit  [columnCount]string
	// unknown are the headings that were not recognised, quoted.
	unknown []string
	known   int
	// duplicateErr is set if two headings mean the same column. The row is the header all the same.
	duplicateErr error
}

func (v vocabulary) readHeader(cells []string) header {
	h := header{}
	for c := range h.index {
		h.index[c] = -1
	}
	for i, cell := range cells {
		c, unit, ok := v.recognise(cell)
		switch {
		case cell == "" || ok && c == remark:
		case !ok:
			h.unknown = append(h.unknown, textfile.Quote(cell))
		case h.has(c):
			h.duplicateErr = fmt.Errorf("the columns %s and %s both mean %s; keep one", textfile.Quote(cells[h.index[c]]), textfile.Quote(cell), c)
		default:
			h.index[c], h.unit[c] = i, unit
			h.known++
		}
	}
	// Many files have a column called name, so it stands for the station only among others that we know.
	if i := slices.Index(textfile.Keys(cells), "name"); i >= 0 && !h.has(station) && h.has(length) && h.known > len(h.unknown) {
		h.index[station] = i
		h.unknown = slices.DeleteFunc(h.unknown, func(name string) bool { return name == textfile.Quote(cells[i]) })
	}
	return h
}

func (h *header) has(c column) bool { return h.index[c] >= 0 }

func (h *header) timed() bool { return h.has(endTime) || h.has(startTime) || h.has(date) }

// zone returns UTC if a heading says so, and otherwise the fallback.
func (h *header) zone(fallback *time.Location) *time.Location {
	for _, c := range []column{endTime, startTime, date} {
		if key := textfile.Key(h.unit[c]); key == "utc" || key == "gmt" {
			return time.UTC
		}
	}
	return fallback
}

// mayBeHeader is false for a row with a bare number in it, which is data.
func mayBeHeader(cells []string) bool {
	return !slices.ContainsFunc(cells, func(cell string) bool { return cell != "" && strings.Trim(cell, "0123456789.") == "" })
}

// maxColumns keeps the search for a header quick in a file that is something else.
const maxColumns = 256

func isTableHeader(cells []string) bool {
	if len(cells) > maxColumns && cells[maxColumns] != "" || !mayBeHeader(cells) {
		return false
	}
	h := tableHeadings.readHeader(cells)
	if h.timed() && (!h.has(station) || !h.has(length)) { // a time series
		return false
	}
	if !h.has(station) { // taken only to say that the column is missing
		return h.has(length) && h.has(completions) && h.known > max(2, len(h.unknown)) && !isSweepHeader(nil)(cells)
	}
	return h.known >= 2 && (h.known > len(h.unknown) || h.has(length) && h.known >= 3)
}
