package recording

import (
	"bytes"
	"strconv"
	"time"

	"github.com/oplawd/oplawd/collect"
)

// maxTimings keeps a sample's line within maxLine, at up to 38 bytes for a request or a bucket.
const maxTimings = 400_000

// appendExcerpts writes `,"x":[{"from":-5000,"to":0,"unit":1000,"ends":[…],"durations":[…],"routes":[…],"flags":[…]}]`.
// Columns compress better than rows.
func appendExcerpts(out []byte, s collect.Sample) []byte {
	if len(s.Excerpts) == 0 {
		return out
	}
	out = append(out, `,"x":[`...)
	for i, e := range s.Excerpts {
		if i > 0 {
			out = append(out, ',')
		}
		unit, last := unitOf(e.Requests), int64(0)
		out = strconv.AppendInt(append(out, `{"from":`...), int64(e.From.Sub(s.Time)), 10)
		out = strconv.AppendInt(append(out, `,"to":`...), int64(e.To.Sub(s.Time)), 10)
		out = strconv.AppendInt(append(out, `,"unit":`...), unit, 10)
		out = appendColumn(out, `,"ends":[`, e.Requests, func(r collect.Timing) int64 {
			before := last
			last = (int64(r.Start) + int64(r.Duration)) / unit
			return last - before
		})
		out = appendColumn(out, `,"durations":[`, e.Requests, func(r collect.Timing) int64 { return int64(r.Duration) / unit })
		out = appendColumn(out, `,"routes":[`, e.Requests, func(r collect.Timing) int64 { return int64(r.Route) })
		out = appendColumn(out, `,"flags":[`, e.Requests, func(r collect.Timing) int64 { return int64(r.Flags) })
		out = append(out, '}')
	}
	return append(out, ']')
}

// unitOf returns the microseconds in which the requests can be written exactly.
func unitOf(requests []collect.Timing) int64 {
	const millisecond = 1000
	for _, r := range requests {
		if r.Start%millisecond != 0 || r.Duration%millisecond != 0 {
			return 1
		}
	}
	return millisecond
}

func appendColumn(out []byte, opening string, requests []collect.Timing, value func(collect.Timing) int64) []byte {
	out = append(out, opening...)
	for i, r := range requests {
		if i > 0 {
			out = append(out, ',')
		}
		out = strconv.AppendInt(out, value(r), 10)
	}
	return append(out, ']')
}

// A cursor reads the end of a sample's line. After a fault it reads nothing more.
type cursor struct {
	text   []byte
	failed bool
}

// skip passes over a prefix, if it is there.
func (c *cursor) skip(prefix string) bool {
	if c.failed || len(c.text) < len(prefix) || string(c.text[:len(prefix)]) != prefix {
		return false
	}
	c.text = c.text[len(prefix):]
	return true
}

func (c *cursor) expect(prefix string) { c.failed = !c.skip(prefix) }

// integer reads one after a prefix.
func (c *cursor) integer(prefix string) int64 {
	c.expect(prefix)
	end := 0
	for end < len(c.text) && (c.text[end]-'0' <= 9 || c.text[end] == '-') {
		end++
	}
	n, err := strconv.ParseInt(string(c.text[:end]), 10, 64)
	c.text, c.failed = c.text[end:], c.failed || err != nil
	return n
}

// column reads a number for each request.
func (c *cursor) column(opening string, requests []collect.Timing, set func(*collect.Timing, int64)) {
	c.expect(opening)
	for i, separator := 0, ""; i < len(requests) && !c.failed; i, separator = i+1, "," {
		set(&requests[i], c.integer(separator))
	}
	c.expect("]")
}

// excerpts is the inverse of appendExcerpts.
func (c *cursor) excerpts(at time.Time) (all []collect.Excerpt) {
	if !c.skip(`,"x":[`) {
		return nil
	}
	for more := true; more; more = c.skip(",") {
		e := collect.Excerpt{From: at.Add(time.Duration(c.integer(`{"from":`))), To: at.Add(time.Duration(c.integer(`,"to":`)))}
		unit, end := c.integer(`,"unit":`), int64(0)
		if ends, _, _ := bytes.Cut(c.text, []byte("]")); !bytes.HasSuffix(ends, []byte("[")) {
			e.Requests = make([]collect.Timing, min(bytes.Count(ends, []byte(",")), maxTimings)) // with the comma before the key
		}
		c.column(`,"ends":[`, e.Requests, func(r *collect.Timing, n int64) {
			end += n * unit
			r.Start = collect.Microseconds(end)
		})
		c.column(`,"durations":[`, e.Requests, func(r *collect.Timing, n int64) {
			r.Duration = collect.Microseconds(n * unit)
			r.Start -= r.Duration
		})
		c.column(`,"routes":[`, e.Requests, func(r *collect.Timing, n int64) { r.Route = uint16(n) })
		c.column(`,"flags":[`, e.Requests, func(r *collect.Timing, n int64) { r.Flags = collect.TimingFlags(n) })
		c.expect("}")
		all = append(all, e)
	}
	c.expect("]")
	return all
}
