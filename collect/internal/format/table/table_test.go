package table

import (
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/collect/internal/format"
	"github.com/oplawd/oplawd/collect/internal/format/formattest"
)

var near = formattest.Near

func read(t *testing.T, text string) formattest.Trace {
	t.Helper()
	trace, err := formattest.Read(t, Formats(nil), text, format.Options{})
	if err != nil {
		t.Fatal(err)
	}
	return trace
}

// Each says that in an hour 7200 requests kept a disk busy for 648 s with 32400 operations.
var oneHour = map[string]string{
	"plain":           "station,T,A,C,B,W,servers\nsystem,3600,7200,7200,,,\ndisk,3600,32400,32400,648,,1\n",
	"spelled out":     "Device,Observation time (s),Completions (C),Busy time [min]\nSystem,3600,7200,n/a\ndisk,3600,32400,10.8\n",
	"unit suffixes":   "resource,duration_h,completions,busy_ms\nsystem,1,7200,\ndisk,1,32400,648000\n",
	"units in cells":  "station,t,c,b\nsystem,1 h,7.2k,-\ndisk,1:00:00,32400 ops,10m 48s\n",
	"row of units":    "station,T,C,B\n,min,,ms\nsystem,60,7200,\ndisk,60,32400,648000\n",
	"German":          "Messung vom Montag;;;\n;;;\nSTATION;T;C;B\nsystem;3.600;7.200;\n;;;\ndisk;3.600;32.400;648,0\n",
	"quoted commas":   "station,T,C,B\nsystem,\"3,600\",\"7,200\",\ndisk,\"3,600\",\"32,400\",648\n",
	"Markdown":        "| station | T | C | B |\n|---|--:|--:|--:|\n| system | 3600 | 7200 | |\n| disk | 3600 | 32400 | 648 |\n",
	"pasted":          "**station**,T,C,B\n<b>ｓｙｓｔｅｍ</b>,３６００,7200,\n\x1b[32mdisk\x1b[0m\x00,3600,32400,648\n",
	"aligned":         "station  T     C      B\nsystem   3600  7200   -\ndisk     3600  32400  648\n",
	"rates":           "station,T,X,U (%)\nsystem,3600,2,\ndisk,3600,540/min,18\n",
	"relative":        "station,T,C/s,B\nsystem,3600,2,\ndisk,3600,9,18%\n",
	"service time":    "station,T,C,S\nsystem,3600,7200,\ndisk,3600,32400,20 ms\n",
	"T given once":    "station,T,C,B\nsystem,3600,7200\n# a comment\ndisk,,32400,648\n",
	"different T":     "station,T,C,B\ndisk,1800,16200,324\nsystem,3600,7200,\n",
	"and with a time": "time,station,T,C,B\n2026-01-05T11:00:00Z,system,3600,7200,\n,disk,7200,64800,1296\n",
	"classes":         "station,class,T,C,B\nsystem,a,3600,7000,\nsystem,b,3600,200,\ndisk,a,3600,32000,600\ndisk,b,3600,400,48\n",
	"classes, total":  "station,class,T,C,B\nsystem,,3600,7200,\nsystem,a,3600,7000,\ndisk,,3600,32400,648\nTotal,,7200,39600,648\n",
}

func TestSpellingsOfOneTable(t *testing.T) {
	for name, text := range oneHour {
		t.Run(name, func(t *testing.T) {
			trace := read(t, text)
			requests, disk := trace.Total("", collect.Completions), trace.Total("disk", collect.Busy)
			near(t, "T", requests.Seconds, 3600)
			near(t, "C", requests.Sum, 7200)
			near(t, "B", disk.Sum, 648)
			near(t, "disk C", trace.Total("disk", collect.Completions).Sum, 32400)
			near(t, "m", trace.Total("disk", collect.Servers).PerSecond(), 1)
			if len(trace) != 1 || requests.Station != (collect.Station{Kind: collect.Requests, Service: "run"}) || disk.Kind != collect.Generic {
				t.Errorf("%d samples of %+v and %+v", len(trace), requests.Station, disk.Station)
			}
			if note := trace.Note("bad-lines") + trace.Note("unknown-columns"); note != "" {
				t.Error(note)
			}
		})
	}
}

func TestFaultsAreNamedWithTheirRow(t *testing.T) {
	const header = "station,T,C,B,W,servers,errors,kind\nsystem,60,100\n"
	for text, want := range map[string]string{
		header + "disk,60,,90":                                  "run.csv:3: B is 90 s but T is 60 s; set servers",
		header + "cpu,60,,250,,4":                               "run.csv:3: B is 250 s but 4 servers have only 240 s",
		header + "disk,60,,30,20":                               "run.csv:3: W is 20 s but B is 30 s",
		header + "disk,60,-5":                                   `run.csv:3: C is "-5", but cannot be negative`,
		header + "disk,60,5,,,,6":                               "run.csv:3: errors is 6 but C is 5",
		header + "disk,0,5":                                     "run.csv:3: T is 0 s",
		header + "disk,60,5,,,0":                                "run.csv:3: servers is 0",
		header + "disk,60,5,3 kg":                               `run.csv:3: B is in "kg"`,
		header + "disk,60,lots":                                 `run.csv:3: C is "lots"`,
		header + "disk,60,1e300":                                "run.csv:3: C is \"1e300\", which is too large",
		header + "disk,60,5,,,,,tape":                           `run.csv:3: kind is "tape"`,
		header + "disk,60,5\nDisk,60,6":                         `run.csv:4: "disk" already has a row for this interval, on line 3`,
		header + ",60,5":                                        "run.csv:3: the station has no name",
		"station,T,C\nsystem,3,600,7200":                        "run.csv:2: there are 4 cells under 3 headings",
		"station,T,C,B\nsystem,3,600,720,":                      "run.csv:2: there are 5 cells under 4 headings",
		"station T C B\ndisk 60 30":                             "run.csv:2: there are 3 cells under 4 headings",
		"station;T;C\nsystem;60;1,200":                          `run.csv:2: C: "1,200" is ambiguous`,
		"station,C,B\ndisk,1,1":                                 "run.csv:1: there is no column T",
		"station,T,B,busy\ndisk,60,1,1":                         `run.csv:1: the columns "B" and "busy" both mean B`,
		"T,C,B\n60,1,1":                                         "run.csv:1: there is no column station",
		"station,T,C\n":                                         "run.csv:1: there are no rows",
		"station,T,U\ndisk,60,18":                               "run.csv:2: U is 18",
		"station,T,W,N\nsystem,60,500,2":                        "run.csv:2: W is 500 s but 2 users have only 120 s",
		"station,class,T,B\nd,a,60,40\nd,b,60,40":               "run.csv:2: over all classes, B is 80 s",
		"station,class,T,C\nsystem,a,60,9\nsystem,,60,5":        "run.csv:3: over all classes, C is 9, more than the 5",
		"time,station,T,C\n1,system,60,5\n2,system,60,5":        "run.csv:3: T is 60 s but the time is only 1 s after",
		"time,station,T,C\n01/02/2026 10:00,system,60,5":        "--date-order",
		"time,station,T,C\n60,system,60,5\n60,disk,60,5 apples": `run.csv:3: C is in "apples"`,
	} {
		_, err := formattest.Read(t, Formats(nil), text, format.Options{})
		formattest.Fails(t, err, want)
	}
}

func TestTimes(t *testing.T) {
	for _, c := range []struct{ heading, first, second, start string }{
		{"time", "1767607260", "1767607320", "2026-01-05T10:00:00Z"},
		{"time", "2026-01-05 10:02", "2026-01-05 10:01", "2026-01-05T10:00:00Z"},
		{"start", "5 Jan 2026 10:00", "5 Jan 2026 10:01", "2026-01-05T10:00:00Z"},
		{"date,time", "2026-01-05,10:01", ",10:02", "2026-01-05T10:00:00Z"},
		{"time", "46027.417361", "46027.418056", "2026-01-05T10:00:00Z"},
		{"time", "12/01/2026 23:59", "13/01/2026 00:00", "2026-01-12T23:58:00Z"},
		{"time", "23:59", "0:00", "1970-01-01T23:58:00Z"},
		{"time", "60", "120", "1970-01-01T00:00:00Z"},
		{"time (min)", "1", "2", "1970-01-01T00:00:00Z"},
		{"note", "first", "second", "1970-01-01T00:00:00Z"},
	} {
		trace := read(t, fmt.Sprintf("%s,station,T,C\n%s,system,60,5\n%s,system,60,5\n", c.heading, c.first, c.second))
		if len(trace) != 2 || trace.Start() != c.start || trace[1].Time.Sub(trace[0].Time).Seconds() != 60 {
			t.Errorf("%v: got %d samples from %s", c, len(trace), trace.Start())
		}
	}
}

func TestStationWithAPeriodOfItsOwn(t *testing.T) {
	trace := read(t, "time,station,T,C,B,servers\n60,system,60,5\n120,system,60,5\n120,cpu,120,,30,2\n180,system,60,5\n240,system,60,5\n240,cpu,120,,50\n")
	near(t, "busy", trace.Total("cpu", collect.Busy).PerSecond(), 80.0/240)
	near(t, "servers", trace.Total("cpu", collect.Servers).PerSecond(), 2)
	near(t, "T", trace.Total("", collect.Completions).Seconds, 240)
	if trace[0].Source == trace[1].Source {
		t.Error("spans of one source overlap")
	}
}

func TestSeriesSkipsUnreadableRows(t *testing.T) {
	trace := read(t, "time,station,T,C,colour\n60,system,60,5,\n120,system,60,#REF!,\n180,system,60,5,\n240,system,60,5,\n300,system,60,1")
	near(t, "C", trace.Total("", collect.Completions).Sum, 15)
	if note := trace.Note("bad-lines"); !strings.Contains(note, "run.csv:3") || !strings.Contains(note, "run.csv:6: the last line is cut short") {
		t.Errorf("note = %q", note)
	}
	if note := trace.Note("unknown-columns"); !strings.Contains(note, `"colour"`) {
		t.Errorf("note = %q", note)
	}
}

func TestLoneSystemIsItsOwnServer(t *testing.T) {
	near(t, "U", read(t, "station,T,A,C,B\nsystem,10,7,8,6\n").Total("server", collect.Busy).PerSecond(), 0.6)
}

func TestOtherFilesAreLeftAlone(t *testing.T) {
	for _, text := range []string{"name,duration,colour,size\na,1,b,2\n", "the station is busy at the time of arrival\n", "a,b\n1,2\n"} {
		if _, err := formattest.Read(t, Formats(nil), text, format.Options{}); !errors.Is(err, formattest.ErrNotDetected) {
			t.Errorf("%q: %v", text, err)
		}
	}
}

func fuzzRead(t *testing.T, text string) {
	if trace, err := formattest.Read(t, Formats(nil), text, format.Options{}); err == nil && len(trace) == 0 {
		t.Error("neither samples nor an error")
	}
}

func FuzzTable(f *testing.F) {
	for _, text := range oneHour {
		f.Add(text)
	}
	f.Add("date,time,station,kind,T,C,W,N\n1/13/26,23:59,system,,60,5,3,2\n,,cpu,cpu,120,5\n1/14/26,0:00,system,,60,5\n")
	f.Fuzz(fuzzRead)
}
