package requestlog_test

import (
	"io"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/collect/internal/format"
	"github.com/oplawd/oplawd/collect/internal/format/requestlog"
	"github.com/oplawd/oplawd/collect/internal/format/requestlog/logtest"
	"github.com/oplawd/oplawd/config"
)

var origin = time.Date(2026, 1, 5, 10, 0, 0, 0, time.UTC)

// ends is a log of requests that end so many seconds after origin.
type ends struct {
	log  *requestlog.Log
	left []float64
}

func (e *ends) Notes() []collect.Note { return nil }

func (e *ends) Step() error {
	if len(e.left) == 0 {
		return io.EOF
	}
	at := origin.UnixNano() + int64(e.left[0]*1000)*1e6
	e.left = e.left[1:]
	e.log.Add(requestlog.Request{Start: at, End: at, Seconds: 0.1, Class: e.log.Classes.Define("/")})
	return nil
}

func read(t *testing.T, seconds []float64) (logtest.Totals, error) {
	log := requestlog.New(format.Input{Name: "a.log", Options: format.Options{Config: config.Default()}}, "a")
	log.Parser = &ends{log, seconds}
	return logtest.Drain(t, log)
}

// perSecond returns whole-second stamps, counts[i] of them for second i.
func perSecond(counts ...int) (stamps []float64) {
	for second, n := range counts {
		stamps = append(stamps, slices.Repeat([]float64{float64(second)}, n)...)
	}
	return stamps
}

func TestSpans(t *testing.T) {
	type span struct{ From, To, Requests float64 }
	for name, c := range map[string]struct {
		ends []float64
		want []span
	}{
		"one request":  {[]float64{0}, []span{{0, 1, 1}}},
		"out of order": {[]float64{2.5, 0.25, 1.5, 0.5, 2.75}, []span{{0.25, 1, 2}, {1, 2, 1}, {2, 2.75, 2}}},
		"slivers at the ends join their neighbours": {[]float64{0.75, 1.5, 2.5, 3.25}, []span{{0.75, 2, 2}, {2, 3.25, 2}}},
		"a sparse log runs from its first stamp to its last": {
			[]float64{0, 3, 1000}, []span{{0, 1, 1}, {1, 3, 0}, {3, 4, 1}, {4, 64, 0}, {64, 940, 0}, {940, 999, 0}, {999, 1000, 1}},
		},
		"3 s of load that began in mid-second":    {perSecond(60, 100, 100, 40), []span{{0.4, 1, 60}, {1, 2, 100}, {2, 3.4, 140}}},
		"a log cut at whole seconds has no spike": {perSecond(100, 100, 100), []span{{0, 1, 100}, {1, 2, 100}, {2, 3, 100}}},
	} {
		t.Run(name, func(t *testing.T) {
			totals, err := read(t, c.ends)
			if err != nil {
				t.Fatal(err)
			}
			var got []span
			for _, s := range totals.Spans {
				n, _ := logtest.Sum(s, collect.Completions)
				got = append(got, span{s.Time.Add(-s.Span).Sub(origin).Seconds(), s.Time.Sub(origin).Seconds(), n})
			}
			if diff := cmp.Diff(c.want, got); diff != "" {
				t.Error(diff)
			}
		})
	}
}

func TestRoughOrderGivesTheSpansOfTrueOrder(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	stamps := make([]float64, 60000)
	for i := range stamps {
		stamps[i] = float64(i/3 - random.IntN(3000))
	}
	rough, err := read(t, stamps)
	if err != nil {
		t.Fatal(err)
	}
	sorted, _ := read(t, slices.Sorted(slices.Values(stamps)))
	logtest.Near(t, "requests", rough.Sums[collect.Completions], 60000)
	same := slices.EqualFunc(rough.Spans, sorted.Spans, func(a, b collect.Sample) bool {
		m, _ := logtest.Sum(a, collect.Completions)
		n, _ := logtest.Sum(b, collect.Completions)
		return a.Time.Equal(b.Time) && m == n
	})
	if !same || len(rough.Notes) > 0 {
		t.Errorf("same spans: %v; notes: %v", same, rough.Notes)
	}
}

func TestALongLogJoinsOnlyItsQuietSeconds(t *testing.T) {
	quiet := slices.Repeat([]int{2}, 40000)
	got, err := read(t, perSecond(slices.Concat(quiet, []int{300, 500, 300}, quiet[:100])...))
	if err != nil {
		t.Fatal(err)
	}
	// 10,000 single seconds, then 30,000 in halves of the window of a minute.
	if n := len(got.Spans); n < 11000 || n > 11010 || got.Sums[collect.Completions] != 81300 {
		t.Errorf("%v requests in %d spans", got.Sums[collect.Completions], n)
	}
	for _, s := range got.Spans {
		if n, _ := logtest.Sum(s, collect.Completions); s.Span > 31*time.Second || n >= 500 && s.Span != time.Second {
			t.Errorf("%v requests in %v", n, s.Span)
		}
	}
}

func TestWildStampsCostNothing(t *testing.T) {
	stamps := perSecond(slices.Repeat([]int{1}, 5000)...)
	stamps[10], stamps[4900] = 2e9, -1e9
	got, err := read(t, stamps)
	if err != nil {
		t.Fatal(err)
	}
	if got.Sums[collect.Completions] != 5000 || len(got.Spans) > 5010 || got.Notes["long-gap"] == "" || !strings.HasPrefix(got.Notes["out-of-order"], "1 of") {
		t.Errorf("%v requests in %d spans, notes %v", got.Sums[collect.Completions], len(got.Spans), got.Notes)
	}
}

func TestLogsJoinedNewestFirstAreRefused(t *testing.T) {
	stamps := perSecond(slices.Repeat([]int{1}, 10000)...)
	_, err := read(t, slices.Concat(stamps[5000:], stamps[:5000]))
	if err == nil || !strings.Contains(err.Error(), "separate files") {
		t.Errorf("got %v", err)
	}
}
