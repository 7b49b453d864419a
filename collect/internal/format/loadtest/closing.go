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
	"github.com/oplawd/oplawd/internal/latency"
	"github.com/oplawd/oplawd/internal/lazyregexp"
	"github.com/oplawd/oplawd/internal/textfile"
	"github.com/oplawd/oplawd/internal/units"
)

// maxRuns bounds the runs in one file.
const maxRuns = 100_000

// A tool is a load tool that prints a run's totals as it ends. Its lines are patterns whose groups are named for what they hold:
//
//	scenario                 what was tested; each adds to the name
//	users, seconds, offered  as in a table.Run
//	planned                  how long the run was to take
//	attack, wait             how long requests were sent, and how long the last answers then took
//	fewest                   the least users, where they may have been ramped
//	rate, count              the requests a second, and in all, failures included
//	mean, millis             the mean response time with its unit, and in milliseconds
//	least, median            other response times
//	good, bad                the percentage that succeeded, or failed
//	lag                      any figure that shows a schedule
//	calibration              the same, where the mean leaves out the time before it
//	failed, lost             requests that failed, and are in count or are not
//	unopened                 connections that could not be made, and were given up
//	resets, timeouts         as in a table.Run
//
// A line that holds what the run has already starts the next run, unless that is among addUp.
type tool struct {
	name  string
	mark  string
	lines []string
}

var addUp = []string{"failed", "lost", "resets", "calibration"}

var tools = []tool{
	{"wrk", `Running \S+ test @ |\d+ threads and \d+ connections`, []string{
		`^Running \S+ test @ (?:\w+://)?(?:\S*@)?(?P<scenario>[^\s?]+)`, `^Running (?P<planned>[\d.]+[smh]) test @ `,
		`\d+ threads and (?P<users>\d+) connections`, `^Latency (?P<mean>[\d.]+\w+) [\d.]`, `(?P<count>\d+) requests in (?P<seconds>[\d.]+\w+),`,
		`Non-2xx or 3xx responses: (?P<failed>\d+)`, `Socket errors: connect (?P<unopened>\d+), read (?P<resets>\d+), write (?P<resets>\d+), timeout (?P<timeouts>\d+)`,
		`^Requests/sec: (?P<rate>[\d.]+)`, `^Thread calibration: mean lat\.: (?P<calibration>\d+)`,
	}},
	{"ab", `This is ApacheBench|Time taken for tests:`, []string{
		`^Server (?:Software|Hostname): (?P<scenario>\S+)`, `^Server (?P<scenario>Port: \d+)`,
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
		`^Requests \[total, rate.*\] (?P<count>\d+), (?P<offered>[\d.]+)`, `^Duration \[total.*\] [^,]+, (?P<attack>[^,]+), (?P<wait>\S+)`,
		`^Latencies \[min, mean.*\] (?P<least>[^,]+), (?P<mean>[^,]+), (?P<median>[^,]+),`, `^Latencies \[mean.*\] (?P<mean>[^,]+), (?P<median>[^,]+),`,
		`^Success \[ratio\] (?P<good>[\d.]+)%`,
	}},
	{"pgbench", `(?m)^number of clients: \d|number of transactions actually processed`, []string{
		`^transaction type: (?P<scenario>.+)`, `^(?P<scenario>(?:scaling factor|query mode): \w+)`, `^rate limit schedule lag: avg (?P<lag>[\d.]+)`,
		`^number of clients: (?P<users>\d+)`, `^number of transactions actually processed: (?P<count>\d+)`,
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
	scenario  string
	figures   map[string]collect.Value
	quantiles []latency.Point
}

func newTotals() *totals { return &totals{figures: map[string]collect.Value{}} }

const (
	// wrk2 starts its statistics anew once it has calibrated, after this many seconds.
	calibrationSeconds = 10
	// A run that took mostOverrun times as long as planned has met a jump of the clock.
	mostOverrun = 100
)

func (found *totals) run() table.Run {
	t := found.figures
	// Under a backlog response times grow evenly, from the least to the last wait. A few timeouts leave the median where it was.
	median := t["median"].Else(t["mean"]).Or(0)
	drain := 2 * max(0, min(median-t["least"].Or(0), t["wait"].Or(0)-median))
	seconds := t["seconds"].Else(t["attack"].Add(collect.Known(drain))).Else(t["count"].Div(t["rate"]))
	rate := t["rate"].Else(t["count"].Div(seconds))
	r := table.Run{
		Scenario: found.scenario, Quantiles: found.quantiles, Users: t["users"], Offered: t["offered"], Seconds: t["count"].Div(rate).Else(seconds),
		Throughput: rate.Add(t["lost"].Div(seconds)).Else(rate), ResponseTime: t["mean"].Else(t["millis"].Scale(0.001)),
		Scheduled: t["lag"].Else(t["calibration"]).IsKnown(), Resets: t["resets"].Or(0) + t["unopened"].Or(0), Timeouts: t["timeouts"].Or(0),
	}
	counted := collect.Known(t["failed"].Or(0) + t["lost"].Or(0)).Div(seconds).Div(r.Throughput)
	r.Failed = collect.Known(100).Sub(t["good"]).Else(t["bad"]).Scale(0.01).Else(counted)
	if t["calibration"].IsKnown() {
		r.WarmUp = calibrationSeconds
	}
	if open := r.Users.Sub(t["unopened"]); open.Or(0) > 0 {
		r.Users = open
	} else if t["fewest"].Or(r.Users.Or(0)) < r.Users.Or(0) { // a ramp has no one population
		r.Users = collect.Value{}
	}
	return r
}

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
		found[len(found)-1].addPercentiles(t.name, line)
	}
	if err := lines.Err(); err != nil {
		return nil, fmt.Errorf("%s: %w", in.Name, err)
	}
	var (
		runs  []table.Run
		notes []collect.Note
	)
	for _, figures := range found {
		if f := figures.figures; f["seconds"].Div(f["planned"]).Or(0) > mostOverrun {
			f["seconds"], f["rate"] = f["planned"], collect.Value{}
			notes = []collect.Note{{Code: "planned-length-used", Message: "A run in " + in.Name + " has an impossible length, so its rate is from the planned length, which wrk rounds."}}
		}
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
		if name == "scenario" && len(run.figures) > 0 || run.figures[name].IsKnown() && !slices.Contains(addUp, name) {
			run = newTotals()
			if runs = append(runs, run); len(runs) > maxRuns {
				return nil, errors.New("a file may have at most 100,000 runs")
			}
		}
		if name == "scenario" {
			run.scenario = strings.TrimPrefix(run.scenario+", "+text, ", ")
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
