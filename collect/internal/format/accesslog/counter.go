package accesslog

import (
	"bytes"
	"fmt"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/collect/internal/format/requestlog"
)

// statusUpgraded starts a WebSocket, whose duration is that of a connection and no response time.
const statusUpgraded = 101

// A counter gives the entries of a log their classes, and keeps track of how many have a duration.
type counter struct {
	routes *routes
	// layout is the latest that was learned.
	layout            *layout
	requests, untimed int
	// tookTime is set once a duration is over 0. nginx logs 0 for a request that it serves in one turn of its event loop.
	tookTime bool
}

// survey looks ahead at some lines, to choose the classes. The parser learns the order of day and month from them.
func (c *counter) survey(p *parser, text []byte) {
	counts := map[string]int{}
	var route []byte
	for line := range bytes.Lines(text) {
		var e entry
		if route, _ = p.parse(line, &e, route[:0]); e.isRequest && !isUnknownPath(e.status) {
			counts[string(route)]++
		}
	}
	c.routes.learn(counts)
	c.layout, c.routes.classes.NoErrors, c.routes.classes.NoTimes = p.layout, p.noStatus, true
}

func (c *counter) classify(e *entry, route []byte) requestlog.Request {
	r := e.Request
	r.Class = c.routes.class(route, e.status)
	r.Route += c.routes.classes.Route(r.Class)
	switch c.requests++; {
	case r.Seconds < 0:
		c.untimed++
	case e.status == statusUpgraded:
		r.Seconds = -1
	default:
		c.routes.classes.NoTimes, c.tookTime = false, c.tookTime || r.Seconds > 0
	}
	return r
}

// leastToJudge is how many requests it takes to say that their times are rounded.
const leastToJudge = 10

// durationNote returns the caveat on the response times; its message is empty if there is none.
func (c *counter) durationNote(name, setting string, isFine bool) collect.Note {
	note := collect.Note{Code: "log-durations"}
	switch {
	case c.layout == nil:
	case c.layout.caveat != "":
		note.Code = "duration-unit"
		note.Message = fmt.Sprintf("%s: %s. Give the unit with %s (s, ms, us or ns).", name, c.layout.caveat, setting)
	case c.untimed > 0 && c.untimed == c.requests:
		note.Message = name + " has no request durations, so it gives throughput but no response time, and shows no hidden pool or lock. " +
			"To add them: " + adviceFor(c.layout.server, name)
	case c.untimed*100 > c.requests:
		note.Message = "Some requests in " + name + " have no duration; response times are those of the rest."
	case !c.tookTime && c.requests >= leastToJudge:
		note.Code = "log-precision"
		note.Message = "Every request in " + name + " has a duration of 0, so it shows no response time and no hidden pool or lock. " +
			"Log durations in a finer unit, or use the log of a proxy in front of the server."
	case !isFine && c.requests >= leastToJudge && !c.layout.fixedFormat:
		note.Code = "log-precision"
		note.Message = name + " does not time its requests to the millisecond, so it cannot show a hidden pool or lock. " +
			"To find those: " + adviceFor(c.layout.server, name)
	}
	return note
}
