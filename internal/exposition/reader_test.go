package exposition

import (
	"bytes"
	"fmt"
	"math"
	"strconv"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/oplawd/oplawd/internal/textfile"
)

// readAll returns each wanted line as "labels value stamp", and the bad lines.
func readAll(text string) ([]string, *textfile.BadLines) {
	bad := &textfile.BadLines{Name: "page"}
	r := NewReader(strings.NewReader(text), func(name []byte) bool { return bytes.HasPrefix(name, []byte("a_")) }, bad)
	var lines []string
	for r.Scan() {
		labels, err := ParseSeries(r.Line().Series)
		if err != nil {
			bad.Add(r.Number(), err)
			continue
		}
		lines = append(lines, describe(labels, r.Line()))
	}
	return lines, bad
}

func describe(labels Labels, line *Line) string {
	if line.Stamped {
		return fmt.Sprint(labels, line.Value, " @", line.Stamp)
	}
	return fmt.Sprint(labels, line.Value)
}

func TestSpellingsOfALine(t *testing.T) {
	for text, want := range map[string]string{
		"a_b 1":                                  "[{__name__ a_b}] 1",
		"a_b{} 1e3\r\n":                          "[{__name__ a_b}] 1000",
		`a_b{y="2",x="1",} 6.0 `:                 "[{__name__ a_b} {x 1} {y 2}] 6",
		"  a_b { x = \"1\" }\t-2\t15":            "[{__name__ a_b} {x 1}] -2 @15",
		`a_b{x=""} +Inf 1.5`:                     "[{__name__ a_b}] +Inf @1.5",
		`a_b{x="/{id} # 7"} NaN`:                 "[{__name__ a_b} {x /{id} # 7}] NaN",
		`a_b{x="\"}\\",y="C:\dir"} 1`:            `[{__name__ a_b} {x "}\} {y C:\dir}] 1`,
		`a_b{x="1"} 3 # {trace="f}"} 0.5 9`:      "[{__name__ a_b} {x 1}] 3",
		`a_b 3 4 # {} 0.5`:                       "[{__name__ a_b}] 3 @4",
		`{"a.b","http.route"="/é"} 1`:            "[{__name__ a_b} {http_route /é}] 1",
		`{Z="1", __name__="a_b", job="j"} 1 200`: "[{Z 1} {__name__ a_b} {job j}] 1 @200",
		`a.b{c.d="1"} 1 2 st@1`:                  "[{__name__ a_b} {c_d 1}] 1 @2",
	} {
		if got, bad := readAll(text); len(got) != 1 || got[0] != want {
			t.Errorf("%s\n got %q %v\nwant %q", text, got, bad.Notes(), want)
		}
	}
}

func TestAnExpectedSeriesReadsAsAnyOther(t *testing.T) {
	const text = "a_b 1\na_b {x=\"1\"} 2\na_bc 3\na_b\t4 5\na_b six\na_b 7. .5\na_b 1234567890123456 1e3\na_b 8 1e3\na_b 9 noon\na_b 10\n"
	want, wantBad := readAll(text)
	bad := &textfile.BadLines{Name: "page"}
	r := NewReader(strings.NewReader(text), func([]byte) bool { return true }, bad)
	r.Expect([]byte("a_b"))
	var got []string
	var expected []int
	for r.Scan() {
		labels, _ := ParseSeries(r.Line().Series)
		if got = append(got, describe(labels, r.Line())); r.Line().Expected {
			expected = append(expected, r.Number())
		}
	}
	if diff := cmp.Diff(want, got) + cmp.Diff([]int{1, 6, 7, 8, 10}, expected) + cmp.Diff(wantBad.Notes(), bad.Notes()); diff != "" {
		t.Error(diff)
	}
}

func TestAFaultCostsOnlyItsLine(t *testing.T) {
	got, bad := readAll(`# TYPE other counter
# TYPE other counter
# TYPE more info
other{x="never closed 1
a_b 1
a_b{x="1"} one
a_b{x="2" 2
a_b{x=3} 3
a_b 4 noon
a_b 5 6 7
<html>
a_` + strings.Repeat("x", 2<<20) + ` 1
a_bc 8`)
	if diff := cmp.Diff([]string{"[{__name__ a_b}] 1", "[{__name__ a_bc}] 8"}, got); diff != "" {
		t.Error(diff)
	}
	if note := bad.Notes()[0].Message; bad.Count() != 7 || !strings.Contains(note, `page:6: the value "one" is not a number`) {
		t.Errorf("%d bad lines: %s", bad.Count(), note)
	}
}

func TestDetect(t *testing.T) {
	for text, want := range map[string]bool{
		"# HELP up x\n# TYPE a_b gauge\na_b 1\n":                  true,
		"a_b{x=\"1\"} 7 1797726483.980\na_b 1\na_b{x=\"1":         true,
		"station,T,A\nsystem,1,2\n":                               false,
		"users 10\nrate 20\n":                                     false,
		`{"metric":"http_reqs","type":"Point"}` + "\n":            false,
		`10.0.0.1 - - [05/Jan/2026:10:00:00 +0000] "GET /" 200 5`: false,
		"": false,
	} {
		if Detect([]byte(text)) != want {
			t.Errorf("Detect(%q) = %v", text, !want)
		}
	}
}

func FuzzParseNumber(f *testing.F) {
	for _, seed := range []string{"1797726483.980", "0.1", ".", "1.", "", "123456789012345678", "1e-3", "-0", "1.2.3", "0.000000000000001"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		want, err := strconv.ParseFloat(text, 64)
		if got, ok := ParseNumber([]byte(text)); ok != (err == nil) || ok && math.Float64bits(got) != math.Float64bits(want) {
			t.Errorf("%q: got %v, %v; want %v, %v", text, got, ok, want, err)
		}
	})
}

// FuzzReader checks that nothing before a line can hide or change it.
func FuzzReader(f *testing.F) {
	f.Add("a_b{x=\"\\\"}\",} 1 2 # {y=\"1\"} 3\n# EOF\n{\"a.b\"} 1\nother 2")
	f.Fuzz(func(t *testing.T, before string) {
		Detect([]byte(before))
		got, bad := readAll(before + "\na_z{x=\"1\"} 42\n")
		if !bad.Hopeless() && (len(got) == 0 || got[len(got)-1] != "[{__name__ a_z} {x 1}] 42") {
			t.Errorf("got %q", got)
		}
	})
}
