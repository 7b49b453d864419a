package accesslog

import (
	"bytes"
	"errors"
	"math"
	"time"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/collect/internal/format/requestlog"
	"github.com/oplawd/oplawd/internal/logformat"
)

// A parser reads the lines of one layout. Its errors never quote a whole line, which may hold a token.
type parser struct {
	*layout
	clock  requestlog.Clock
	fields logformat.Fields
}

// An entry is what one line says. Its request has no class yet.
type entry struct {
	requestlog.Request
	status    int
	isRequest bool
}

// parse fills in e, and appends the line's route to routes.
func (p *parser) parse(line []byte, e *entry, routes []byte) (_ []byte, err error) {
	e.isRequest = false
	if n := len(line); n == 0 || line[0] <= ' ' || line[n-1] <= ' ' {
		line = bytes.Trim(line, " \t\r\n\x00") // a file truncated under its writer starts with zeros
	}
	if len(line) == 0 || isComment(line) {
		return routes, nil
	}
	p.fields = logformat.Fields{}
	if err := p.cut(line, &p.fields); err != nil {
		if errors.Is(err, errNoRequest) {
			err = nil
		}
		return routes, err
	}
	if e.status, err = parseStatus(p.fields[logformat.Status]); err != nil {
		return routes, err
	}
	if e.Start, err = p.clock.Parse(p.fields[logformat.Time]); err != nil {
		return routes, err
	}
	e.isRequest, e.End, e.Seconds = true, e.Start, p.seconds(p.fields[logformat.Duration])
	e.Failed, e.Rejected = requestlog.Outcome(e.status)
	if p.stampsStart && e.Seconds > 0 {
		e.End += p.length(e.Seconds)
	}
	target, start := p.fields[logformat.Target], len(routes)
	routes = appendRoute(routes, target)
	e.Route, e.Flags, e.Inside, e.After = methodNumber(target), 0, 0, 0
	if requestlog.IsStatic(routes[start:]) {
		e.Flags = collect.TimingStatic
	}
	if upstream := p.fields[logformat.Upstream]; upstream != nil {
		placeUpstream(&e.Request, upstream, p.fields[logformat.Size])
	}
	return routes, nil
}

var noUpstream = []byte("-")

const (
	// Some releases of nginx time the upstream by a clock that ticks every 4 ms. Up to leastClientTime, the whole duration is the more exact.
	leastClientTime = 0.005
	// A response under socketBuffer bytes goes to the kernel at once, however slowly the client reads. Linux starts a socket with about that much.
	socketBuffer = 64 << 10
)

// placeUpstream works out when a slow client's request was inside the service. A log does not say whether the client
// was slow to send or to receive, but a small response cannot have been slow to receive.
func placeUpstream(r *requestlog.Request, upstream, size []byte) {
	if len(upstream) == 0 || bytes.Equal(upstream, noUpstream) {
		r.Flags |= collect.TimingNoUpstream
		return
	}
	inside := timing{unit: time.Second}.seconds(upstream)
	if inside < 0 || r.Seconds-inside <= leastClientTime {
		return
	}
	r.Inside = max(1, int64(math.Round(inside*1e6))) * int64(time.Microsecond)
	if sent, _ := requestlog.Decimal(size); sent >= socketBuffer {
		r.After = int64(math.Round((r.Seconds-inside)*1e6)) * int64(time.Microsecond)
	}
}

// methodNumber is added to the hash of a route, since reading a thing and writing it differ in cost. It is 0 for GET, and for a bare path.
func methodNumber(target []byte) uint16 {
	if len(target) < 2 || target[0] < 'A' || target[0] > 'Z' || target[0] == 'G' {
		return 0
	}
	return uint16(target[0])<<8 | uint16(target[1])
}

// length is what to add to a start to get the end. A start in whole seconds is on average half a second
// early, so rounding puts the end in the likeliest second.
func (p *parser) length(seconds float64) int64 {
	if !p.clock.Fractions {
		seconds = math.Round(seconds)
	}
	return int64(math.Round(seconds * float64(time.Second)))
}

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
