// Package logtest reads a request log to its end, for the tests of its formats.
package logtest

import (
	"context"
	"encoding/json"
	"errors"
	"io"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/collect/internal/format"
	"github.com/oplawd/oplawd/internal/latency"
	"github.com/oplawd/oplawd/internal/testbed/testrig"
)

// Totals sum up the samples of a log.
type Totals struct {
	Format, Service string
	Spans           []collect.Sample
	From, To        time.Time
	// Sums has the counters, and the highest value of Users.
	Sums      map[collect.Quantity]float64
	Classes   map[string]float64
	Notes     map[string]string
	Latencies []collect.Bucket
	timed     float64
}

// Seconds returns the time covered.
func (t Totals) Seconds() float64 { return t.To.Sub(t.From).Seconds() }

// Mean returns the mean response time, or 0 if there is none.
func (t Totals) Mean() float64 { return t.Sums[collect.Residence] / max(1, t.timed) }

// Sum adds up a quantity over the classes of a sample, and reports whether the sample has it.
func Sum(s collect.Sample, q collect.Quantity) (sum float64, found bool) {
	for _, r := range s.Readings {
		if r.Series.Quantity == q {
			sum, found = sum+r.Value, true
		}
	}
	return sum, found
}

// ErrUndetected is returned for text that none of the formats takes.
var ErrUndetected = errors.New("no format detected")

// Read detects the format of text and reads it.
func Read(t testing.TB, formats []format.Format, name, text string, options format.Options) (Totals, error) {
	t.Helper()
	i := slices.IndexFunc(formats, func(f format.Format) bool { return f.Detect([]byte(text[:min(len(text), 64<<10)])) })
	if i < 0 {
		return Totals{}, ErrUndetected
	}
	source, err := formats[i].Open(format.Input{Name: name, Reader: strings.NewReader(text), Options: options})
	if err != nil {
		return Totals{}, err
	}
	totals, err := Drain(t, source)
	totals.Format = formats[i].Name
	return totals, err
}

// Drain reads a source. It fails the test unless the spans follow one another and hold sane numbers. Only
// between the runs of a load test may there be a gap.
func Drain(t testing.TB, source collect.Source) (Totals, error) {
	t.Helper()
	all := Totals{Sums: map[collect.Quantity]float64{}, Classes: map[string]float64{}, Notes: map[string]string{}}
	for hasGap := false; ; {
		s, err := source.Next(context.Background())
		if errors.Is(err, io.EOF) {
			if hasGap && all.Notes["several-runs"] == "" {
				t.Fatal("there is a gap between the spans, and no word of several runs")
			}
			return all, nil
		} else if err != nil {
			return all, err
		}
		for _, n := range s.Notes {
			all.Notes[n.Code] = n.Message
		}
		if s.End {
			continue
		}
		if len(all.Spans) == 0 {
			all.From, all.To = s.Time.Add(-s.Span), s.Time.Add(-s.Span)
		}
		if hasGap = hasGap || s.Time.Add(-s.Span).After(all.To); s.Span <= 0 || s.Time.Add(-s.Span).Before(all.To) {
			t.Fatalf("a span of %v ends at %v, but the one before ended at %v", s.Span, s.Time, all.To)
		}
		all.add(t, s)
	}
}

func (t *Totals) add(tb testing.TB, s collect.Sample) {
	t.Spans, t.To = append(t.Spans, s), s.Time
	for _, r := range s.Readings {
		t.Service = r.Series.Station.Service
		switch q := r.Series.Quantity; {
		case !(r.Value >= 0):
			tb.Fatalf("%v is %v at %v", q, r.Value, s.Time)
		case q == collect.Users:
			t.Sums[q] = max(t.Sums[q], r.Value)
		default:
			t.Sums[q] += r.Value
			if q == collect.Completions && r.Value > 0 {
				t.Classes[r.Series.Class] += r.Value
			}
		}
	}
	timed, found := Sum(s, collect.Timed)
	if _, hasTimes := Sum(s, collect.Residence); hasTimes && !found {
		timed, _ = Sum(s, collect.Completions)
	}
	t.timed += timed
	for _, h := range s.Histograms {
		t.Latencies = latency.Merge(t.Latencies, h.Buckets)
	}
}

// Near fails the test unless got is within a part in ten thousand of want.
func Near(t testing.TB, what string, got, want float64) {
	t.Helper()
	if !(math.Abs(got-want) <= 1e-4*math.Abs(want)) {
		t.Errorf("%s = %v, want %v", what, got, want)
	}
}

// Public reads one of the shared public files, and compares its totals with the answers that come with it.
func Public(t *testing.T, formats []format.Format, file string) {
	dir := testrig.SharedData(t, "public")
	text, err := os.ReadFile(filepath.Join(dir, file))
	if err != nil {
		t.Fatal(err)
	}
	answers, err := os.ReadFile(filepath.Join(dir, "expected.json"))
	if err != nil {
		t.Fatal(err)
	}
	var expected struct{ Files map[string]json.RawMessage }
	var want struct {
		Seconds          *float64
		Requests, Errors float64
		Mean             float64 `json:"mean_latency_s"`
		Users            float64 `json:"max_users"`
		Threads          float64 `json:"max_threads"`
		VUs              float64 `json:"max_vus"`
	}
	if err := errors.Join(json.Unmarshal(answers, &expected), json.Unmarshal(expected.Files[file], &want)); err != nil {
		t.Fatal(err)
	}
	got, err := Read(t, formats, file, string(text), format.Options{})
	if err != nil {
		t.Fatal(err)
	}
	if want.Seconds != nil {
		Near(t, "seconds", got.Seconds(), *want.Seconds)
	}
	Near(t, "requests", got.Sums[collect.Completions], want.Requests)
	Near(t, "errors", got.Sums[collect.Errors], want.Errors)
	Near(t, "mean response time", got.Mean(), want.Mean)
	Near(t, "most users", got.Sums[collect.Users], want.Users+want.Threads+want.VUs)
	if note, ok := got.Notes["bad-lines"]; ok {
		t.Error(note)
	}
}
