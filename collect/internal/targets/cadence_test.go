package targets

import (
	"fmt"
	"strings"
	"testing"

	"github.com/oplawd/oplawd/internal/exposition"
)

// A beat is a counter that has a point every so many seconds, and grows by one a second.
type beat struct {
	route             string
	from, every, upTo int64
}

// samplesOf returns each sample of one target's beats, as its second and its counters.
func samplesOf(t *testing.T, beats ...beat) string {
	f := newFeeder(t)
	for second := range int64(250) {
		for _, b := range beats {
			if second >= b.from && second <= b.upTo && (second-b.from)%b.every == 0 {
				in, _ := f.Lookup(fmt.Appendf(nil, `http_requests_total{job="j",instance="i",route=%q}`, b.route), exposition.ParseSeries)
				f.Add(in, (1000+second)*1000, float64(second))
			}
		}
	}
	f.Flush()
	var all []string
	for sample, ok := f.Pop(); ok; sample, ok = f.Pop() {
		text := fmt.Sprint(sample.Time.Unix()-1000, ":")
		for _, r := range sample.Readings {
			if text += fmt.Sprint(r.Series.Class, r.Value); r.Series.FromZero {
				text += "*"
			}
		}
		all = append(all, text)
	}
	return strings.Join(all, " ")
}

// A star marks a series whose whole value counts as new.
func TestSeriesNeedNotShareTimestamps(t *testing.T) {
	for name, c := range map[string]struct {
		beats []beat
		want  string
	}{
		"one is born on the other replica's clock": {[]beat{{"a", 0, 30, 120}, {"b", 73, 30, 120}}, "0:a0 30:a30 60:a60 90:a90b73* 120:a120b103*"},
		"one was there from the start":             {[]beat{{"a", 0, 30, 60}, {"b", 13, 30, 60}}, "0:a0 30:a30b13 60:a60b43"},
		"a point at its creation, then in step":    {[]beat{{"a", 0, 30, 120}, {"b", 71, 1, 71}, {"b", 90, 30, 120}}, "0:a0 30:a30 60:a60 90:a90b90* 120:a120b120*"},
		"one moves to the other replica's clock":   {[]beat{{"a", 0, 30, 120}, {"b", 0, 30, 60}, {"b", 77, 30, 120}}, "0:a0b0 30:a30b30 60:a60b60 90:a90b77 120:a120b107"},
		"all move":                                 {[]beat{{"a", 0, 30, 60}, {"a", 77, 30, 120}}, "0:a0 30:a30 60:a60 77:a77 107:a107"},
		"the one that led stops":                   {[]beat{{"a", 0, 30, 60}, {"b", 10, 30, 160}}, "0:a0 30:a30b10 60:a60b40 130:b130 160:b160"},
		"the slower comes to lead":                 {[]beat{{"a", 0, 30, 249}, {"b", 5, 60, 249}}, "0:a0 30:a30b5 60:a60 90:a90b65 120:a120 185:a180b185 245:a240b245"},
		"even on the same clock":                   {[]beat{{"a", 0, 30, 249}, {"b", 0, 60, 249}}, "0:a0b0 30:a30 60:a60b60 90:a90 120:a120b120 180:a180b180 240:a240b240"},
		"but not for one missed point":             {[]beat{{"a", 0, 30, 150}, {"b", 5, 30, 35}, {"b", 95, 30, 150}}, "0:a0 30:a30b5 60:a60b35 90:a90 120:a120b95 150:a150b125"},
	} {
		if got := samplesOf(t, c.beats...); got != c.want {
			t.Errorf("%s:\n got %s\nwant %s", name, got, c.want)
		}
	}
}
