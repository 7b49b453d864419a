package loadtest

import (
	"fmt"
	"strings"
	"testing"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/collect/internal/format"
	"github.com/oplawd/oplawd/collect/internal/format/formattest"
)

// summaryOf has 10 requests a second of 100 ms, of which a tenth fail.
func summaryOf(prefix, sign string, seconds int, active string) string {
	return fmt.Sprintf("%s %s %6d in 00:00:%02d =   10.0/s Avg:   100 Min:    60 Max:   480 Err: %5d (10.00%%)%s\n", prefix, sign, 10*seconds, seconds, seconds, active)
}

func logged(second int) string {
	return fmt.Sprintf("2026-01-05 08:00:%02d,000 INFO o.a.j.r.Summariser: summary", second)
}

const (
	fiveActive = " Active: 5 Started: 5 Finished: 0"
	noneActive = " Active: 0 Started: 5 Finished: 5"
	started    = "Starting standalone test @ Mon Jan 05 08:00:00 UTC 2026 (1767600000000)\n"
)

var onConsole = summaryOf("summary", "+", 10, fiveActive) + summaryOf("summary", "+", 30, noneActive) + summaryOf("summary", "=", 40, "")

// Each has 400 requests in 40 s, from 08:00.
var summariserLogs = map[string]struct {
	text  string
	users float64
}{
	"a log": {summaryOf(logged(10), "+", 10, fiveActive) + summaryOf(logged(40), "+", 30, noneActive) + summaryOf(logged(40), "=", 40, ""), 5},
	"many threads first": {strings.Repeat("2026-01-05 08:00:00,000 INFO o.a.j.t.JMeterThread: Thread started: Shop 1-1\n", 1000) +
		summaryOf(logged(40), "+", 40, fiveActive) + summaryOf(logged(40), "=", 40, ""), 5},
	"the console":     {started + onConsole, 5},
	"decimal commas":  {started + strings.ReplaceAll(onConsole, ".0", ",0"), 5},
	"version 2":       {"2026/01/05 08:00:40 INFO  - jmeter.reporters.Summariser: summary +    400 in  40.0s =   10.0/s Avg:   100 Min: 1 Max: 9 Err:    40 (10.00%)\n", 0},
	"only totals":     {started + summaryOf("summary", "=", 10, "") + summaryOf("summary", "=", 40, "") + summaryOf("summary", "=", 40, ""), 0},
	"two short runs":  {started + summaryOf("summary", "=", 20, "") + started + summaryOf("summary", "=", 20, ""), 0},
	"two summarisers": {started + summaryOf("Generate Summary Results", "+", 10, fiveActive) + onConsole, 5},
}

func TestJMetersSummariser(t *testing.T) {
	for name, c := range summariserLogs {
		t.Run(name, func(t *testing.T) {
			trace := readTrace(t, c.text)
			formattest.Near(t, "T", trace.Total("", collect.Completions).Seconds, 40)
			formattest.Near(t, "C", trace.Total("", collect.Completions).Sum, 400)
			formattest.Near(t, "W", trace.Total("", collect.Residence).Sum, 40)
			formattest.Near(t, "errors", trace.Total("", collect.Errors).Sum, 40)
			formattest.Near(t, "users", trace.Total("", collect.Users).Sum, 40*c.users)
			if got := trace.Start(); got != "2026-01-05T08:00:00Z" {
				t.Errorf("it starts at %s", got)
			}
		})
	}
	if note := readTrace(t, onConsole+"summary +    300 in 00:00:30 =   10.0/s Avg:").Note("bad-lines"); !strings.Contains(note, "run.csv:4") {
		t.Errorf("a line that is cut short gives %q", note)
	}
	_, err := formattest.Read(t, Formats, "2026-01-05 08:00:00,000 INFO o.a.j.u.JMeterUtils: Setting Locale to en_EN\n", format.Options{})
	formattest.Fails(t, err, "run.csv", "jmeter -l")
}

// artilleryOf has, for each second, 12 requests sent, 9 answers of 100 ms of which one is a 503 and one a 404, and a timeout.
func artilleryOf(from, to int) string {
	n := to - from
	return fmt.Sprintf(`{"counters": {"http.requests": %d, "http.responses": %d, "http.codes.200": %d, "http.codes.404": %[4]d, "http.codes.503": %[4]d,
		"errors.ETIMEDOUT": %[4]d, "errors.Failed capture or match": 5, "plugins.metrics-by-endpoint./a.codes.200": 9},
		"firstMetricAt": %d, "lastMetricAt": %d, "summaries": {"http.response_time": {"count": %[2]d, "mean": 100}}}`,
		12*n, 9*n, 7*n, n, 1767600000000+1000*from, 1767600000000+1000*to)
}

// Each lasts 20 s.
var artilleryReports = map[string]string{
	"periods":         `{"aggregate": ` + artilleryOf(0, 20) + `, "intermediate": [` + artilleryOf(10, 19) + "," + artilleryOf(0, 10) + "," + artilleryOf(19, 20) + "]}",
	"only its totals": `{"aggregate": ` + artilleryOf(0, 20) + "}",
	"version 1": `{"aggregate": {"timestamp": "2026-01-05T08:00:20Z", "scenariosCreated": 200, "requestsCompleted": 180}, "intermediate": [
		{"timestamp": "2026-01-05T08:00:10Z", "codes": {"200": 70, "404": 10, "503": 10}, "errors": {"ECONNRESET": 10}},
		{"timestamp": "2026-01-05T08:00:20Z", "codes": {"200": 70, "404": 10, "503": 10}, "errors": {"ECONNRESET": 10}}]}`,
}

func TestArtillery(t *testing.T) {
	for name, text := range artilleryReports {
		t.Run(name, func(t *testing.T) {
			trace := readTrace(t, text)
			want := map[collect.Quantity]float64{collect.Completions: 200, collect.Errors: 40, collect.Rejected: 20, collect.Arrivals: 240, collect.Residence: 18, collect.Timed: 180}
			if name == "version 1" {
				want[collect.Arrivals], want[collect.Residence], want[collect.Timed] = 0, 0, 0
			}
			formattest.Near(t, "T", trace.Total("", collect.Completions).Seconds, 20)
			for q, sum := range want {
				formattest.Near(t, q.String(), trace.Total("", q).Sum, sum)
			}
		})
	}
	_, err := formattest.Read(t, Formats, strings.NewReplacer("http.", "socketio.", "errors.", "x.").Replace(artilleryReports["periods"]), format.Options{})
	formattest.Fails(t, err, "run.csv", "other engines")
}

func FuzzSummariser(f *testing.F) {
	for _, c := range summariserLogs {
		f.Add(c.text[max(0, len(c.text)-600):])
	}
	f.Fuzz(fuzzTotals)
}

func FuzzArtillery(f *testing.F) {
	for _, text := range artilleryReports {
		f.Add(text)
	}
	f.Fuzz(fuzzTotals)
}
