package loadtest

import (
	"slices"
	"strconv"
	"strings"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/internal/latency"
	"github.com/oplawd/oplawd/internal/lazyregexp"
	"github.com/oplawd/oplawd/internal/units"
)

// A printedPercentile finds percentiles in the lines of a closing output that begin a certain way. Its groups are the percent and the time.
type printedPercentile struct {
	prefix  string
	pattern *lazyregexp.Regexp
	// unit follows a time that is printed with none.
	unit string
}

// printedPercentiles are by tool. vegeta names its percentiles in one list, and gives them in another.
var printedPercentiles = map[string]printedPercentile{
	"wrk":      {"", lazyregexp.New(`^([\d.]+)% ([\d.]+\pL+)$`), ""},
	"ab":       {"", lazyregexp.New(`^(\d+)% (\d+)(?: \(longest request\))?$`), "ms"},
	"hey":      {"", lazyregexp.New(`^(\d+)%+ in ([\d.]+) secs$`), "s"},
	"sysbench": {"", lazyregexp.New(`(\d+)(?:th)? percentile: ([\d.]+)`), "ms"},
	"k6":       {"http_req_duration.", lazyregexp.New(`(med|max|p\([\d.]+\))=(\S+)`), ""},
}

var vegetaLatencies = lazyregexp.New(`^Latencies \[(.*)\] (.*)`)

// addPercentiles takes those in a line of a tool's closing output.
func (found *totals) addPercentiles(tool, line string) {
	var pairs [][]string
	p := printedPercentiles[tool]
	if m := vegetaLatencies.FindStringSubmatch(line); m != nil {
		names, times := strings.Split(m[1], ", "), strings.Split(m[2], ", ")
		for i := range min(len(names), len(times)) {
			pairs = append(pairs, []string{"", names[i], times[i]})
		}
	} else if p.pattern != nil && strings.HasPrefix(strings.TrimLeft(line, "✓✗ "), p.prefix) {
		pairs = p.pattern.FindAllStringSubmatch(line, -1)
	}
	for _, pair := range pairs {
		if seconds, err := units.ParseSeconds(pair[2] + p.unit); err == nil {
			found.quantiles = withQuantile(found.quantiles, pair[1], collect.Known(seconds))
		}
	}
}

var percentileName = lazyregexp.New(`^p?\(?(\d+(?:\.\d+)?)(?:\)|%|th)?$`)

// withQuantile adds a time if its name is that of a percentile which is not there yet: "med", "p(95)", "p999", "99th", "max".
func withQuantile(points []latency.Point, name string, seconds collect.Value) []latency.Point {
	m := percentileName.FindStringSubmatch(strings.NewReplacer("median", "50", "med", "50", "max", "100", "p999", "99.9").Replace(name))
	if m == nil || !seconds.IsKnown() {
		return points
	}
	percent, _ := strconv.ParseFloat(m[1], 64)
	if slices.ContainsFunc(points, func(p latency.Point) bool { return p.Quantile == percent/100 }) {
		return points // wrk2 may go on to print them without its correction
	}
	return append(points, latency.Point{Quantile: percent / 100, Seconds: seconds.Or(0)})
}

// quantilesOf returns the percentiles among some named figures, each of which is so many seconds.
func quantilesOf(figures map[string]collect.Value, unit float64) (points []latency.Point) {
	for name, x := range figures {
		points = withQuantile(points, name, x.Scale(unit))
	}
	return points
}
