package recording

import (
	"encoding/json"
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
	"time"

	"github.com/oplawd/oplawd/collect"
)

// An encoder turns samples into the lines of one segment, which gather in out.
type encoder struct {
	out     []byte
	ids     map[seriesKey]int
	last    []decimal // by series
	streams map[string]*encodedStream
	buckets map[bucketKey]int
}

type encodedStream struct {
	line   streamLine
	series []*collect.Series
}

func newEncoder(settings json.RawMessage) *encoder {
	e := &encoder{ids: map[seriesKey]int{}, streams: map[string]*encodedStream{}, buckets: map[bucketKey]int{}}
	e.line(headerLine{Version: version, Settings: settings})
	return e
}

// isFull reports whether the segment has so many definitions that a new one must start.
func (e *encoder) isFull() bool {
	return max(len(e.last), len(e.streams), len(e.buckets)) >= maxDefinitions/2
}

// line writes one of the line types, none of which can fail to marshal once recordable has passed the sample.
func (e *encoder) line(v any) {
	text, _ := json.Marshal(v)
	start := len(e.out)
	e.out = append(e.out, text[:len(text)-1]...)
	e.endLine(start)
}

func (e *encoder) endLine(start int) {
	sum := checksum(e.out[start:])
	e.out = strconv.AppendInt(append(e.out, checksumKey...), sum, 10)
	e.out = append(e.out, "}\n"...)
}

// recordable refuses a sample that would make the rest of its segment unreadable.
func recordable(s collect.Sample) error {
	if year := s.Time.UTC().Year(); year < 0 || year > 9999 {
		return fmt.Errorf("a sample of %s is dated in the year %d", s.Source, year)
	}
	if len(s.Readings) > maxDefinitions/2 {
		return fmt.Errorf("a sample of %s has %d series, and at most %d can be recorded", s.Source, len(s.Readings), maxDefinitions/2)
	}
	if n := s.Size() - len(s.Readings); n > maxTimings {
		return fmt.Errorf("a sample of %s has %d single requests and buckets, and at most %d can be recorded", s.Source, n, maxTimings)
	}
	x := s.Placement.CPURequest + s.Placement.MemoryRequest + s.Placement.Autoscaler.CPUTarget
	for _, n := range s.Nodes {
		x += n.CPUs + n.Memory + n.CPURequest + n.MemoryRequest
	}
	if math.IsNaN(x) || math.IsInf(x, 0) {
		return fmt.Errorf("a sample of %s has an invalid placement", s.Source)
	}
	for _, r := range s.Readings {
		if r.Series == nil || r.Series.Quantity.String() == "" || math.IsNaN(r.Series.Wrap) || math.IsInf(r.Series.Wrap, 0) {
			return fmt.Errorf("a sample of %s has an invalid series", s.Source)
		}
	}
	return nil
}

func (e *encoder) sample(s collect.Sample) {
	stream, histograms := e.stream(s), e.histograms(s)
	start := len(e.out)
	out := strconv.AppendInt(append(e.out, `{"s":`...), int64(stream.ID), 10)
	out = append(s.Time.UTC().AppendFormat(append(out, `,"time":"`...), time.RFC3339Nano), '"')
	if s.Monotonic != 0 {
		out = strconv.AppendInt(append(out, `,"mono":`...), int64(s.Monotonic), 10)
	}
	if s.Uptime != 0 {
		out = strconv.AppendInt(append(out, `,"up":`...), int64(s.Uptime), 10)
	}
	out = append(out, `,"v":[`...)
	for i, r := range s.Readings {
		if i > 0 {
			out = append(out, ',')
		}
		out = appendValue(out, &e.last[stream.Readings[i]], r.Value)
	}
	e.out = append(appendExcerpts(append(out, ']'), s), histograms...)
	e.endLine(start)
}

// appendValue writes x as its change from last or, where that cannot be exact, in full as a string.
func appendValue(out []byte, last *decimal, x float64) []byte {
	d, fits := toDecimal(x)
	before := *last
	if fits {
		*last = d
		if change, ok := before.changeTo(d); ok {
			return change.appendTo(out)
		}
	}
	return append(strconv.AppendFloat(append(out, '"'), x, 'g', -1, 64), '"')
}

// stream returns the stream line that describes s, and writes it if it is new.
func (e *encoder) stream(s collect.Sample) *streamLine {
	st, known := e.streams[s.Source]
	if !known {
		st = &encodedStream{line: streamLine{ID: len(e.streams)}}
		e.streams[s.Source] = st
	}
	l := &st.line
	sameSeries := slices.EqualFunc(st.series, s.Readings, func(a *collect.Series, r collect.Reading) bool {
		return a == r.Series || *a == *r.Series
	})
	if !sameSeries {
		st.series, l.Readings = st.series[:0], l.Readings[:0]
		for _, r := range s.Readings {
			st.series = append(st.series, r.Series)
			l.Readings = append(l.Readings, e.seriesID(s.Source, r.Series))
		}
	}
	if known && sameSeries && l.Epoch == s.Epoch && l.Hardware == s.Hardware && l.Placement == s.Placement &&
		l.Span == s.Span && l.Down == s.Down && l.End == s.End &&
		slices.Equal(l.Notes, s.Notes) && slices.Equal(l.Nodes, s.Nodes) && maps.Equal(l.Labels, s.Labels) {
		return l
	}
	l.Source, l.Labels, l.Epoch, l.Span, l.Notes, l.Down, l.End = s.Source, s.Labels, s.Epoch, s.Span, s.Notes, s.Down, s.End
	l.Hardware, l.Placement, l.Nodes = s.Hardware, s.Placement, s.Nodes
	e.line(l)
	return l
}

func (e *encoder) seriesID(source string, s *collect.Series) int {
	key := seriesKey{source, *s}
	id, ok := e.ids[key]
	if !ok {
		id = len(e.last)
		e.ids[key] = id
		e.last = append(e.last, decimal{})
		e.line(describeSeries(id, s))
	}
	return id
}
