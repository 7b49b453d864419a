// Package formattest reads traces in tests, and checks what every source has to promise.
package formattest

import (
	"errors"
	"io"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/collect/internal/format"
)

// ErrNotDetected is returned by Read if no format takes the text for its own.
var ErrNotDetected = errors.New("not detected")

// A Trace is all the samples of a source.
type Trace []collect.Sample

// Read reads text as a file called run.csv, in the first of the formats that detects it.
func Read(t *testing.T, formats []format.Format, text string, options format.Options) (Trace, error) {
	t.Helper()
	i := slices.IndexFunc(formats, func(f format.Format) bool { return f.Detect([]byte(text[:min(len(text), 64<<10)])) })
	if i < 0 {
		return nil, ErrNotDetected
	}
	source, err := formats[i].Open(format.Input{Name: "run.csv", Reader: strings.NewReader(text), Options: options})
	if err != nil {
		return nil, err
	}
	return Drain(t, source)
}

// Drain reads a source to its end and closes it. Samples out of order and values that are not finite fail the test.
func Drain(t *testing.T, source collect.Source) (Trace, error) {
	t.Helper()
	if closer, ok := source.(io.Closer); ok {
		defer closer.Close()
	}
	var trace Trace
	var latest time.Time
	for {
		s, err := source.Next(t.Context())
		if errors.Is(err, io.EOF) {
			return trace, nil
		} else if err != nil {
			return trace, err
		}
		if trace = append(trace, s); s.End {
			continue
		}
		start := s.Time.Add(-s.Span)
		if s.Span < 0 || start.Before(latest) {
			t.Fatalf("a span of %v starts at %v, after one that started at %v", s.Span, start, latest)
		}
		latest = start
		for _, r := range s.Readings {
			if math.IsNaN(r.Value) || math.IsInf(r.Value, 0) || r.Value < 0 {
				t.Fatalf("%+v is %v", *r.Series, r.Value)
			}
		}
	}
}

// A Total is the sum of one quantity of one station, over the samples that have it.
type Total struct {
	collect.Station
	// Sum weights a gauge by seconds, so that PerSecond is its mean.
	Sum, Seconds float64
}

// PerSecond returns a counter's rate or a gauge's mean.
func (t Total) PerSecond() float64 { return t.Sum / t.Seconds }

// Total adds up spans. The name of the requests is "".
func (trace Trace) Total(station string, q collect.Quantity) Total {
	var total Total
	for _, s := range trace {
		seconds := 0.0
		for _, r := range s.Readings {
			if r.Series.Station.Name != station || r.Series.Quantity != q {
				continue
			}
			total.Station, seconds = r.Series.Station, s.Span.Seconds()
			if q.IsGauge() {
				r.Value *= seconds
			}
			total.Sum += r.Value
		}
		total.Seconds += seconds
	}
	return total
}

// Note returns the message of the last note with a code, or "".
func (trace Trace) Note(code string) string {
	message := ""
	for _, s := range trace {
		for _, note := range s.Notes {
			if note.Code == code {
				message = note.Message
			}
		}
	}
	return message
}

// Start returns when the first sample begins, in RFC 3339.
func (trace Trace) Start() string {
	return trace[0].Time.Add(-trace[0].Span).UTC().Format(time.RFC3339)
}

// Near fails the test unless got is within a millionth of want.
func Near(t *testing.T, what string, got, want float64) {
	t.Helper()
	if !(math.Abs(got-want) <= 1e-6*math.Abs(want)+1e-12) {
		t.Errorf("%s = %v, want %v", what, got, want)
	}
}

// Fails fails the test unless err has every one of the texts in it.
func Fails(t *testing.T, err error, texts ...string) {
	t.Helper()
	for _, text := range texts {
		if err == nil || !strings.Contains(err.Error(), text) {
			t.Errorf("error = %v, want one with %q", err, text)
		}
	}
}
