package trace

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/collect"
)

const nativeName = "http_request_duration_seconds"

// nativeSamples returns a text for each of five samples, 15 s apart. In each 15 s, 60 requests take up to 1/8 s and 30 from 1/4 to 1/2.
// From the third sample on, 20 more take from 1 to 2 s, in a bucket that is new. So 60 of the 420 do, and the p90 is 1.3 s.
func nativeSamples(text func(at int, count, sum float64, buckets []collect.Bucket) string) (all []string) {
	for i := 1.0; i <= 5; i++ {
		buckets := []collect.Bucket{{Low: 0.0625, High: 0.125, Count: 60 * i}, {Low: 0.25, High: 0.5, Count: 30 * i}}
		slow := 20 * max(0, i-2)
		if slow > 0 {
			buckets = append(buckets, collect.Bucket{Low: 1, High: 2, Count: slow})
		}
		all = append(all, text(1_700_000_000+15*int(i), 90*i+slow, 18*i+1.5*slow, buckets))
	}
	return all
}

func nativeDump() string {
	return strings.Join(nativeSamples(func(at int, count, sum float64, buckets []collect.Bucket) string {
		line := fmt.Sprintf(`{__name__=%q, handler="/a {count:1}", instance="h:80", job="app"} {count:%g, sum:%g`, nativeName, count, sum)
		for _, b := range buckets {
			line += fmt.Sprintf(", (%g,%g]:%g", b.Low, b.High, b.Count)
		}
		return fmt.Sprintf("%s} %d000\n", line, at)
	}), "")
}

func nativeResult(name string) string {
	pairs := nativeSamples(func(at int, count, sum float64, buckets []collect.Bucket) string {
		var texts []string
		for _, b := range buckets {
			texts = append(texts, fmt.Sprintf(`[0,"%g","%g","%g"]`, b.Low, b.High, b.Count))
		}
		return fmt.Sprintf(`[%d,{"count":"%g","sum":"%g","buckets":[%s]}]`, at, count, sum, strings.Join(texts, ","))
	})
	return fmt.Sprintf(`[{"metric":{"__name__":%q,"instance":"h:80","job":"app"},"histograms":[%s]}]`, name, strings.Join(pairs, ","))
}

func reportOnText(t *testing.T, text string) (analyze.Report, error) {
	t.Helper()
	path := filepath.Join(t.TempDir(), "a.txt")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return report(t, path)
}

func TestNativeHistogramsInFiles(t *testing.T) {
	classic := strings.Join(nativeSamples(func(at int, count, sum float64, buckets []collect.Bucket) (lines string) {
		for suffix, value := range map[string]float64{`_count"`: count, `_sum"`: sum, `_bucket", le="0.2"`: buckets[0].Count, `_bucket", le="+Inf"`: count} {
			lines += fmt.Sprintf("{__name__=\"%s%s, handler=\"/a {count:1}\", instance=\"h:80\", job=\"app\"} %g %d000\n", nativeName, suffix, value, at)
		}
		return lines
	}), "")
	for name, text := range map[string]string{
		"promtool tsdb dump":           nativeDump(),
		"with a classic one beside it": nativeDump() + classic,
		"with bounds of its own":       strings.ReplaceAll(nativeDump(), "(0.0625,", "[-Inf,"),
		"the query API":                `{"status":"success","data":{"resultType":"matrix","result":` + nativeResult(nativeName) + "}}",
		"promtool query range":         nativeResult(nativeName),
	} {
		r, err := reportOnText(t, text)
		if err != nil || len(r.Systems) != 1 || r.Systems[0].Observed.Percentiles == nil {
			t.Errorf("%s: %v, %+v", name, err, r)
			continue
		}
		if o := r.Systems[0].Observed; o.Completions.Or(0) != 420 || math.Abs(o.ResponseTime.Or(0)-162.0/420) > 1e-9 ||
			math.Abs(o.Percentiles.P90.Or(0)-1.3) > 1e-6 || o.PercentilesHigh.P50.Or(0) != 0.125 {
			t.Errorf("%s: %v requests of %v s, %+v", name, o.Completions, o.ResponseTime, o.Percentiles)
		}
	}
}

func TestNativeHistogramsThatAreNotRead(t *testing.T) {
	for text, want := range map[string]string{
		nativeName + ` {count:17,sum:3.2,schema:0,zero_threshold:0,zero_count:0,positive_spans:[0:2],positive_buckets:[5,12]}` + "\n": "OpenMetrics 2",
		nativeName + `{code="200"} {count:17,sum:3.2,bucket:[0.1:8,+Inf:17]} 1700000000` + "\n":                                       "OpenMetrics 2",
		"\x9c\x02\x0a\x1d" + nativeName + "\x12\x05Time.\x18\x04\x22\x10":                                                             "protobuf",
		nativeResult(""): "bare name",
		strings.ReplaceAll(nativeResult(nativeName), `[0,"1"`, `7,[0,"1"`): "is not a native histogram",
		strings.ReplaceAll(nativeDump(), ", (0.25,0.5]", ", "):             "is not a count, a sum and buckets",
		strings.ReplaceAll(nativeDump(), "0.125]:", "0.125]:1"):            "buckets add up to 190, but its count is 90",
	} {
		_, err := reportOnText(t, text)
		fails(t, err, "a.txt", want)
	}
	page := strings.Join(nativeSamples(func(at int, count, sum float64, _ []collect.Bucket) string {
		return fmt.Sprintf("%s_bucket{le=\"+Inf\"} %g %d\n%[1]s_count %[2]g %[3]d\n%[1]s_sum %[4]g %[3]d\n", nativeName, count, at, sum)
	}), "")
	if r, err := reportOnText(t, page); err != nil || !slices.ContainsFunc(r.Systems[0].Caveats, func(n collect.Note) bool { return strings.Contains(n.Message, "no bucket but +Inf") }) {
		t.Errorf("a page of text: %v, %+v", err, r)
	}
}
