package accesslog

import (
	"bytes"
	"errors"
	"fmt"
	"math"
	"time"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/internal/format/requestlog"
	"github.com/oplawd/oplawd/internal/logformat"
)

// A parser turns the lines of one layout into requests. Its errors never quote a whole line, which may hold a token.
type parser struct {
	*layout
	clock  *requestlog.Clock
	routes *routes
	fields logformat.Fields

	requests, untimed int
}

func newParser(l *layout, clock *requestlog.Clock, r *routes) *parser {
	r.classes.NoErrors = l.noStatus
	return &parser{layout: l, clock: clock, routes: r}
}

// survey looks ahead at some lines, to choose the classes and the order of day and month.
func (p *parser) survey(text []byte) {
	counts := map[string]int{}
	var route []byte
	for line := range bytes.Lines(text) {
		p.fields = logformat.Fields{}
		if p.cut(bytes.TrimSpace(line), &p.fields) != nil {
			continue
		}
		_, _ = p.clock.Parse(p.fields[logformat.Time])
		if status, err := parseStatus(p.fields[logformat.Status]); err == nil && !isStray(status) {
			route = appendRoute(route[:0], p.fields[logformat.Target])
			counts[string(route)]++
		}
	}
	p.routes.learn(counts)
	p.routes.classes.NoTimes = true
}

func (p *parser) request(line []byte) (r requestlog.Request, isRequest bool, err error) {
	if n := len(line); n == 0 || line[0] <= ' ' || line[n-1] <= ' ' {
		line = bytes.Trim(line, " \t\r\x00") // a file truncated under its writer starts with zeros
	}
	if len(line) == 0 || line[0] == '#' {
		return r, false, nil
	}
	p.fields = logformat.Fields{}
	if err := p.cut(line, &p.fields); err != nil {
		if errors.Is(err, errNoRequest) {
			err = nil
		}
		return r, false, err
	}
	status, err := parseStatus(p.fields[logformat.Status])
	if err != nil {
		return r, false, err
	}
	if r.Start, err = p.clock.Parse(p.fields[logformat.Time]); err != nil {
		return r, false, err
	}
	r.End, r.Failed, r.Class = r.Start, status >= 500 || status < 0, p.routes.class(p.fields[logformat.Target], status)
	r.Seconds = p.seconds(p.fields[logformat.Duration])
	if p.requests++; r.Seconds < 0 {
		p.untimed++
		return r, true, nil
	}
	if p.stampsStart {
		r.End += p.length(r.Seconds)
	}
	if status == statusUpgraded {
		r.Seconds = -1
	}
	p.routes.classes.NoTimes = false
	return r, true, nil
}

// length is what to add to a start to get the end. A start in whole seconds is on average half a second
// early, so rounding puts the end in the likeliest second.
func (p *parser) length(seconds float64) int64 {
	if !p.clock.Fractions {
		seconds = math.Round(seconds)
	}
	return int64(math.Round(seconds * float64(time.Second)))
}

// statusUpgraded starts a WebSocket, whose duration is that of a connection and no response time.
const statusUpgraded = 101

var errStatus = errors.New("the status is not a number of three digits")

// parseStatus returns 0 if there is none. HAProxy writes -1 where no response was sent.
func parseStatus(text []byte) (int, error) {
	if len(text) == 3 && text[0]-'0' <= 9 && text[1]-'0' <= 9 && text[2]-'0' <= 9 {
		return int(text[0]-'0')*100 + int(text[1]-'0')*10 + int(text[2]-'0'), nil
	}
	switch string(text) {
	case "", "-", "0", "null":
		return 0, nil
	case "-1":
		return -1, nil
	}
	return 0, errStatus
}

// durationNote says what is doubtful about the response times; its message is empty if nothing is.
func (p *parser) durationNote(name, setting string) collect.Note {
	note := collect.Note{Code: "log-durations"}
	switch {
	case p.doubt != "":
		note.Code = "duration-unit"
		note.Message = fmt.Sprintf("%s: %s. Give the unit with %s (s, ms, us or ns).", name, p.doubt, setting)
	case p.untimed > 0 && p.untimed == p.requests:
		note.Message = name + " has no request durations, so it gives throughput but no response time; " +
			"add $request_time to nginx's log_format, or %D to Apache's LogFormat."
	case p.untimed*100 > p.requests:
		note.Message = "Some requests in " + name + " have no duration; response times are those of the rest."
	}
	return note
}
