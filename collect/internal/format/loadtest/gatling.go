package loadtest

import (
	"bytes"
	"errors"
	"regexp"
	"slices"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/collect/internal/format"
	"github.com/oplawd/oplawd/collect/internal/format/requestlog"
	"github.com/oplawd/oplawd/internal/textfile"
)

func isGatling(head []byte) bool {
	return bytes.Contains(head, []byte("\t")) &&
		regexp.MustCompile(`(?m)(^|\t)RUN\t.*\b\d{13}\t|(^|\t)REQUEST\t.*\t\d{13}\t(OK|KO)\b`).Match(head[:min(len(head), 8<<10)])
}

// gatling reads the text of simulation.log. Versions 2.0 to 3.11 differ in what comes before a record's
// name and how many times follow it, but all have the name, the times and the verdict in that order:
//
//	USER	Browse	START	1767600000000
//	REQUEST		cart	1767600000000	1767600000250	OK
type gatling struct {
	log   *requestlog.Log
	lines *textfile.Lines
	cells [][]byte
	users float64
}

func openGatling(in format.Input) (collect.Source, error) {
	log := requestlog.NewTest(in)
	log.Parser = &gatling{log: log, lines: textfile.NewLines(in.Reader)}
	return log, nil
}

func (g *gatling) Step() error {
	if !g.lines.Scan() {
		return g.log.End(g.lines.Err())
	}
	if g.lines.TooLong() {
		return g.log.Reject(g.lines.Number(), textfile.ErrTooLong)
	}
	g.cells = slices.AppendSeq(g.cells[:0], bytes.SplitSeq(g.lines.Bytes(), []byte("\t")))
	for _, i := range [...]int{0, 2} { // before version 2.2 the scenario and the user come first
		if i >= len(g.cells) {
			break
		}
		var err error
		switch string(g.cells[i]) {
		case "RUN":
			g.users = 0
		case "USER":
			err = g.user(g.cells[i+1:])
		case "REQUEST":
			err = g.request(g.cells[i+1:])
		default:
			continue
		}
		if err != nil {
			return g.log.Reject(g.lines.Number(), err)
		}
		g.log.Bad.Good()
		break
	}
	return nil
}

func (g *gatling) user(cells [][]byte) error {
	i := slices.IndexFunc(cells, func(cell []byte) bool { return string(cell) == "START" || string(cell) == "END" })
	if i < 0 || i == len(cells)-1 {
		return errors.New("want START or END, and a time")
	}
	stamp, change := cells[i+1], 1.0
	if string(cells[i]) == "END" {
		stamp, change = cells[min(i+2, len(cells)-1)], -1
	}
	at, err := g.log.Clock.Parse(stamp)
	if err == nil {
		g.users = max(0, g.users+change)
		g.log.Users(at, g.users)
	}
	return err
}

func (g *gatling) request(cells [][]byte) error {
	verdict := slices.IndexFunc(cells, func(cell []byte) bool { return string(cell) == "OK" || string(cell) == "KO" })
	first := verdict
	for first > 1 && len(cells[first-1]) == len("1767600000000") && isDigits(string(cells[first-1])) {
		first--
	}
	if verdict-first < 2 {
		return errors.New("want a name, a start, an end, and OK or KO")
	}
	start, errStart := g.log.Clock.Parse(cells[first])
	end, errEnd := g.log.Clock.Parse(cells[verdict-1])
	if errStart != nil || errEnd != nil || end < start {
		return errors.New("the request's start and end are not times in order")
	}
	seconds, _, err := milliseconds(float64(end-start) / 1e6)
	if err != nil {
		return err
	}
	g.log.Add(requestlog.Request{Start: start, End: end, Seconds: seconds, Class: g.log.Classes.Label(cells[first-1]), Failed: cells[verdict][0] == 'K'})
	if g.users > 0 {
		g.log.Users(end, g.users)
	}
	return nil
}

func (g *gatling) Notes() []collect.Note { return nil }
