// Package forecast fits daily and weekly cycles and growth to weeks of load, and says when the usual weekly peak meets a limit.
// It works on plain numbers, and does no I/O. Every interval is one of 90%.
package forecast

import (
	"encoding/binary"
	"encoding/json"
	"errors"
	"math"
	"slices"
	"time"
)

// Day and Week are lengths of time, even when daylight saving time begins or ends.
const (
	Day  = 24 * time.Hour
	Week = 7 * Day
)

// Span is how far back a series goes: two months, so that a holiday is a small part of it.
const Span = 8 * Week

// A code is a value's logarithm in thousandths, from e^leastLog up. That keeps a value to 0.05% in two bytes.
type code uint16

const (
	unknown code = iota
	zero
	leastLog, codesPerLog = -20, 1000
)

func encode(x float64) code {
	return code(min(max(float64(zero), math.Round((math.Log(x)-leastLog)*codesPerLog)), math.MaxUint16))
}

func (c code) value() float64 {
	if c == zero {
		return 0
	}
	return math.Exp(float64(c)/codesPerLog + leastLog)
}

// A Series keeps the highest value of each hour, or each day, of the last Span.
type Series struct {
	step time.Duration
	// first is the number of the step of codes[0], counted from 1970.
	first int64
	codes []code
}

// Hourly returns an empty series of hours.
func Hourly() Series { return Series{step: time.Hour} }

// Daily returns an empty series of days.
func Daily() Series { return Series{step: Day} }

func (s *Series) stepAt(t time.Time) int64 {
	return int64(math.Floor(float64(t.Unix()) / s.step.Seconds()))
}

func (s *Series) start(i int) time.Time {
	return time.Unix((s.first+int64(i))*int64(s.step/time.Second), 0).UTC()
}

// End returns the end of the last step.
func (s *Series) End() time.Time { return s.start(len(s.codes)) }

// Raise notes a value at a time. A time that is a whole Span too early means that the clock was set, and starts the series anew.
func (s *Series) Raise(t time.Time, value float64) {
	if !(value >= 0) {
		return
	}
	at, most := s.stepAt(t), int64(Span/s.step)
	end := s.first + int64(len(s.codes))
	switch {
	case len(s.codes) == 0 || at < end-2*most || at >= end+most-1:
		s.first, s.codes = at, []code{unknown}
	case at < end-most:
		return
	case at < s.first:
		s.first, s.codes = at, append(make([]code, s.first-at), s.codes...)
	case at >= end:
		gone := max(0, at+1-most-s.first)
		s.first, s.codes = s.first+gone, append(slices.Delete(s.codes, 0, int(gone)), make([]code, at+1-end)...)
	}
	s.codes[at-s.first] = max(s.codes[at-s.first], encode(value))
}

// At returns the highest value of the step that holds a time.
func (s *Series) At(t time.Time) (value float64, known bool) {
	i := s.stepAt(t) - s.first
	if i < 0 || i >= int64(len(s.codes)) || s.codes[i] == unknown {
		return 0, false
	}
	return s.codes[i].value(), true
}

// All yields the start and the value of each step that has one, oldest first.
func (s *Series) All(yield func(time.Time, float64) bool) {
	for i, c := range s.codes {
		if c != unknown && !yield(s.start(i), c.value()) {
			return
		}
	}
}

// back returns the known values of the nth run of so many steps, counted back from the end.
func (s *Series) back(n, steps int) (values []float64) {
	end := max(0, len(s.codes)-n*steps)
	for _, c := range s.codes[max(0, end-steps):end] {
		if c != unknown {
			values = append(values, c.value())
		}
	}
	return values
}

// savedSeries is a stored format. Codes has two bytes for each step, the low one first.
type savedSeries struct {
	First int64  `json:"first"`
	Codes []byte `json:"codes"`
}

// MarshalJSON writes the values, but not the step.
func (s Series) MarshalJSON() ([]byte, error) {
	saved := savedSeries{First: s.first}
	for _, c := range s.codes {
		saved.Codes = binary.LittleEndian.AppendUint16(saved.Codes, uint16(c))
	}
	return json.Marshal(saved)
}

// UnmarshalJSON reads the values into a series of the same step.
func (s *Series) UnmarshalJSON(text []byte) error {
	var saved savedSeries
	if err := json.Unmarshal(text, &saved); err != nil {
		return err
	}
	if s.step == 0 || len(saved.Codes)%2 != 0 || len(saved.Codes)/2 > int(Span/s.step) {
		return errors.New("a series has the wrong length")
	}
	s.first, s.codes = saved.First, make([]code, len(saved.Codes)/2)
	for i := range s.codes {
		s.codes[i] = code(binary.LittleEndian.Uint16(saved.Codes[2*i:]))
	}
	return nil
}
