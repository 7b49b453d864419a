package loadtest

import (
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/collect/internal/format"
	"github.com/oplawd/oplawd/collect/internal/format/requestlog"
	"github.com/oplawd/oplawd/internal/latency"
	"github.com/oplawd/oplawd/internal/lazyregexp"
)

// artilleryEvery is the length of Artillery's periods.
const artilleryEvery = int64(10 * time.Second)

// transportError is a request that got no answer, such as ETIMEDOUT. Artillery's other errors are about an answer that is counted already.
var transportError = lazyregexp.New(`^E[A-Z_]{3,}$`)

func isArtillery(head []byte) bool {
	return format.IsJSONWith(head, "counters", "firstMetricAt") || format.IsJSONWith(head, "aggregate", "counters", "http.requests") ||
		format.IsJSONWith(head, "scenariosCreated", "requestsCompleted")
}

// An artilleryPeriod has the fields of version 2, with times in Unix milliseconds, and then those of version 1, which gives no mean.
type artilleryPeriod struct {
	FirstMetricAt, LastMetricAt json.Number
	Counters                    map[string]float64
	Summaries                   map[string]map[string]collect.Value

	Timestamp     string
	Codes, Errors map[string]float64
}

// artillery reads the report that artillery run --output writes. Its load is open.
type artillery struct {
	log *requestlog.Log
	in  format.Input
}

func openArtillery(in format.Input) (collect.Source, error) {
	log := requestlog.NewTest(in)
	log.Parser, log.Classes.NoSquares, log.Classes.NoTimes = &artillery{log, in}, true, true
	return log, nil
}

func (a *artillery) Step() error {
	reports, err := format.ReadJSON[struct {
		Aggregate    artilleryPeriod
		Intermediate []artilleryPeriod
	}](a.in)
	if err != nil {
		return err
	}
	var spans []requestlog.Span
	requests := 0.0
	for _, report := range reports {
		if len(report.Intermediate) == 0 && report.Aggregate.Timestamp == "" {
			report.Intermediate = []artilleryPeriod{report.Aggregate}
		}
		var run []requestlog.Span
		for i, period := range report.Intermediate {
			span, err := a.span(period)
			if err != nil {
				return fmt.Errorf("%s: period %d of this Artillery report: %w; give the file as Artillery wrote it", a.in.Name, i+1, err)
			}
			run, requests = append(run, span), requests+span.Completions()
		}
		spans = append(spans, joinPeriods(run)...)
	}
	if requests == 0 {
		return fmt.Errorf("%s: this Artillery report has no periods with HTTP requests; other engines are not read, so give the server's access log", a.in.Name)
	}
	slices.SortStableFunc(spans, func(a, b requestlog.Span) int { return cmp.Compare(a.From, b.From) })
	a.log.Classes.Define("")
	a.log.EmitAll(spans)
	return io.EOF
}

// span covers a period from its first figure to its last, or in version 1 up to its time.
func (a *artillery) span(p artilleryPeriod) (s requestlog.Span, err error) {
	if s.To, err = a.log.Clock.Parse([]byte(cmp.Or(string(p.LastMetricAt), p.Timestamp))); err != nil {
		return s, err
	}
	if s.From = s.To - artilleryEvery; p.FirstMetricAt != "" {
		if s.From, err = a.log.Clock.Parse([]byte(p.FirstMetricAt)); err != nil {
			return s, err
		}
	}
	var c requestlog.Counts
	count := func(outcome string, n float64) {
		if status, err := strconv.Atoi(outcome); err == nil || transportError.MatchString(outcome) {
			c.Completions += n
			if failed, rejected := requestlog.Outcome(status); failed || err != nil {
				c.Errors += n
			} else if rejected {
				c.Rejected += n
			}
		}
	}
	for prefix, counters := range map[string]map[string]float64{"": p.Counters, "http.codes.": p.Codes, "errors.": p.Errors} {
		for name, n := range counters {
			if n < 0 || n > maxRate {
				return s, fmt.Errorf("a count of %g is impossible", n)
			}
			for _, kind := range []string{"http.codes.", "errors."} {
				if outcome, ok := strings.CutPrefix(prefix+name, kind); ok {
					count(outcome, n)
				}
			}
		}
	}
	if times := p.Summaries["http.response_time"]; times["mean"].Or(-1) >= 0 {
		seconds, _, err := milliseconds(times["mean"].Or(0))
		if err != nil {
			return s, err
		}
		c.Timed = min(max(0, times["count"].Or(0)), c.Completions)
		c.Residence, a.log.Classes.NoTimes = c.Timed*seconds, false
		s.Latencies = latency.FromQuantiles(quantilesOf(times, 0.001), c.Timed)
	}
	if p.Counters != nil {
		s.Arrivals = collect.Known(p.Counters["http.requests"])
	}
	s.Tally, s.To = requestlog.Tally{c}, max(s.To, s.From)
	return s, nil
}

// joinPeriods makes the spans of a run cover all its time. Periods come out of order, and more than once from several workers.
func joinPeriods(periods []requestlog.Span) (spans []requestlog.Span) {
	slices.SortStableFunc(periods, func(a, b requestlog.Span) int { return cmp.Compare(a.To, b.To) })
	for _, p := range periods {
		if len(spans) == 0 {
			spans = append(spans, p)
			continue
		}
		last := &spans[len(spans)-1]
		if p.From = last.To; p.To-last.To < artilleryEvery/2 {
			last.Absorb(&p)
		} else {
			spans = append(spans, p)
		}
	}
	return spans
}

func (a *artillery) Notes() []collect.Note {
	if !a.log.Classes.NoTimes {
		return nil
	}
	return []collect.Note{{Code: "response-time-left-out", Message: a.in.Name + " has percentiles and no mean response time, so only its rates were read. Newer versions of Artillery write the mean."}}
}
