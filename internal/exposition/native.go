package exposition

import (
	"bytes"
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/internal/latency"
	"github.com/oplawd/oplawd/internal/textfile"
)

// maxNativeBuckets is that of a histogram from a microsecond to a day at the finest resolution, 256 buckets to a doubling.
const maxNativeBuckets = 10_000

var errComposite = errors.New("histograms and summaries on one line, as in OpenMetrics 2, are not read; " +
	"save the page with curl -H 'Accept: text/plain', or have oplawd scrape it")

// cutNative takes apart a line whose value is in braces.
func cutNative(text []byte) (series, value, rest []byte, ok bool) {
	start := bytes.LastIndex(text, []byte("{count:"))
	if start < 1 || text[start-1] != ' ' && text[start-1] != '\t' {
		return nil, nil, nil, false
	}
	series = bytes.TrimSpace(text[:start])
	if labels := trimLeft(series[nameLength(series):]); len(labels) > 0 && labelsLength(labels) != len(labels) {
		return nil, nil, nil, false // it is in the value of a label
	}
	value, rest, ok = bytes.Cut(text[start+1:], []byte("}"))
	return series, value, rest, ok
}

// A native is one sample of a native histogram.
type native struct {
	count, sum float64
	buckets    []collect.Bucket
}

// parseNative reads one as promtool tsdb dump writes it: count:5, sum:1.2, [-0.001,0.001]:2, (0.5,1]:3
func parseNative(text []byte) (n native, err error) {
	if bytes.Contains(text, []byte(":[")) || bytes.Contains(text, []byte("schema:")) {
		return n, errComposite
	}
	fields := bytes.FieldsFunc(text, func(r rune) bool { return r == ' ' || r == ',' || r == ':' || r == '\t' })
	const head, each = 4, 3
	if len(fields) < head || string(fields[2]) != "sum" || (len(fields)-head)%each != 0 {
		return n, fmt.Errorf("the histogram %s is not a count, a sum and buckets such as (0.5,1]:3", textfile.Quote(text))
	} else if len(fields) > head+each*maxNativeBuckets {
		return n, fmt.Errorf("the histogram has over %d buckets; lower its resolution", maxNativeBuckets)
	}
	number := func(field []byte) float64 {
		x, ok := ParseNumber(bytes.Trim(field, "[]()"))
		if !ok && err == nil {
			err = fmt.Errorf("%s in the histogram is not a number", textfile.Quote(field))
		}
		return x
	}
	n.count, n.sum = number(fields[1]), number(fields[3])
	for b := range slices.Chunk(fields[head:], each) {
		n.buckets = append(n.buckets, collect.Bucket{Low: max(0, number(b[0])), High: max(0, number(b[1])), Count: number(b[2])})
	}
	// A timer observes no NaN, which is all that a count may have beyond its buckets.
	if total := latency.Count(n.buckets); err == nil && !(math.Abs(total-n.count) <= 1e-6*n.count) {
		err = fmt.Errorf("the histogram's buckets add up to %g, but its count is %g", total, n.count)
	}
	return n, err
}

// expandNative returns the lines of the classic histogram that says the same as a native one, as far as they are wanted.
func expandNative(series, value, rest []byte, wanted func(name []byte) bool) (lines []Line, err error) {
	var ending Line
	n, err := parseNative(value)
	if err != nil {
		return nil, err
	} else if err := parseEnding(rest, &ending); err != nil {
		return nil, err
	}
	labels, err := ParseSeries(series)
	if err != nil {
		return nil, err
	}
	var pairs Text
	for _, l := range labels {
		if l.Name != NameLabel {
			pairs.write(l.Name, `="`, escape(l.Value), `",`)
		}
	}
	add := func(suffix, le string, value float64) {
		if name := []byte(labels.Get(NameLabel) + suffix); wanted(name) {
			ending.Series, ending.Value = slices.Concat(name, []byte("{"), pairs, []byte(le+"}")), value
			lines = append(lines, ending)
		}
	}
	add("_count", "", n.count)
	add("_sum", "", n.sum)
	for _, bound := range append(latency.NativeBounds(nil, n.buckets), math.Inf(1)) {
		add("_bucket", `le="`+strconv.FormatFloat(bound, 'g', 12, 64)+`"`, latency.Cumulative(n.buckets, bound))
	}
	return lines, nil
}
