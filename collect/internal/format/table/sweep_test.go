package table

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/collect/internal/format"
	"github.com/oplawd/oplawd/collect/internal/format/formattest"
)

func readWith(t *testing.T, text string, columns ...string) (formattest.Trace, error) {
	t.Helper()
	var options format.Options
	for _, column := range columns {
		c, err := ParseColumn(column)
		if err != nil {
			t.Fatal(err)
		}
		options.Columns = append(options.Columns, c)
	}
	return formattest.Read(t, Formats(options.Columns), text, options)
}

func wantNote(t *testing.T, trace formattest.Trace, code, text string) {
	t.Helper()
	if note := trace.Note(code); !strings.Contains(note, text) {
		t.Errorf("note %s = %q, want one with %q", code, note, text)
	}
}

// In the last run of each, 4 users got 40 requests a second of 100 ms each, of which a tenth failed.
var sweeps = map[string]string{
	"a title, out of order": "Throughput vs users\nUsers,Req/min,Latency (ms),Error %\n4,2400,100,10\n1,600,20,0\n",
	"share":                 "N,X,R,error_rate\n1,10,0.1,0\n4,40,0.1,0.1\n",
	"percent with no sign":  "users,tps,avg_ms,error_rate\n1,10,100,0\n4,40,100,10\n",
	"counts":                "users,requests_per_user,total_requests,successful,failed,avg_response_time_ms,throughput_req_per_sec\n4,100,400,360,40,100,40\n",
	"count and duration":    "clients,requests,timeouts,errors,duration (s),mean latency (ms)\n4,400,0,40,10,100\n",
	"errors a second":       "threads,tps,qps,err/s,latency avg (ms),latency 95% (ms)\n4,40,800,4,100,300\n",
	"successes":             "concurrency;Durchsatz;Antwortzeit [ms];success rate\n4;40,0;100,0;90,0%\n",
	"a bare mean":           "Concurrency,rps,avg,p50,P99,error_pct\n4,40,100,90,300,10\n",
	"a comma in a heading":  "Threads,TPS,Latency (ms,95%),avg (ms),Err/s\n4,40,300,100,4\n",
	"goodput":               "users,goodput,errors/s,latency_s\n4,36,4,0.1\n",
	"units in cells":        "connections,threads,Requests/sec,Latency,errors\n1,2,10,100000us,0%\n4,2,0.04k,100.00ms,10%\n",
	"row of units":          "users,throughput,latency,errors\n,1/min,ms,%\n4,2400,100,10\nTotal,2400,,\n",
	"Little's law":          "users,throughput,latency,Error %\n1,10,100,0\n4,40,100,10\n",
	"Markdown":              "| VUs | RPS | Avg latency | p95 | Failed |\n|--|--|--|--|--|\n| **4** | 40 | 100 ms | 1.2 s | 10% |\n",
	"a time for each run":   "timestamp,users,rps,latency_ms,error_pct\n2026-01-05 08:00:00,1,10,100,0\n2026-01-05 08:10:00,4,40,100,10\n",
	"JMeter's reports":      "Users,Label,# Samples,Average,Error %,Throughput\n4,cart,100,100,0%,10\n4,TOTAL,400,100,10%,40\n",
}

func TestSpellingsOfOneSweep(t *testing.T) {
	for name, text := range sweeps {
		t.Run(name, func(t *testing.T) {
			trace := read(t, text)
			last := trace[len(trace)-1:]
			near(t, "users", last.Total("", collect.Users).PerSecond(), 4)
			near(t, "X", last.Total("", collect.Completions).PerSecond(), 40)
			near(t, "N", last.Total("", collect.Residence).PerSecond(), 4)
			near(t, "errors", last.Total("", collect.Errors).PerSecond(), 4)
			if note := trace.Note("unknown-columns") + trace.Note("bad-lines") + trace.Note("bad-cells"); note != "" || trace.Note("sweep") == "" {
				t.Error(note, trace[0].Notes)
			}
		})
	}
}

// Each is a run of 200 s with 400 requests of 100 ms, of which 40 failed.
var reports = map[string]string{
	"aggregate":   "Label,# Samples,Average,Median,90% Line,Min,Max,Error %,Throughput,Received KB/sec\na,100,40,1,1,1,1,0.00%,.5,1\nTOTAL,400,100,1,1,1,1,10.00%,2.0,1\n",
	"copied":      "Label\t# Samples\tAverage\tStd. Dev.\tError %\tThroughput\nTOTAL\t400\t100\t3\t10.00%\t2.0/sec\n",
	"no total":    "Label,# Samples,Average,Error %,Throughput\na,100,40,40%,30.0/min\nb,300,120,0%,1.5/sec\n",
	"version 2":   "sampler_label,aggregate_report_count,average,aggregate_report_median,aggregate_report_error%,aggregate_report_rate\nTOTAL,400,100,90,0.1,2.0\n",
	"Chinese":     "Label,# 样本,平均值,中位数,异常 %,吞吐量\n总体,400,100,90,10.00%,2.0\n",
	"Locust":      "Type,Name,Request Count,Failure Count,Median Response Time,Average Response Time,Average Content Size,Requests/s,Failures/s,50%,99.9%\nGET,/,400,40,90,100,5,2,0.2,90,300\n,Aggregated,400,40,90,100,5,2,0.2,90,300\n",
	"Locust 0.13": `"Method","Name","# requests","# failures","Median response time","Average response time","Average Content Size","Requests/s"` + "\nNone,Total,400,40,90,100,5,2.00\n",
}

func TestReportsAreOneInterval(t *testing.T) {
	for name, text := range reports {
		t.Run(name, func(t *testing.T) {
			trace := read(t, text)
			near(t, "T", trace.Total("", collect.Completions).Seconds, 200)
			near(t, "C", trace.Total("", collect.Completions).Sum, 400)
			near(t, "W", trace.Total("", collect.Residence).Sum, 40)
			near(t, "errors", trace.Total("", collect.Errors).Sum, 40)
		})
	}
}

func services(trace formattest.Trace) (names []string) {
	for _, s := range trace {
		names = append(names, s.Readings[0].Series.Station.Service)
	}
	slices.Sort(names)
	return slices.Compact(names)
}

func TestScenarios(t *testing.T) {
	for text, want := range map[string]string{
		"server,users,tps\na,1,1\n,2,2\nb,1,1\n,2,2\n":                                               "a; b",
		"users,tps,server\n1,1,a\n1,1,b\n2,2,a\n2,2,b\n":                                             "a; b",
		"Scenario,Heap,users,Size (Bytes),tps\na,2G,1,50,1\na,2G,2,50,2\na,2G,1,99,1\na,2G,2,99,1\n": "Size (Bytes) 50; Size (Bytes) 99",
		"Heap,users,tps\n1G,1,1\n1G,2,2\n2G,1,1\n2G,2,2\n":                                           "Heap 1G; Heap 2G",
		"time,threads,tps\n1,1,1\n2,1,1\n1,2,2\n2,2,2\n":                                             "run",
		"server,users,tps\nApp,1,1\napp.,2,2\nb,1,1\nb,2,2\n":                                        "App; b",
		"users,Back-end Delay (ms),msg_size,tps\n1,0,5,1\n2,0,5,2\n1,30,5,1\n2,30,5,2\n":             "Back-end Delay (ms) 0; Back-end Delay (ms) 30",
		"users,msg_size,tps\n1,5,1\n2,5,2\n1,9,1\n2,9,2\n":                                           "msg_size 5; msg_size 9",
		"max_batch,tps,latency_s\n8,70,1.8\n16,88,0.7\n":                                             "max_batch 16; max_batch 8",
		"tps,latency_s,status\n70,0.1,PASS\n88,0.7,FAIL\n":                                           "run",
		"run,users,tps\n1,1,1\n1,2,2\n2,1,1\n2,2,2\n":                                                "run",
		"phase,users,tps,status\nlight,1,1,PASS\nlight,2,2,PASS\nheavy,8,3,FAIL\nheavy,9,3,FAIL\n":   "run",
		"name,users,tps\nfirst,1,1\nsecond,1,1\nthird,2,2\nfourth,2,2\nfifth,3,2\n":                  "run",
	} {
		if got := strings.Join(services(read(t, text)), "; "); got != want {
			t.Errorf("%q has the systems %q, want %q", text, got, want)
		}
	}
	const disputed = "pool,users,tps\n5,1,1\n5,2,2\n9,1,1\n9,2,2\n"
	pooled, _ := readWith(t, disputed, "pool=ignore")
	wantNote(t, pooled, "repeated-runs", "4 runs at 2 loads")
}

const wideSweep = "Concurrent Users,Throughput (Requests/sec),Average Users in the System,App GC Throughput (%),App - CPU - User (%),App - CPU - I/O Wait (%),App - CPU - Idle (%)," +
	"App - Block Device - TPS (transfers/s),App - Block Device - Utilization (%),App - IO - Read TPS (requests/s,JMeter Server 1 - CPU - Idle (%)\n" +
	"10,500,9,99.5,50,10,25,3,5,1,12\n"

func TestStationsOfASweep(t *testing.T) {
	trace := read(t, wideSweep)
	near(t, "users", trace.Total("", collect.Users).PerSecond(), 10)
	near(t, "X", trace.Total("", collect.Completions).PerSecond(), 500)
	near(t, "CPU", trace.Total("App/cpu", collect.Busy).PerSecond(), 0.65)
	near(t, "iowait", trace.Total("App/cpu", collect.IOWait).PerSecond(), 0.1)
	near(t, "disk", trace.Total("App disk", collect.Busy).PerSecond(), 0.05)
	near(t, "disk operations", trace.Total("App disk", collect.Completions).PerSecond(), 3)
	near(t, "the generator's seconds", trace.Total("JMeter Server 1/cpu", collect.Busy).Seconds, 0)
	near(t, "seconds of reads alone", trace.Total("App - IO - Read disk", collect.Completions).Seconds, 0)
	wantNote(t, trace, "generator-busy", "88%")
	near(t, "modes", read(t, "threads,tps,usr,sys,idle\n1,10,30,10,60\n").Total("cpu", collect.Busy).PerSecond(), 0.4)
}

func TestOfferedRate(t *testing.T) {
	for _, text := range []string{"rate,throughput\n60,36\n10,10\n", "target_rps,workers,achieved_rps\n60,8,36\n10,8,10\n", "group,rps,mean (ms)\n3600_rpm,36,1\n600_rpm,10,2\n"} {
		last := read(t, text)[1:]
		near(t, "offered", last.Total("", collect.Arrivals).PerSecond(), 60)
		near(t, "X", last.Total("", collect.Completions).PerSecond(), 36)
		near(t, "seconds with users", last.Total("", collect.Users).Seconds, 0)
	}
}

func TestWhatASweepCannotTell(t *testing.T) {
	// As seconds, 200 users would be inside; as milliseconds, the one user would think for most of the time.
	wantNote(t, read(t, "N,X,R\n1,10,20\n"), "unknown-columns", "'R=response time (ms)'")
	wantNote(t, read(t, "users,tps,errors\n1,10,20\n"), "errors-unread", "--interval")
	wantNote(t, read(t, "users,tps,cpu\n1,10,0.4\n2,20,0.8\n"), "unknown-columns", "'cpu=cpu busy ratio'")
	wantNote(t, read(t, "users,tps\n1,10\n2,crashed\n3,30\n"), "bad-lines", "run.csv:3")
	_, err := readWith(t, "N,X,R (s)\n1,10,20\n")
	formattest.Fails(t, err, "run.csv:2", "200 users")
	trace, err := readWith(t, "a,b\n1,10\n", "a=users", "b=requests/min")
	if err != nil {
		t.Fatal(err)
	}
	near(t, "C", trace.Total("", collect.Completions).Sum, 10)
}

func TestRunsFromAStart(t *testing.T) {
	start := time.Date(2026, 1, 5, 8, 0, 0, 0, time.UTC)
	trace, err := formattest.Read(t, Formats(nil), "users,tps\n2,20\n1,10\n", format.Options{Start: start, Interval: 30 * time.Second})
	if err != nil || !trace[1].Time.Equal(start.Add(time.Minute)) {
		t.Fatal(trace, err)
	}
	near(t, "the first run's requests", trace[:1].Total("", collect.Completions).Sum, 600)
	if note := trace.Note("sweep"); !strings.HasSuffix(note, "from --start.") {
		t.Errorf("runs that are placed to meet a server's counters have the caveat %q", note)
	}
}

func FuzzSweep(f *testing.F) {
	for _, seeds := range []map[string]string{sweeps, reports, {"": wideSweep}} {
		for _, text := range seeds {
			f.Add(text)
		}
	}
	f.Fuzz(fuzzRead)
}
