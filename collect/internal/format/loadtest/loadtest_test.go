package loadtest

import (
	"fmt"
	"io"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/collect/internal/format"
	"github.com/oplawd/oplawd/collect/internal/format/requestlog"
	"github.com/oplawd/oplawd/collect/internal/format/requestlog/logtest"
)

const (
	jmeterHeader = "timeStamp,elapsed,label,responseCode,responseMessage,threadName,dataType,success,failureMessage,bytes,sentBytes,grpThreads,allThreads,URL,Latency,IdleTime,Connect\n"
	locustHeader = "Timestamp,User Count,Type,Name,Requests/s,50%,Total Request Count,Total Failure Count,Total Average Response Time\n"
	buying       = `"Number of samples in transaction : 2, number of failing samples : 1"`
)

// row is a JMeter sample of three threads that starts so many milliseconds into the test.
func row(start, elapsed int, label, message string, success bool) string {
	return fmt.Sprintf("%d,%d,%s,200,%s,Shop 1-1,text,%v,,5,5,3,3,http://shop/,1,0,0\n", 1767607200000+start, elapsed, label, message, success)
}

var home, pay = row(0, 1000, "Home", "OK", true), row(2000, 2000, "Pay", "OK", false)

func k6Point(metric, second, value, tags string) string {
	return `{"metric":"` + metric + `","type":"Point","data":{"time":"2026-01-05T11:00:0` + second + `+01:00","value":` + value + `,"tags":{` + tags + "}}}\n"
}

// runs each describe 4 s in which Home took 1 s, and then Pay failed after 2 s.
var runs = []struct {
	name, text string
	users      float64
	classes    map[string]float64
}{
	{name: "JMeter", text: jmeterHeader + home + pay, users: 3},
	{name: "no header", text: home + pay, users: 3},
	{name: "no header, few fields", text: "1767607200000,1000,Home,200,true\n1767607202000,2000,Pay,500,false"},
	{name: "no success", text: "label\telapsed\tresponseCode\ttimeStamp\nHome\t1000\t302\t2026/01/05 10:00:00.000\nPay\t2000\tNon HTTP\t2026/01/05 10:00:02.000\n"},
	{name: "from a spreadsheet", text: "Run 7;;;\n\nTimestamp;Elapsed;Label;Success\n05.01.2026 10:00:00,000;1000,0;Home;WAHR\n;;;\n05.01.2026 10:00:02,000;2.000;Pay;FALSCH\n"},
	{name: "points between thousands", text: "timeStamp;elapsed;label;success\n1767607200000;1.000;Home;true\n1767607202000;2.000;Pay;false\n"},
	{name: "no header, a separator at the end", text: strings.ReplaceAll(home+pay, "\n", ",\n"), users: 3},
	{name: "two runs with other fields", text: jmeterHeader + home + "timeStamp,elapsed,success,label\n1767607202000,2000,false,Pay\n", users: 3},
	{name: "a field of several lines", text: jmeterHeader + home + row(2000, 2000, "Pay", "\"a,\n\"\"b\"\"\n1767607202000,5,c\"", false), users: 3},
	{name: "nested transactions after their samples", text: jmeterHeader + home + pay + row(0, 3000, "Buy", buying, false) + row(0, 3000, "Visit", buying, false), users: 3},
	{name: "nested transactions before their samples", text: jmeterHeader + row(0, 4000, "Visit", buying, false) + row(0, 4000, "Buy", buying, false) + home + pay, users: 3},
	{name: "transactions alone", text: jmeterHeader + row(0, 1000, "Home", buying, true) + row(2000, 2000, "Pay", buying, false), users: 3},
	{
		name: "a redirect and its parts", text: jmeterHeader + row(0, 4000, "Go", "OK", false) + row(0, 1000, "Go-0", "OK", true) + row(2000, 2000, "Go-1", "OK", false),
		users: 3, classes: map[string]float64{"Go-0": 1, "Go-1": 1},
	},
	{name: "XML that was never closed", users: 3, text: `<?xml version="1.0"?>
		<testResults version="1.2">
		<sample t="3000" ts="1767607200000" s="false" lb="Buy" tn="a" rm=` + buying + `>
		  <httpSample t="1000" ts="1767607200000" s="true" lb="H&#111;me" na="3" rm="a > b"/>
		  <httpSample t='2000' ts='1767607202000' s='false' lb='Pay' na='3'><responseData>&lt;sample t="9"&gt;&#x0;</responseData></httpSample>
		</sample>
		<sample t="3000" ts="1767607200000" s="false" lb="Visit" tn="a" rm=` + buying + `/>`},
	{name: "k6 JSON", users: 3, text: `{"type":"Metric","data":{"name":"vus","type":"gauge"},"metric":"vus"}` + "\n" +
		k6Point("vus", "0.5", "3", "") + k6Point("http_reqs", "1", "1", `"name":"Home"`) +
		k6Point("http_req_duration", "1", "1000", `"name":"Home","status":"404","expected_response":"true"`) +
		k6Point("http_req_duration", "4", "2e3", `"name":"Pay","status":"0"`) + k6Point("vus", "9", "7", "")},
	{
		name: "k6 CSV", users: 3, classes: map[string]float64{"/item/:id": 2},
		text: "metric_name,timestamp,metric_value,expected_response,name\nvus,1767607200,3.000000,,\n" +
			"http_req_duration,1767607201,1000.000000,true,https://shop/item/1?key=k\nhttp_req_duration,1767607204,2000.000000,false,https://shop/item/2\n",
	},
	{name: "Locust with its full history", users: 3, text: locustHeader + "1767607200,0,,Aggregated,0,N/A,0,0,0\n" +
		"1767607201,3,GET,Home,9,1,1,0,1000\n1767607201,3,,Aggregated,9,1,1,0,1000\n" +
		"1767607204,3,GET,Home,9,1,1,0,1000\n1767607204,3,POST,Pay,9,1,1,1,2000\n1767607204,3,,Aggregated,9,1,2,1,1500\n"},
	{name: "Locust with a reset", users: 3, classes: map[string]float64{"": 2}, text: locustHeader + "1767607200,3,,Aggregated,0,N/A,0,0,0\n" +
		"1767607201,3,,Aggregated,9,1,1,0,1000\n1767607202,3,,Aggregated,0,N/A,0,0,0\n1767607204,3,,Aggregated,9,1,1,1,2000\n"},
}

func read(t testing.TB, text string) (logtest.Totals, error) {
	t.Helper()
	return logtest.Read(t, Formats, "run.csv", text, format.Options{})
}

func TestRuns(t *testing.T) {
	for _, c := range runs {
		t.Run(c.name, func(t *testing.T) {
			got, err := read(t, c.text)
			if err != nil {
				t.Fatal(err)
			}
			if c.classes == nil {
				c.classes = map[string]float64{"Home": 1, "Pay": 1}
			}
			if diff := cmp.Diff(c.classes, got.Classes); diff != "" {
				t.Error(diff)
			}
			if got.From.Unix() != 1767607200 || got.Seconds() != 4 || got.Notes["bad-lines"] != "" {
				t.Errorf("%v s from %v, notes %v", got.Seconds(), got.From, got.Notes)
			}
			logtest.Near(t, "mean", got.Mean(), 1.5)
			logtest.Near(t, "errors", got.Sums[collect.Errors], 1)
			logtest.Near(t, "users", got.Sums[collect.Users], c.users)
		})
	}
}

func TestABadFirstRowIsNoTitle(t *testing.T) {
	got, err := read(t, "Run 7\nn/a"+home[13:]+home+pay)
	if note := got.Notes["bad-lines"]; !strings.Contains(note, "1 of 3") || !strings.Contains(note, "run.csv:2:") {
		t.Errorf("note %q, %v", note, err)
	}
}

func TestTheThreadsOfSeveralGeneratorsAreAdded(t *testing.T) {
	got, err := read(t, "timeStamp,elapsed,allThreads,Hostname\n1767607200000,100,3,a\n1767607201000,100,5,b\n1767607202000,900,3,a\n")
	if err != nil {
		t.Fatal(err)
	}
	logtest.Near(t, "users", got.Sums[collect.Users], 8)
}

func TestLocustWorkersThatReportEveryThirdSecondGiveNoSpikes(t *testing.T) {
	text := locustHeader
	for second := range 10 {
		text += fmt.Sprintf("%d,5,,Aggregated,0,1,%d,0,20\n", 1767607200+second, 7000+second/3*300)
	}
	got, err := read(t, text)
	if err != nil || len(got.Spans) != 3 || !strings.Contains(got.Notes["starts-mid-test"], "7000") {
		t.Fatalf("%d spans, notes %v, %v", len(got.Spans), got.Notes, err)
	}
	for _, s := range got.Spans {
		n, _ := logtest.Sum(s, collect.Completions)
		logtest.Near(t, "throughput", n/s.Span.Seconds(), 100)
	}
}

func TestRefusals(t *testing.T) {
	for want, text := range map[string]string{
		"counts no requests":  "{\n \"metrics\": {\n  \"http_req_duration\": {\"avg\": 5}}}",
		"vegeta":              "1767607200000000000,200,5000000,0,5,,true\n",
		"no timeStamp column": "elapsed,label,responseCode\n5,Home,200\n",
		"statistical mode":    "timeStamp,elapsed,SampleCount\n1767607200000,500,100\n",
		"lost its seconds":    "timeStamp,elapsed\n1.76761E+12,500\n",
		"--date-order":        "timeStamp,elapsed\n01/05/2026 10:00:00,500\n",
		"run.csv:2: elapsed":  "timeStamp,elapsed\n1767607200000,-5\n",
		"holds no requests":   jmeterHeader,
	} {
		if _, err := read(t, text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestPublicFiles(t *testing.T) {
	for _, file := range []string{
		"jmeter/closed-50-threads.jtl", "jmeter/formatted-timestamp.csv", "jmeter/multiline-field.jtl", "jmeter/no-header.jtl",
		"jmeter/transactions.csv", "jmeter/xml.jtl", "k6/points.ndjson", "k6/one-iteration.csv",
		"locust/15000-users_stats_history.csv", "locust/full-history_stats_history.csv", "locust/never-started_stats_history.csv",
	} {
		t.Run(file, func(t *testing.T) { logtest.Public(t, Formats, file) })
	}
}

func fuzzRuns(f *testing.F, name string) {
	for _, c := range runs {
		if got, _ := read(f, c.text); got.Format == name {
			f.Add(c.text)
		}
	}
	f.Fuzz(func(t *testing.T, text string) {
		if got, err := read(t, text); err == nil && (len(got.Spans) == 0 || len(got.Classes) > requestlog.MaxClasses+2) {
			t.Errorf("%d spans and %d classes", len(got.Spans), len(got.Classes))
		}
	})
}

func FuzzJMeterCSV(f *testing.F) { fuzzRuns(f, "JMeter CSV") }
func FuzzJMeterXML(f *testing.F) { fuzzRuns(f, "JMeter XML") }
func FuzzK6JSON(f *testing.F)    { fuzzRuns(f, "k6 JSON") }
func FuzzK6CSV(f *testing.F)     { fuzzRuns(f, "k6 CSV") }
func FuzzLocust(f *testing.F)    { fuzzRuns(f, "Locust history") }

func BenchmarkAnalyzeJMeterBesideMawk(b *testing.B) {
	labels := []string{"Home", "Search", "Item", "Add to cart", "Checkout"}
	for _, lines := range []int{3e6, 30e6} {
		b.Run(fmt.Sprint("lines=", lines), func(b *testing.B) {
			logtest.BesideMawk(b, lines, func(w io.Writer) {
				random := rand.New(rand.NewPCG(1, 2))
				fmt.Fprint(w, jmeterHeader)
				for i := range lines {
					elapsed := 20 + random.IntN(200)
					fmt.Fprintf(w, "%d,%d,%s,200,OK,Shop 1-%d,text,true,,%d,136,100,100,https://shop.example.com/item/%d,%d,0,1\n",
						1767607200000+int64(2*i-elapsed), elapsed, labels[random.IntN(len(labels))], 1+i%100, random.IntN(50000), i%9999, elapsed-1)
				}
			}, "-F,", "{s+=$2}")
		})
	}
}
