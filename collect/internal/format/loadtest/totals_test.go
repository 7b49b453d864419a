package loadtest

import (
	"fmt"
	"strings"
	"testing"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/collect/internal/format"
	"github.com/oplawd/oplawd/collect/internal/format/formattest"
)

func readTrace(t *testing.T, text string) formattest.Trace {
	t.Helper()
	trace, err := formattest.Read(t, Formats, text, format.Options{})
	if err != nil {
		t.Fatal(err)
	}
	return trace
}

// Each is a run of 10 s with 400 requests of 100 ms.
var summaries = []struct {
	name, text    string
	users, failed float64
}{
	{"wrk", "Running 10s test @ http://shop/\n  2 threads and 6 connections\n  Thread Stats   Avg      Stdev     Max   +/- Stdev\n    Latency   100.00ms   25.95ms 145.15ms   90.99%\n" +
		"  Latency Distribution\n     50%  745.00us\n  400 requests in 10.00s, 291.13KB read\n  Socket errors: connect 2, read 6000, write 0, timeout 99\n  Non-2xx or 3xx responses: 40\nRequests/sec:     40.00\n", 4, 40},
	{"ab", "This is ApacheBench, Version 2.3\nConcurrency Level:      4\nTime taken for tests:   10.000 seconds\nComplete requests:      400\nFailed requests:        310\n" +
		"   (Connect: 0, Receive: 10, Length: 300, Exceptions: 0)\nNon-2xx responses:      30\nRequests per second:    40.00 [#/sec] (mean)\n" +
		"Time per request:       100.000 [ms] (mean)\nTime per request:       25.000 [ms] (mean, across all concurrent requests)\n", 4, 40},
	{"hey", "Summary:\n  Total:\t10.0000 secs\n  Slowest:\t0.3000 secs\n  Average:\t0.1000 secs\n  Requests/sec:\t40.0000\n  0.001 [31]\t|■■\n" +
		"Status code distribution:\n  [200]\t360 responses\n  [503]\t30 responses\nError distribution:\n  [10]\tGet \"http://shop/\": EOF\n", 0, 40},
	{"vegeta", "Requests      [total, rate, throughput]         400, 40.00, 5.14\nDuration      [total, attack, wait]             1m10s, 10s, 1m0s\n" +
		"Latencies     [min, mean, 50, 90, 95, 99, max]  529.578µs, 100ms, 529.578µs, 1ms, 1ms, 1ms, 1m0s\nSuccess       [ratio]                           90.00%\n", 0, 40},
	{"vegeta's JSON", `{"latencies":{"mean":100000000},"duration":10000000000,"wait":100000000,"requests":400,"rate":40,"throughput":36,"success":0.9}`, 0, 40},
	{"pgbench", "number of clients: 4\nnumber of threads: 2\nduration: 10 s\nnumber of transactions actually processed: 360\nnumber of failed transactions: 40 (10.000%)\n" +
		"latency average = 100.000 ms (including failures)\ntps = 36.000000 (without initial connection time)\nSQL script 1: a.sql\n - latency average = 5.0 ms\n", 4, 40},
	{"pgbench 9", "number of clients: 4\nnumber of transactions actually processed: 400/400\nlatency average: 100.000 ms\n" +
		"tps = 39.5 (including connections establishing)\ntps = 40.0 (excluding connections establishing)\n", 4, 0},
	{"sysbench", "Number of threads: 4\n    transactions:  400 (40.00 per sec.)\n    total time:   10.0000s\n    total number of events:  400\nLatency (ms):\n  min: 0.22\n  avg: 100.00\n", 4, 0},
	{"k6", "     http_req_duration....: \x1b[36mavg=100ms\x1b[0m min=1ms\n       { expected_response:true }...: avg=90ms\n   ✗ http_req_failed....: 10.00% ✓ 40 ✗ 360\n" +
		"     http_reqs....: 400    40/s\n     vus....: 4      min=4 max=4\n     vus_max....: 9      min=9 max=9\n", 4, 40},
	{"k6's export", `{"metrics": {"http_reqs": {"count": 400, "rate": 40}, "http_req_duration": {"avg": 100, "min": 1}, "http_req_failed": {"value": 0.1}, "vus": {"min": 4, "max": 4}}}`, 4, 40},
	{"k6, ramped and with failed dials", `{"metrics": {"http_reqs": {"values": {"count": 400, "rate": 40}}, "http_req_duration": {"values": {"avg": 90, "min": 0}},
		"http_req_duration{expected_response:true}": {"values": {"avg": 100}}, "http_req_failed": {"values": {"rate": 0.1}}, "vus": {"values": {"min": 1, "max": 9}},
		"iterations": {"values": {"rate": 20}}, "iteration_duration": {"values": {"avg": 250}}}}`, 5, 40},
	{"JMeter's dashboard", `{"Total": {"transaction": "Total", "sampleCount": 400, "errorCount": 40, "meanResTime": 100.0, "throughput": 40.0}}`, 0, 40},
}

func TestTotalsAreOneInterval(t *testing.T) {
	for _, c := range summaries {
		t.Run(c.name, func(t *testing.T) {
			trace := readTrace(t, c.text)
			formattest.Near(t, "T", trace.Total("", collect.Completions).Seconds, 10)
			formattest.Near(t, "C", trace.Total("", collect.Completions).Sum, 400)
			formattest.Near(t, "W", trace.Total("", collect.Residence).Sum, 40)
			formattest.Near(t, "errors", trace.Total("", collect.Errors).Sum, c.failed)
			formattest.Near(t, "users", trace.Total("", collect.Users).Sum, 10*c.users)
			if twice := readTrace(t, c.text+"\n"+c.text); len(twice) != 2 {
				t.Errorf("two runs make %d steps", len(twice))
			}
		})
	}
}

func TestEachTargetIsASystem(t *testing.T) {
	wrk := summaries[0].text
	trace := readTrace(t, wrk+strings.Replace(wrk, "http://shop/", "http://ann:secret@shop/cart?key=1", 1))
	if got := trace[1].Readings[0].Series.Station.Service; got != "shop/cart" {
		t.Errorf("the second system is %q", got)
	}
}

func wrk(planned, latency, rest string) string {
	return "Running " + planned + " test @ http://shop/\n  2 threads and 10 connections\n    Latency " + latency + " 1.70ms 12.71ms 93.85%\n" + rest
}

// Each server does 100 a second, for 50 s. Asked for 200, it answers at time t what was due at t/2.
func TestTheRateThatWasAskedFor(t *testing.T) {
	const served, calibrated = "  5000 requests in 50.00s, 1MB read\nRequests/sec: 100.00\n", "  Thread calibration: mean lat.: 5.0ms, rate sampling interval: 9ms\n"
	for name, c := range map[string]struct {
		text     string
		arrivals float64
	}{
		"wrk2 on time":          {wrk("50s", "5.00ms", calibrated+calibrated+served), 100},
		"wrk2 behind":           {wrk("50s", "15.10s", calibrated+calibrated+served), 200},
		"wrk2 without its mark": {wrk("50s", "12.60s", served), 200},
		"pgbench --rate": {"number of clients: 10\nnumber of transactions actually processed: 5000\nlatency average = 12600 ms\n" +
			"rate limit schedule lag: avg 12500.000 (max 25000.000) ms\ntps = 100.0 (without initial connection time)\n", 200},
		"sysbench": {"Number of threads: 10\nTarget transaction rate: 200/sec\ntotal time: 50s\ntotal number of events: 5000\navg: 12500\n", 200},
		"vegeta, whose backlog drains": {"Requests [total, rate, throughput] 5000, 200, 100\nDuration [total, attack, wait] 50.1s, 25s, 25.1s\n" +
			"Latencies [min, mean, 50, 90, 95, 99, max] 100ms, 12.6s, 12.6s, 22s, 24s, 25s, 25.1s\n", 200},
		"vegeta, with slow answers and no backlog": {"Requests [total, rate, throughput] 5000, 100, 83\nDuration [total, attack, wait] 60s, 50s, 10s\n" +
			"Latencies [min, mean, 50, 90, 95, 99, max] 9s, 10s, 10s, 11s, 11s, 11s, 11s\n", 100},
	} {
		trace := readTrace(t, c.text)
		formattest.Near(t, name+": arrivals", trace.Total("", collect.Arrivals).PerSecond(), c.arrivals)
		formattest.Near(t, name+": X", trace.Total("", collect.Completions).PerSecond(), 100)
		formattest.Near(t, name+": seconds with users", trace.Total("", collect.Users).Seconds, 0)
	}
}

func TestWhatWrkLeavesOut(t *testing.T) {
	trace := readTrace(t, wrk("10s", "5.00ms", "  1000 requests in 10.00s, 1MB read\n  Socket errors: connect 0, read 90000, write 0, timeout 40\nRequests/sec: 100.00\n"))
	formattest.Near(t, "C", trace.Total("", collect.Completions).Sum, 1000)
	formattest.Near(t, "seconds with a response time", trace.Total("", collect.Residence).Seconds, 0)
	if note := trace.Note("connections-failed"); !strings.Contains(note, "90000 connections failed, beside 1000 answers") {
		t.Errorf("the caveat is %q", note)
	}
	trace = readTrace(t, wrk("1m", "100.00ms", "  6000 requests in 307445734491.24m, 1MB read\nRequests/sec: 0.00\n"))
	if formattest.Near(t, "X after a jump of the clock", trace.Total("", collect.Completions).PerSecond(), 100); trace.Note("planned-length-used") == "" {
		t.Error("no caveat")
	}
}

func TestASweepHasTheFilesCountsOrSaysThatItHasNot(t *testing.T) {
	long := wrk("5m", "100.00ms", "  30000 requests in 5.00m, 1MB read\nRequests/sec: 100.00\n")
	trace := readTrace(t, long+long)
	if formattest.Near(t, "C", trace.Total("", collect.Completions).Sum, 60000); trace.Note("run-lengths-assumed") != "" {
		t.Error("a caveat on true counts")
	}
	if readTrace(t, long+summaries[0].text).Note("run-lengths-assumed") == "" {
		t.Error("no caveat on a run that was stretched")
	}
}

func TestOtherServersAreOtherSystems(t *testing.T) {
	ab := func(software, port string) string {
		return "Server Software: " + software + "\nServer Hostname: shop\nServer Port: " + port + "\nDocument Path: /\n" + summaries[1].text
	}
	for want, text := range map[string]string{
		"nginx; caddy": ab("nginx", "80") + ab("caddy", "80"), "Port: 80; Port: 81": ab("nginx", "80") + ab("nginx", "81"), "run; run": ab("nginx", "80") + ab("nginx", "80"),
	} {
		trace := readTrace(t, text)
		if got := trace[0].Readings[0].Series.Station.Service + "; " + trace[1].Readings[0].Series.Station.Service; got != want {
			t.Errorf("the systems are %q, want %q", got, want)
		}
	}
}

func TestReadingsOfThePlugInAreNoRequests(t *testing.T) {
	trace := readTrace(t, jmeterHeader+home+"1767607200500,79019,web CPU,,,,,true,,0,0,0,0,null,0,0,0\n")
	formattest.Near(t, "W", trace.Total("", collect.Residence).Sum, 1)
}

// Each has one user, whose cart took 250 ms and whose payment failed after 750 ms.
var gatlingLogs = map[string]string{
	"2.1": "Shop\tshop\tRUN\t<0>\t \t2.0\nBuy\t1-0\tUSER\tSTART\t<0>\t0\nBuy\t1-0\tREQUEST\t\tcart\t<0>\t<0>\t<1>\t<1>\tOK\t \nBuy\t1-0\tREQUEST\t\tpay\t<1>\t<1>\t<2>\t<2>\tKO\t500\n",
	"2.3": "RUN\tShop\t\tshop\t<0>\t \t2.0\nUSER\tBuy\t1\tSTART\t<0>\t<0>\nREQUEST\tBuy\t1\t\tcart\t<0>\t<1>\tOK\t \nREQUEST\tBuy\t1\t\tpay\t<1>\t<2>\tKO\t500\n",
	"3.7": "ASSERTION\tAAEB\nRUN\tShop\tshop\t<0>\t \t3.7.4\nUSER\tBuy\tSTART\t<0>\nREQUEST\tg\tcart\t<0>\t<1>\tOK\t \nREQUEST\tg\tpay\t<1>\t<2>\tKO\t500\nGROUP\tg\t<0>\t<2>\t1000\tKO\n",
}

var gatlingTimes = strings.NewReplacer("<0>", "1767600000000", "<1>", "1767600000250", "<2>", "1767600001000")

func TestGatling(t *testing.T) {
	for version, text := range gatlingLogs {
		trace := readTrace(t, gatlingTimes.Replace(text))
		for q, want := range map[collect.Quantity]float64{collect.Completions: 2, collect.Errors: 1, collect.Residence: 1, collect.Users: 1} {
			formattest.Near(t, version+" "+q.String(), trace.Total("", q).Sum, want)
		}
	}
}

func TestAppendedRuns(t *testing.T) {
	// Ten requests of a second each, of which the last has so many threads.
	run := func(start, lastThreads int) (text string) {
		for i := range 10 {
			text += fmt.Sprintf("%d,1000,%d\n", 1767600000000+1000*(start+i), []int{8, lastThreads}[i/9])
		}
		return text
	}
	const header = "timeStamp,elapsed,allThreads\n"
	for name, c := range map[string]struct {
		text    string
		seconds float64
	}{
		"an hour apart":        {header + run(0, 8) + run(3600, 8), 20},
		"after a ramp down":    {header + run(0, 1) + run(100, 8), 20},
		"users who only think": {header + run(0, 8) + run(100, 8), 110},
		"a stall":              {header + run(0, 8) + "1767600010000,990000,8\n", 1000},
		"Locust": {locustHeader + "1767600000,1,,Aggregated,0,0,0,0,0\n1767600010,1,,Aggregated,0,0,10,0,5\n" +
			"1767603600,1,,Aggregated,0,0,0,0,0\n1767603610,1,,Aggregated,0,0,10,0,5\n", 20},
	} {
		formattest.Near(t, name, readTrace(t, c.text).Total("", collect.Completions).Seconds, c.seconds)
	}
}

func TestGeneratorsAreToldByThreadName(t *testing.T) {
	for names, want := range map[[2]string]float64{
		{"gen-a:1099-Shop 1-1", "gen-b:1099-Shop 1-1"}: 8, {"API-users 1-1", "Web-users 2-1"}: 4, {"Shop 1-1", "Shop 1-2"}: 4,
	} {
		trace := readTrace(t, "timeStamp,elapsed,threadName,allThreads\n1767600000000,500,"+names[0]+",4\n1767600001000,900,"+names[1]+",4\n")
		formattest.Near(t, names[0], trace[1:].Total("", collect.Users).PerSecond(), want)
	}
}

func fuzzTotals(t *testing.T, text string) {
	if trace, err := formattest.Read(t, Formats, text, format.Options{}); err == nil && len(trace) == 0 {
		t.Error("neither samples nor an error")
	}
}

func FuzzTotals(f *testing.F) {
	for _, c := range summaries {
		f.Add(c.text)
	}
	f.Fuzz(fuzzTotals)
}

func FuzzGatling(f *testing.F) {
	for _, text := range gatlingLogs {
		f.Add(gatlingTimes.Replace(text))
	}
	f.Fuzz(fuzzTotals)
}
