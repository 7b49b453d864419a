package table

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/collect/internal/format"
	"github.com/oplawd/oplawd/collect/internal/format/formattest"
)

// stamped puts the ends of two minutes for <1> and <2>, and their starts for <0> and <1>.
var stamped = strings.NewReplacer("<0>", "2026-01-05 08:00:00", "<1>", "2026-01-05 08:01:00", "<2>", "2026-01-05 08:02:00").Replace

const (
	perfmonText = `"(PDH-CSV 4.0) (India Standard Time)(-330)","\\W\Processor(0)\% Processor Time","\\W\Processor(1)\% Processor Time","\\W\Processor(_Total)\% Processor Time",` +
		`"\\W\Web Service(_Total)\Total Method Requests/sec","\\W\Web Service(Shop)\Total Method Requests/sec","\\W\PhysicalDisk(0 C:)\% Idle Time","\\W\PhysicalDisk(_Total)\% Idle Time",` +
		`"\\W\Process(w3wp)\% Processor Time","\\W\Process(Idle)\% Processor Time","\\W\Memory\Pages/sec"
"01/05/2026 13:30:00.000"," "," "," "," "," "," "," "," "," "," "
"01/05/2026 13:31:00.000","70","10","40","2000","2000","75","75","60","120","3"
"01/05/2026 13:32:00.000","70","10","40","2000","2000","75","75","60","120","3"
`
	cloudWatchText = `{"MetricDataResults": [
		{"Id": "m1", "Label": "RequestCount", "Timestamps": ["2026-01-05T08:01:00+00:00", "2026-01-05T08:00:00+00:00"], "Values": [120000, 120000]},
		{"Id": "m2", "Label": "HTTPCode_Target_5XX_Count", "Timestamps": ["2026-01-05T08:01:00+00:00"], "Values": [2400]}]}
		{"Label": "TargetResponseTime", "Datapoints": [{"Timestamp": "2026-01-05T08:00:00Z", "Average": 0.5, "Unit": "Seconds"}, {"Timestamp": "2026-01-05T08:01:00Z", "Average": 1.5, "Unit": "Seconds"}]}
		{"Label": "CPUUtilization", "Datapoints": [{"Timestamp": "2026-01-05T08:00:00Z", "Sum": 80, "SampleCount": 2, "Unit": "Percent"}]}`
	promText = `{"status": "success", "data": {"resultType": "matrix", "result": [{"metric": {"pod": "a"}, "values": [[1767600060, "5"], [1767600120, "NaN"], [1767600180, "5"]]},
		{"metric": {"pod": "b"}, "values": [[1767600060, "1"], [1767600120, "1"], [1767600180, "1"]]}]}}`
)

// Each covers two minutes from 08:00 with 2000 requests a second, of 1 s each and 1% failed, and a CPU that is 40% busy.
var dashboards = map[string]string{
	"Grafana":       "\"Time\",\"Requests\",\"Errors\",\"Latency\",\"p99\",\"CPU\"\n<1>,2K req/s,1%,500 ms,9 s,40%\n<2>,2.00 K req/s,1%,1.50 s,9 s,40%\n",
	"Grafana 6":     "sep=;\nSeries;Time;Value\nrps;<1>;2,000.0\nrps;<2>;2,000.0\nerrors/s;<1>;20\nerrors/s;<2>;20\nlatency (s);<1>;1\nlatency (s);<2>;1\ncpu %;<2>;40\ncpu %;<1>;40\ncpu %;<0>;null\n",
	"by status":     "Time,2xx,4xx,5xx,avg latency,Busy User,Busy System,Idle\n1767600060000,1900 req/s,80 req/s,20 req/s,1 s,30%,10%,60%\n1767600120000,1900 req/s,80 req/s,20 req/s,1 s,30%,10%,60%\n",
	"by route":      "date;time;a rps;b rps;a latency_ms;b latency_ms;error %;cpu_idle\n05.01.2026;08:01;1500;500;500;2500;1,0;60\n05.01.2026;08:02;1500;500;500;2500;1,0;60\n",
	"long":          "time,route,rps,latency_ms,errors_per_s,cpu_pct\n<1>,a,1500,500,20,\n<1>,b,500,2500,0,40\n<2>,a,1500,500,20,\n<2>,b,500,2500,0,40\n",
	"running total": ",requests_total,errors_total,mean_latency_s,cpu_percent\n<0>,0,0,,\n<1>,120000,1200,1,40\n<2>,240000,2400,1,40\n",
	"serial dates":  "Time\tRPS\tError %\tLatency (ms)\tCPU %\n46027.334028\t2000\t1\t1000\t40\n46027.334722\t2000\t1\t1000\t40\n",
	"CloudWatch's console": "Id,m1,m2,m3,m4\nStatusCode,Complete,Complete,Complete,Complete\nMessages,,,,\nFull label,a,b,c,d\nLabel,RequestCount,HTTPCode_Target_5XX_Count,TargetResponseTime,CPUUtilization\n" +
		"2026/01/05 08:00:00,120000,,1,40\n2026/01/05 08:01:00,120000,2400,1,40\n",
	"CloudWatch": cloudWatchText,
	"fenced":     "```json\n" + cloudWatchText + "\n```\n",
}

func TestSpellingsOfOneTimeSeries(t *testing.T) {
	for name, text := range dashboards {
		t.Run(name, func(t *testing.T) {
			trace := read(t, stamped(text))
			near(t, "T", trace.Total("", collect.Completions).Seconds, 120)
			near(t, "X", trace.Total("", collect.Completions).PerSecond(), 2000)
			near(t, "N", trace.Total("", collect.Residence).PerSecond(), 2000)
			near(t, "errors", trace.Total("", collect.Errors).PerSecond(), 20)
			near(t, "CPU", trace.Total("cpu", collect.Busy).PerSecond(), 0.4)
			if note := trace.Note("unknown-columns") + trace.Note("bad-lines"); note != "" || trace.Start() != "2026-01-05T08:00:00Z" {
				t.Error(trace.Start(), note)
			}
		})
	}
}

func TestUnclearColumnsAreAskedAbout(t *testing.T) {
	text := stamped("Time,A-series,requests,latency,cpu\n<1>,5,600,20,0.4\n<2>,5,600,20,0.4\n")
	_, err := readWith(t, text)
	formattest.Fails(t, err, `"A-series", "requests", "latency", "cpu"`, "--column")
	trace, err := readWith(t, text, "REQUESTS=request count", "lat*=response time (ms)", "cpu=cpu ratio")
	if err != nil {
		t.Fatal(err)
	}
	near(t, "N", trace.Total("", collect.Residence).PerSecond(), 0.2)
	near(t, "CPU", trace.Total("cpu", collect.Busy).PerSecond(), 0.4)
	wantNote(t, trace, "columns-read", `"requests" as count of requests`)
	wantNote(t, trace, "unknown-columns", `"A-series"`)
	if _, err := ParseColumn("a=colour"); err == nil {
		t.Error("any meaning is taken")
	}
}

func TestCellsTellRequestsFromDiskOperations(t *testing.T) {
	trace := read(t, "time,web-1,web-2,sda\n10,1 req/s,2 req/s,50 io/s\n20,1 req/s,2 req/s,50 io/s\n")
	near(t, "X", trace.Total("", collect.Completions).PerSecond(), 3)
	near(t, "disk", trace.Total("sda", collect.Completions).PerSecond(), 50)
	wantNote(t, trace, "columns-read", "summed")
}

func TestSharesThatAddUpAreOneCPU(t *testing.T) {
	for _, row := range []string{"0.03,0.07,0.1,0.8", "3,7,10,80"} {
		trace := read(t, "Time,Busy System,Busy User,Busy Iowait,Idle\n1767600000000,"+row+"\n1767600030000,"+row+"\n")
		near(t, "busy in "+row, trace.Total("cpu", collect.Busy).PerSecond(), 0.1)
	}
	_, err := readWith(t, "Time,Busy System,Busy User,Busy Other\n1767600000000,0.03,0.07,0\n")
	formattest.Fails(t, err, "'Busy User=cpu user ratio'")
}

func TestASuggestedMeaningKeepsTheRole(t *testing.T) {
	const text = "Time,CPU idle\n1767600000000,0.9\n1767600030000,0.9\n"
	_, err := readWith(t, text)
	_, flag, _ := strings.Cut(fmt.Sprint(err), "--column '")
	flag, _, _ = strings.Cut(flag, "'")
	trace, err := readWith(t, text, flag)
	if err != nil {
		t.Fatal(err)
	}
	near(t, "busy", trace.Total("cpu", collect.Busy).PerSecond(), 0.1)
}

func TestAnHourThatComesTwiceIsKept(t *testing.T) {
	berlin, err := time.LoadLocation("Europe/Berlin")
	if err != nil {
		t.Skip(err)
	}
	for clocks, step := range map[string]float64{
		"00:00 01:00 02:00 02:00 03:00": 3600, "01:00 01:30 02:00 02:30 02:00 02:30 03:00": 1800, "03:20 03:00 02:40 02:20 02:00 02:40 02:20 02:00 01:40": 1200,
		"02:50 02:55 02:00 02:05": 300,
	} {
		text, rows := "Time,Requests/s\n", strings.Fields(clocks)
		for _, clock := range rows {
			text += "2026-10-25 " + clock + ":00,5\n"
		}
		trace, err := formattest.Read(t, Formats(nil), text, format.Options{Location: berlin})
		if err != nil || len(trace) != len(rows) {
			t.Errorf("%s: %d intervals, %v", clocks, len(trace), err)
		}
		near(t, clocks, trace.Total("", collect.Completions).Seconds, step*float64(len(rows)))
	}
}

func TestGapsAreNotMeasured(t *testing.T) {
	trace := read(t, "time,rps\n10,1\n20,1\n30,\n40,1\n50,1\n600,1\n610,oops\n")
	near(t, "T", trace.Total("", collect.Completions).Seconds, 50)
	wantNote(t, trace, "bad-lines", "run.csv:8")
}

func TestPerfmon(t *testing.T) {
	trace := read(t, perfmonText)
	near(t, "X", trace.Total("", collect.Completions).PerSecond(), 2000)
	near(t, "busy CPUs", trace.Total("cpu", collect.Busy).PerSecond(), 0.8)
	near(t, "idle CPUs", trace.Total("cpu", collect.Idle).PerSecond(), 1.2)
	near(t, "disk", trace.Total("0 C:", collect.Busy).PerSecond(), 0.25)
	near(t, "process", trace.Total("w3wp", collect.Busy).PerSecond(), 0.6)
	near(t, "sums and Idle", trace.Total("disk", collect.Busy).Sum+trace.Total("Idle", collect.Busy).Sum, 0)
	if host := trace.Total("cpu", collect.Busy).Host; trace.Start() != "2026-01-05T08:00:00Z" || host != "W" {
		t.Errorf("%s from %s", host, trace.Start())
	}
}

// Each has a container at one and a half CPUs for two rounds.
var dockerLogs = map[string]string{
	"table":      strings.Repeat("\x1b[2J\x1b[HCONTAINER ID   NAME   CPU %   MEM USAGE / LIMIT   MEM %\n4f1c2a9be0d7   app   150.00%   90MiB / 2GiB   4.39%\n", 2),
	"with dates": "Mon Jan  5 08:00:01 UTC 2026\nNAME CPU % MEM USAGE / LIMIT\napp 150.00% 90MiB / 2GiB\nMon Jan  5 08:00:02 UTC 2026\nNAME CPU % MEM USAGE / LIMIT\napp 150.00% 90MiB / 2GiB\n",
	"one line":   "2026-01-05T08:00:01,4f1c2a9be0d7,db,1.00%,9MiB / 2GiB 5f1c2a9be0d7,app,150.00%,9MiB / 2GiB\n2026-01-05T08:00:02,5f1c2a9be0d7,app,150.00%,9MiB / 2GiB\n",
	"JSON":       strings.Repeat(`{"BlockIO":"0B / 0B","CPUPerc":"150.00%","Container":"4f1c","Name":"app"}`+"\n", 2),
	"CSV":        "timestamp,container,cpu_percent,mem_usage\n1767600001,app,150,9MiB / 2GiB\n1767600002,app,150,9MiB / 2GiB\n",
}

func TestDockerStats(t *testing.T) {
	for name, text := range dockerLogs {
		if got := read(t, text).Total("app", collect.Busy); got.Sum != 3 || got.Seconds != 2 || got.Kind != collect.Process {
			t.Errorf("%s: %+v", name, got)
		}
	}
}

func TestComputedSeriesOfPrometheus(t *testing.T) {
	_, err := readWith(t, promText)
	formattest.Fails(t, err, `"a", "b"`)
	trace, err := readWith(t, promText, "*=requests/s")
	if err != nil {
		t.Fatal(err)
	}
	near(t, "C", trace.Total("", collect.Completions).Sum, 60*13)
}

func TestAnswersThatLackWhatIsNeeded(t *testing.T) {
	for text, want := range map[string]string{
		`{"data": {"resultType": "vector", "result": [{"metric": {}, "value": [1, "1"]}]}}`:                               "query_range",
		`{"Label": "RequestCount", "Datapoints": [{"Timestamp": "2026-01-05T08:00:00Z", "Average": 1, "Unit": "Count"}]}`: "--statistics Sum",
		`{"Label": "CPUUtilization", "Datapoints": [{"Timestamp": "2026-01-05T08:00:00Z", "Maximum": 1}]}`:                "--statistics Average",
		`{"Label": "CPUUtilization", "Datapoints": [{"Times`:                                                              "cut short",
		stamped("Time,p99 latency\n<1>,5 ms\n"):                                                                           "cannot stand in for a mean",
		stamped("Time,latency\n<1>,5 ms\n"):                                                                               "request rate",
	} {
		_, err := readWith(t, text)
		formattest.Fails(t, err, "run.csv", want)
	}
}

const pluginText = "timeStamp,elapsed,label,responseCode,responseMessage,threadName\n1767600001000,25000,db CPU idle,,,\n1767600001001,5,db Memory,,,\n1767600002000,25000,db CPU idle,,,\n"

const pluginXML = `<testResults version="1.2">
<sample t="75000" lt="0" ts="1767600001000" s="true" lb="db CPU" rc="" rm="" tn="" dt=""/>
<sample t="75000" lt="0" ts="1767600002000" s="true" lb="db CPU" rc="" rm="" tn="" dt=""/>
`

func TestPerfMonPlugin(t *testing.T) {
	for _, text := range []string{pluginText, pluginXML} {
		trace, err := formattest.Read(t, []format.Format{PerfMonPlugin}, text, format.Options{})
		if got := trace.Total("cpu", collect.Busy); err != nil || got.Sum != 1.5 || got.Host != "db" {
			t.Error(got, err)
		}
	}
}

func fuzzSeries(f *testing.F, seeds ...string) {
	for _, text := range seeds {
		f.Add(stamped(text))
	}
	f.Fuzz(func(t *testing.T, text string) {
		trace, _ := formattest.Read(t, slices.Insert(Formats(nil), 0, PerfMonPlugin), text, format.Options{})
		if failed, all := trace.Total("", collect.Errors), trace.Total("", collect.Completions); trace.Note("columns-read") != "" && failed.Sum > all.Sum*1.000001 {
			t.Errorf("%v of %v requests failed", failed.Sum, all.Sum)
		}
	})
}

func FuzzSeriesCSV(f *testing.F)     { fuzzSeries(f, slices.Collect(maps.Values(dashboards))...) }
func FuzzPerfmon(f *testing.F)       { fuzzSeries(f, perfmonText) }
func FuzzPerfMonPlugin(f *testing.F) { fuzzSeries(f, pluginText, pluginXML) }
func FuzzDockerStats(f *testing.F)   { fuzzSeries(f, slices.Collect(maps.Values(dockerLogs))...) }
func FuzzCloudWatch(f *testing.F)    { fuzzSeries(f, cloudWatchText) }
func FuzzQueryRange(f *testing.F) {
	fuzzSeries(f, promText, strings.ReplaceAll(promText, `"pod"`, `"__name__": "http_requests_total", "pod"`))
}
