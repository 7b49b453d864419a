package table

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/collect/internal/format"
	"github.com/oplawd/oplawd/collect/internal/format/openmetrics"
	"github.com/oplawd/oplawd/collect/internal/targets"
	"github.com/oplawd/oplawd/internal/textfile"
)

// maxExposed bounds the text that a saved answer of Prometheus is turned into.
const maxExposed = 512 << 20

func isPromAnswer(head []byte) bool {
	return format.IsJSONWith(head, "resultType") || format.IsJSONWith(head, "metric", "values") || format.IsJSONWith(head, "metric", "histograms")
}

func isCloudWatch(head []byte) bool {
	return format.IsJSONWith(head, "Datapoints") || format.IsJSONWith(head, "MetricDataResults") || format.IsJSONWith(head, "Timestamp", "Unit")
}

// A promAnswer is what /api/v1/query_range returns, or one result of it as promtool prints them.
type promAnswer struct {
	Data struct {
		ResultType string
		Result     []promResult
	}
	promResult
}

type promResult struct {
	Metric map[string]string
	// Values are pairs of Unix seconds and a number in a string.
	Values [][2]json.RawMessage
	// Histograms are pairs of Unix seconds and a native histogram.
	Histograms [][2]json.RawMessage
}

func (r promResult) points(visit func(millis int64, value string) error) error {
	for i, pair := range slices.Concat(r.Values, r.Histograms) {
		seconds, err := strconv.ParseFloat(string(pair[0]), 64)
		if err != nil || seconds < 0 || seconds > 7e9 {
			return fmt.Errorf("%s is not a Unix time", textfile.Quote([]byte(pair[0])))
		}
		value := unquoted(pair[1])
		if i >= len(r.Values) {
			if value, err = nativeText(pair[1]); err != nil {
				return err
			}
		}
		if err := visit(int64(seconds*1000+0.5), value); err != nil {
			return err
		}
	}
	return nil
}

func unquoted(number json.RawMessage) string { return strings.Trim(string(number), `"`) }

// nativeText returns a native histogram as promtool tsdb dump writes it. In JSON a bucket is a rule for its ends, the two ends, and a count.
func nativeText(value json.RawMessage) (string, error) {
	var h struct {
		Count, Sum json.RawMessage
		Buckets    [][4]json.RawMessage
	}
	if json.Unmarshal(value, &h) != nil {
		return "", fmt.Errorf("%s is not a native histogram", textfile.Quote([]byte(value)))
	}
	text := fmt.Appendf(nil, "{count:%s, sum:%s", unquoted(h.Count), unquoted(h.Sum))
	for _, b := range h.Buckets {
		text = fmt.Appendf(text, ", (%s,%s]:%s", unquoted(b[1]), unquoted(b[2]), unquoted(b[3]))
	}
	return string(text) + "}", nil
}

// openQueryRange reads metrics that are known by name as a file of metrics is read. What a query computed is a time series like any other.
func openQueryRange(in format.Input) (collect.Source, error) {
	answers, err := format.ReadJSON[promAnswer](in)
	if err != nil {
		return nil, err
	}
	var results []promResult
	for _, a := range answers {
		results = append(append(results, a.Data.Result...), a.promResult)
	}
	if results = slices.DeleteFunc(results, func(r promResult) bool { return len(r.Values)+len(r.Histograms) == 0 }); len(results) == 0 {
		return nil, fmt.Errorf("%s: this answer of Prometheus has no values over time; save one from /api/v1/query_range, or read the server with --prometheus.url", in.Name)
	}
	catalog, err := targets.NewCatalog(in.Config.Metrics)
	if err != nil {
		return nil, err
	}
	isNative := func(r promResult) bool { return len(r.Histograms) > 0 }
	wanted := func(r promResult) bool {
		return catalog.Wants([]byte(r.Metric["__name__"])) || isNative(r) && catalog.Wants([]byte(r.Metric["__name__"]+"_count"))
	}
	if len(in.Columns) > 0 || !slices.ContainsFunc(results, wanted) {
		if results = slices.DeleteFunc(results, isNative); len(results) == 0 {
			return nil, fmt.Errorf("%s: a native histogram is read only under a known name, and without --column; "+
				"query it by its bare name, with no rate or sum, and name it under metrics in a config file if it is your own", in.Name)
		}
		return newTimeSeries(in, func(t *timeSeries) error { return t.readResults(results) }), nil
	}
	var text bytes.Buffer
	for _, r := range slices.DeleteFunc(results, func(r promResult) bool { return !wanted(r) }) {
		name := r.exposed()
		if err := r.points(func(millis int64, value string) error {
			if fmt.Fprintf(&text, "%s %s %d\n", name, value, millis); text.Len() > maxExposed {
				return errors.New("its series come to more than 512 MiB as text; ask for fewer")
			}
			return nil
		}); err != nil {
			return nil, fmt.Errorf("%s: %w", in.Name, err)
		}
	}
	in.Reader = &text
	return openmetrics.Format.Open(in)
}

func (r promResult) labels() []string {
	return slices.DeleteFunc(slices.Sorted(maps.Keys(r.Metric)), func(label string) bool { return label == "__name__" })
}

// exposed returns the series as the text format writes it.
func (r promResult) exposed() string {
	var pairs []string
	for _, label := range r.labels() {
		pairs = append(pairs, label+`="`+strings.NewReplacer(`\`, `\\`, `"`, `\"`, "\n", `\n`).Replace(r.Metric[label])+`"`)
	}
	return r.Metric["__name__"] + "{" + strings.Join(pairs, ",") + "}"
}

// readResults names each series by its metric, and by the labels that tell it from the others.
func (t *timeSeries) readResults(results []promResult) error {
	varies := map[string]bool{}
	for _, r := range results {
		for label, value := range r.Metric {
			varies[label] = varies[label] || value != results[0].Metric[label]
		}
	}
	for _, r := range results {
		var own []string
		meaning := r.Metric["__name__"]
		for _, label := range r.labels() {
			if slices.Contains([]string{"mode", "code", "status", "quantile"}, label) {
				meaning += " " + label + " " + r.Metric[label]
			}
			if varies[label] {
				own = append(own, r.Metric[label])
			}
		}
		s := t.series(cmp.Or(strings.TrimSpace(r.Metric["__name__"]+" "+strings.Join(own, " ")), "Value"), meaning)
		if s.owner = strings.Join(slices.DeleteFunc(own, func(value string) bool { return value == r.Metric["mode"] }), " "); r.Metric["le"] != "" {
			s.role = ignored
		}
		if err := r.points(func(millis int64, value string) error { return t.read(s, millis*1e6, value, textfile.DecimalPoint) }); err != nil {
			return fmt.Errorf("%s: %w", t.in.Name, err)
		}
	}
	return nil
}

// A cloudWatchAnswer is that of get-metric-statistics or of get-metric-data, or a datapoint that --query left by itself.
type cloudWatchAnswer struct {
	Label             string
	Datapoints        []datapoint
	MetricDataResults []struct {
		ID, Label  string
		Timestamps []json.RawMessage
		Values     []float64
	}
	datapoint
}

type datapoint struct {
	Timestamp                 json.RawMessage
	Unit                      string
	Average, Sum, SampleCount collect.Value
}

// cloudWatchUnits are those of its units that can matter, as a heading has them.
var cloudWatchUnits = map[string]string{"Percent": "%", "Seconds": "(s)", "Milliseconds": "(ms)", "Microseconds": "(us)", "Count/Second": "/s"}

func readCloudWatch(t *timeSeries) error {
	answers, err := format.ReadJSON[cloudWatchAnswer](t.in)
	if err != nil {
		return err
	}
	t.stampsStart = true
	meaningOf, dates := dialectMeanings(nil), textfile.Dates{Location: t.in.Location}
	lacking := map[string]string{}
	add := func(s *series, stamp json.RawMessage, value float64) error {
		at, err := nanoseconds(dates.Parse(strings.Trim(string(stamp), `"`)))
		if err == nil && (value < 0 || value > maxValue) {
			err = fmt.Errorf("%s cannot be %g", quoteName(s.name), value)
		}
		return cmp.Or(err, t.add(s, figure{at, value, true}))
	}
	for _, a := range answers {
		if a.Timestamp != nil {
			a.Datapoints = []datapoint{a.datapoint}
		}
		for _, p := range a.Datapoints {
			label := cmp.Or(a.Label, t.title())
			meaning, value, statistic := meaningOf(label)+" "+cloudWatchUnits[p.Unit], p.Average.Else(p.Sum.Div(p.SampleCount)), "Average"
			if r := readHeading(meaning + " requests").role(); p.Unit == "Count" && (r == roleErrors || label == "Count" || readHeading(meaning).role() == roleThroughput) {
				meaning, value, statistic = strings.TrimSpace(meaning)+" request count", p.Sum, "Sum"
			}
			if x, known := value.Get(); known {
				err = cmp.Or(err, add(t.series(label, meaning), p.Timestamp, x))
			} else {
				lacking[label] = statistic
			}
		}
		for _, r := range a.MetricDataResults {
			s := t.cloudWatchSeries(cmp.Or(r.Label, r.ID), meaningOf)
			for i := range min(len(r.Timestamps), len(r.Values)) {
				err = cmp.Or(err, add(s, r.Timestamps[i], r.Values[i]))
			}
		}
		if err != nil {
			return fmt.Errorf("%s: %w", t.in.Name, err)
		}
	}
	for _, label := range slices.Sorted(maps.Keys(lacking)) {
		if t.byName[label] == nil {
			return fmt.Errorf("%s: %s is needed as its %s; ask for it with --statistics %[3]s", t.in.Name, textfile.Quote(label), lacking[label])
		}
	}
	return nil
}

// cloudWatchSeries reads a label in which CloudWatch has put what tells metrics apart: "i-0abc CPUUtilization Average".
func (t *timeSeries) cloudWatchSeries(label string, meaningOf func(string) string) *series {
	words := strings.Fields(label)
	for i, word := range words {
		if meaning := meaningOf(word); meaning != word && !readHeading(strings.Join(words[i+1:], " ")).has(tagOther) {
			s := t.series(label, meaning)
			s.owner = strings.TrimSpace(s.owner + " " + strings.Join(words[:i], " "))
			return s
		}
	}
	return t.series(label, label)
}
