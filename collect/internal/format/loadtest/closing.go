package loadtest

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"sync"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/collect/internal/format"
	"github.com/oplawd/oplawd/collect/internal/format/table"
	"github.com/oplawd/oplawd/internal/lazyregexp"
	"github.com/oplawd/oplawd/internal/textfile"
	"github.com/oplawd/oplawd/internal/units"
)

// maxRuns bounds the runs in one file.
const maxRuns = 100_000

// A tool is a load tool that prints a run's totals as it ends. Its lines are patterns whose groups are named for what they hold:
//
//	scenario                 what was tested
//	users, seconds, offered  as in a table.Run
//	fewest                   the least users, where they may have been ramped
//	rate, count              the requests a second, and in all, failures included
//	mean, millis             the mean response time with its unit, and in milliseconds
//	failed                   requests that failed, and are in count; these add up
//	lost                     requests that failed, and are not; these add up too
//	good, bad                the percentage that succeeded, or failed
//
// A line that holds what the run has already starts the next run.
type tool struct {
	name  string
	mark  string
	lines []string
}

var tools = []tool{
	{"wrk", `Running \S+ test @ |\d+ threads and \d+ connections`, []string{
		`^Running \S+ test @ (?:\w+://)?(?:\S*@)?(?P<scenario>[^\s?]+)`, `\d+ threads and (?P<users>\d+) connections`, `^Latency (?P<mean>[\d.]+\w+) [\d.]`, `(?P<count>\d+) requests in (?P<seconds>[\d.]+\w+),`,
		`Non-2xx or 3xx responses: (?P<failed>\d+)`, `Socket errors: connect (?P<lost>\d+), read (?P<lost>\d+), write (?P<lost>\d+)`,
		`^Requests/sec: (?P<rate>[\d.]+)`,
	}},
	{"ab", `This is ApacheBench|Time taken for tests:`, []string{
		`^Document Path: (?P<scenario>[^\s?]+)`, `^Concurrency Level: (?P<users>\d+)`, `^Time taken for tests: (?P<seconds>[\d.]+ seconds)`, `^Complete requests: (?P<count>\d+)`,
		// ab also counts as failed every answer whose length is not that of the first.
		`^\(Connect: (?P<failed>\d+), (?:Receive: (?P<failed>\d+), )?Length: \d+, Exceptions: (?P<failed>\d+)`, `^Non-2xx responses: (?P<failed>\d+)`,
		`^Requests per second: (?P<rate>[\d.]+)`, `^Time per request: (?P<millis>[\d.]+) \[ms\] \(mean\)`,
	}},
	{"hey", `Slowest:\s+[\d.]+ secs`, []string{
		`^Total: (?P<seconds>[\d.]+ secs)`, `^Average: (?P<mean>[\d.]+ secs)`, `^Requests/sec: (?P<rate>[\d.]+)`,
		`^\[[45]\d\d\] (?P<failed>\d+) responses`, `^\[(?P<failed>\d+)\] [^\d]`,
	}},
	{"vegeta", `Requests\s+\[total, rate`, []string{
		`^Requests \[total, rate.*\] (?P<count>\d+), (?P<offered>[\d.]+)`, `^Duration \[total.*\] (?P<seconds>[^,]+),`,
		`^Latencies \[min, mean.*\] [^,]+, (?P<mean>[^,]+),`, `^Latencies \[mean.*\] (?P<mean>[^,]+),`, `^Success \[ratio\] (?P<good>[\d.]+)%`,
	}},
	{"pgbench", `(?m)^number of clients: \d|number of transactions actually processed`, []string{
		`^transaction type: (?P<scenario>.+)`, `^number of clients: (?P<users>\d+)`, `^number of transactions actually processed: (?P<count>\d+)`,
		`^number of failed transactions: (?P<lost>\d+)`, `^latency average ?[=:] (?P<millis>[\d.]+) ms`,
		`^tps = (?P<rate>[\d.]+) \((?:excluding|without|including reconnection)`,
	}},
	{"sysbench", `(?m)^Number of threads: \d|total number of events:`, []string{
		`^Number of threads: (?P<users>\d+)`, `^Target transaction rate: (?P<offered>\d+)`, `^total time: (?P<seconds>[\d.]+s)`,
		`^time elapsed: (?P<seconds>[\d.]+s)`, `^total number of events: (?P<count>\d+)`, `^avg: (?P<millis>[\d.]+)(?:ms)?$`,
	}},
	{"k6", `http_req_duration\.{3}`, []string{
		`http_req_duration\.+: avg=(?P<mean>\S+)`, `http_req_failed\.+: (?P<bad>[\d.]+)%`, `http_reqs\.+: (?P<count>\d+) (?P<rate>[\d.]+)/s`,
		`^vus\.+: \d+ min=(?P<fewest>\d+) max=(?P<users>\d+)`,
	}},
}

var toolMarks = sync.OnceValue(func() (marks []*regexp.Regexp) {
	for _, t := range tools {
		marks = append(marks, regexp.MustCompile(t.mark))
	}
	return marks
})

func toolOf(head []byte) int {
	return slices.IndexFunc(toolMarks(), func(mark *regexp.Regexp) bool { return mark.Match(head) })
}

func isClosingOutput(head []byte) bool { return toolOf(head) >= 0 }

// totals are what the groups found of one run.
type totals struct {
	scenario string
	figures  map[string]collect.Value
}

func newTotals() *totals { return &totals{figures: map[string]collect.Value{}} }

func (found *totals) run() table.Run {
	t := found.figures
	seconds := t["seconds"].Else(t["count"].Div(t["rate"]))
	rate := t["rate"].Else(t["count"].Div(seconds))
	r := table.Run{
		Scenario: found.scenario, Users: t["users"], Offered: t["offered"], Seconds: t["count"].Div(rate).Else(seconds),
		Throughput: rate.Add(t["lost"].Div(seconds)).Else(rate), ResponseTime: t["mean"].Else(t["millis"].Scale(0.001)),
	}
	counted := collect.Known(t["failed"].Or(0) + t["lost"].Or(0)).Div(seconds).Div(r.Throughput)
	r.Failed = collect.Known(100).Sub(t["good"]).Else(t["bad"]).Scale(0.01).Else(counted)
	// An open or a ramped load has no one population. wrk2 and pgbench --rate count the wait for a free connection, which only an open load has.
	if r.Offered.IsKnown() || t["fewest"].Or(r.Users.Or(0)) < r.Users.Or(0) || r.Throughput.Mul(r.ResponseTime).Div(r.Users).Or(0) > queuedFactor {
		r.Users = collect.Value{}
	}
	return r
}

// queuedFactor is how far X·R may pass the connections through the tool's own sampling.
const queuedFactor = 20

var colours = lazyregexp.New(`\x1b\[[\d;]*m`)

func openClosingOutput(in format.Input) (collect.Source, error) {
	head, all := textfile.Peek(in, 64<<10)
	t := tools[max(0, toolOf(head))]
	patterns := make([]*regexp.Regexp, len(t.lines))
	for i, line := range t.lines {
		patterns[i] = regexp.MustCompile(line)
	}
	found, lines := []*totals{newTotals()}, textfile.NewLines(all)
	for lines.Scan() {
		line := strings.Join(strings.Fields(colours.ReplaceAllString(string(lines.Bytes()), "")), " ")
		for _, pattern := range patterns {
			var err error
			if found, err = addLine(found, pattern, line); err != nil {
				return nil, fmt.Errorf("%s:%d: %w", in.Name, lines.Number(), err)
			}
		}
	}
	if err := lines.Err(); err != nil {
		return nil, fmt.Errorf("%s: %w", in.Name, err)
	}
	var (
		runs  []table.Run
		notes []collect.Note
	)
	for _, figures := range found {
		if run := figures.run(); isPlausible(run) {
			runs = append(runs, run)
		}
	}
	if len(runs) == 0 {
		return nil, fmt.Errorf("%s: this output of %s has no run that finished with any requests; give all that it printed", in.Name, t.name)
	} else if len(runs) < len(found) {
		notes = append(notes, collect.Note{Code: "unfinished-runs", Message: fmt.Sprintf("%d of the %d runs in %s have no totals, and were left out.", len(found)-len(runs), len(found), in.Name)})
	}
	return table.Runs(in, t.name, runs, notes), nil
}

// addLine adds what a pattern finds in a line to the last run, or to a new one.
func addLine(runs []*totals, pattern *regexp.Regexp, line string) ([]*totals, error) {
	for i, text := range pattern.FindStringSubmatch(line) {
		name := pattern.SubexpNames()[i]
		if name == "" || text == "" {
			continue
		}
		run := runs[len(runs)-1]
		if name == "scenario" && len(run.figures) > 0 || run.figures[name].IsKnown() && name != "failed" && name != "lost" {
			run = newTotals()
			if runs = append(runs, run); len(runs) > maxRuns {
				return nil, errors.New("a file may have at most 100,000 runs")
			}
		}
		if name == "scenario" {
			run.scenario = text
			continue
		}
		x, err := units.ParseSeconds(text) // a number without a unit stays as it is
		if err != nil {
			return nil, err
		}
		run.figures[name] = collect.Known(run.figures[name].Or(0) + x)
	}
	return runs, nil
}
