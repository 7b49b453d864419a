package recording

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"time"

	"github.com/oplawd/oplawd/collect"
)

var (
	errMalformed = errors.New("the line is malformed")
	errNewer     = errors.New("upgrade oplawd to read it")
)

// A decoder turns lines back into samples.
type decoder struct {
	onSettings func(json.RawMessage) error
	dropped    uint64

	started bool
	version int
	// noted is the hardware of each source, as the notes of version 1 have told it.
	noted   map[string]collect.Hardware
	series  []decodedSeries
	streams []decodedStream
	buckets []collect.Bucket
	// shared holds one pointer for each series of this segment.
	shared map[seriesKey]*collect.Series
	// sharedBefore holds those of the segment before. A series that a whole segment did not use is forgotten.
	sharedBefore map[seriesKey]*collect.Series
}

type decodedSeries struct {
	collect.Series
	last  decimal
	value float64 // of last
}

type decodedStream struct {
	streamLine
	series []*collect.Series
}

// line takes one line, without its end, and reports whether it was a sample.
func (d *decoder) line(text []byte) (s collect.Sample, isSample bool, err error) {
	if bytes.HasPrefix(text, []byte(`{"oplawd_recording"`)) {
		return s, false, d.header(text)
	}
	if !d.started {
		return s, false, errors.New("the header is missing")
	}
	body, err := verify(text)
	if err != nil {
		return s, false, err
	}
	if rest, ok := bytes.CutPrefix(body, []byte(`{"s":`)); ok {
		s, err = d.sample(rest)
		return s, err == nil, err
	}
	switch key, _, _ := bytes.Cut(body, []byte(":")); string(key) {
	case `{"series"`:
		err = d.defineSeries(body)
	case `{"stream"`:
		err = d.defineStream(body)
	case `{"bucket"`:
		err = d.defineBucket(body)
	case `{"dropped"`:
		var l droppedLine
		err = unmarshal(body, &l)
		d.dropped += l.Samples
	default:
		err = errMalformed
	}
	return s, false, err
}

// verify returns the line without its checksum and closing brace. A line that was edited may leave the checksum out.
func verify(text []byte) ([]byte, error) {
	body, ok := bytes.CutSuffix(text, []byte("}"))
	if !ok {
		return nil, errMalformed
	}
	digits := len(body)
	for digits > 0 && body[digits-1]-'0' <= 9 {
		digits--
	}
	guarded, ok := bytes.CutSuffix(body[:digits], []byte(checksumKey))
	if !ok {
		return body, nil
	}
	if sum, _, _ := cutDecimal(body[digits:]); sum.digits != checksum(guarded) {
		return nil, errors.New("the line does not match its checksum")
	}
	return guarded, nil
}

// unmarshal decodes what verify returned into one of the line types.
func unmarshal(body []byte, into any) error {
	dec := json.NewDecoder(bytes.NewReader(append(slices.Clip(body), '}')))
	dec.DisallowUnknownFields()
	if dec.Decode(into) != nil || dec.InputOffset() <= int64(len(body)) {
		return errMalformed
	}
	return nil
}

func (d *decoder) header(text []byte) error {
	d.started = false
	body, err := verify(text)
	if err != nil {
		return err
	}
	var h headerLine
	if json.Unmarshal(text, &h) == nil && h.Version > version {
		return fmt.Errorf("the recording has format version %d and this oplawd reads up to %d: %w", h.Version, version, errNewer)
	}
	if unmarshal(body, &h) != nil || h.Version < 1 {
		return errMalformed
	}
	d.started, d.version, d.series, d.streams, d.buckets = true, h.Version, d.series[:0], d.streams[:0], d.buckets[:0]
	if len(d.shared) > 0 || d.shared == nil {
		d.sharedBefore, d.shared = d.shared, map[seriesKey]*collect.Series{}
	}
	if d.onSettings != nil && h.Settings != nil {
		return d.onSettings(h.Settings)
	}
	return nil
}

func (d *decoder) defineSeries(body []byte) error {
	var l seriesLine
	if err := unmarshal(body, &l); err != nil {
		return err
	}
	s, ok := l.series()
	if !ok {
		return fmt.Errorf("unknown quantity %.40q", l.Quantity)
	}
	if d.version == 1 {
		markDiscovered(&s.Station)
	}
	if l.ID != len(d.series) || l.ID >= maxDefinitions {
		return errMalformed
	}
	d.series = append(d.series, decodedSeries{Series: s})
	return nil
}

func (d *decoder) defineStream(body []byte) error {
	var st decodedStream
	if err := unmarshal(body, &st.streamLine); err != nil {
		return err
	}
	if st.ID < 0 || st.ID > len(d.streams) || st.ID >= maxDefinitions {
		return errMalformed
	}
	for _, id := range st.Readings {
		if id < 0 || id >= len(d.series) || len(d.shared) >= maxDefinitions {
			return errMalformed
		}
		st.series = append(st.series, d.share(seriesKey{st.Source, d.series[id].Series}))
	}
	if d.version == 1 {
		d.hardwareFromNotes(&st.streamLine)
	}
	if st.ID == len(d.streams) {
		d.streams = append(d.streams, st)
	}
	d.streams[st.ID] = st
	return nil
}

func (d *decoder) share(key seriesKey) *collect.Series {
	s := d.shared[key]
	if s == nil {
		if s = d.sharedBefore[key]; s == nil {
			s = new(key.series)
		}
		d.shared[key] = s
	}
	return s
}

// sample reads `0,"time":"…","mono":1,"up":2,"v":[…]` by hand, many times faster than encoding/json would.
func (d *decoder) sample(text []byte) (collect.Sample, error) {
	id, text, ok := cutDecimal(text)
	if !ok || id.places != 0 || id.digits < 0 || id.digits >= int64(len(d.streams)) {
		return collect.Sample{}, errMalformed
	}
	st := &d.streams[id.digits]
	s := collect.Sample{
		Source: st.Source, Labels: st.Labels, Epoch: st.Epoch, Hardware: st.Hardware, Placement: st.Placement, Span: st.Span,
		Nodes: st.Nodes, Notes: slices.Clone(st.Notes), Down: st.Down, End: st.End,
	}
	text, hasTime := bytes.CutPrefix(text, []byte(`,"time":"`))
	stamp, text, _ := bytes.Cut(text, []byte(`"`))
	if !hasTime || s.Time.UnmarshalText(stamp) != nil {
		return s, errMalformed
	}
	s.Monotonic, text = cutClock(text, `,"mono":`)
	s.Uptime, text = cutClock(text, `,"up":`)
	if text, ok = bytes.CutPrefix(text, []byte(`,"v":[`)); !ok {
		return s, errMalformed
	}
	if len(st.series) > 0 {
		s.Readings = make([]collect.Reading, len(st.series))
	}
	for i := range s.Readings {
		if i > 0 {
			if len(text) == 0 || text[0] != ',' {
				return s, errMalformed
			}
			text = text[1:]
		}
		s.Readings[i].Series = st.series[i]
		if s.Readings[i].Value, text, ok = d.series[st.Readings[i]].cutValue(text); !ok {
			return s, errMalformed
		}
	}
	tail := cursor{text: text}
	tail.expect("]")
	if s.Excerpts, s.Histograms = tail.excerpts(s.Time), d.histograms(&tail); tail.failed || len(tail.text) > 0 {
		return s, errMalformed
	}
	return s, nil
}

// cutClock reads an optional key. It leaves a bad one in place, where the next step fails on it.
func cutClock(text []byte, key string) (time.Duration, []byte) {
	rest, ok := bytes.CutPrefix(text, []byte(key))
	end := bytes.IndexByte(rest, ',')
	if !ok || end < 0 {
		return 0, text
	}
	n, err := strconv.ParseInt(string(rest[:end]), 10, 64)
	if err != nil {
		return 0, text
	}
	return time.Duration(n), rest[end:]
}

// cutValue is the inverse of appendValue.
func (s *decodedSeries) cutValue(text []byte) (x float64, rest []byte, ok bool) {
	switch {
	case len(text) < 2:
		return 0, nil, false
	case text[0] == '0' && text[1] == ',':
		return s.value, text[1:], true
	case text[0] == '"':
		full, rest, closed := bytes.Cut(text[1:], []byte(`"`))
		x, err := strconv.ParseFloat(string(full), 64)
		if d, fits := toDecimal(x); fits {
			s.last, s.value = d, x
		}
		return x, rest, closed && err == nil
	}
	change, rest, ok := cutDecimal(text)
	if !ok {
		return 0, nil, false
	}
	if s.last, ok = s.last.plus(change); ok {
		s.value = s.last.float()
	}
	return s.value, rest, ok
}
