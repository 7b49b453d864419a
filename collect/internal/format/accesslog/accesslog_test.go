package accesslog

import (
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/collect/internal/format"
	"github.com/oplawd/oplawd/collect/internal/format/requestlog"
	"github.com/oplawd/oplawd/collect/internal/format/requestlog/logtest"
	"github.com/oplawd/oplawd/config"
	"github.com/oplawd/oplawd/internal/latency"
	"github.com/oplawd/oplawd/internal/testbed/testrig"
)

const (
	common   = `10.0.0.1 - - [05/Jan/2026:10:00:0<n> +0000] "GET /item/<n>?a=b HTTP/1.1" <status> 512`
	combined = common + ` "-" "Mozilla/5.0 (X11; rt=9.999) \"x\" 1.000"`
)

// layouts each describe two requests for /item/:id of a quarter of a second, at 10:00:01 and 10:00:05 UTC, one of which failed.
var layouts = []struct {
	name, line, format string
	unit               time.Duration
	// note is the code of the caveat to expect, and untimed says that no response time is.
	note    string
	untimed bool
}{
	{name: "nginx", line: combined + ` 0.250`},
	{name: "nginx, quoted", line: combined + ` "0.250" "-"`},
	{name: "upstream first", line: combined + ` 0.200 0.250 .`},
	{name: "msec is no duration", line: combined + ` 0.250 176760720<n>.000`},
	{name: "rt", line: combined + ` urt="0.200" rt=0.250 uct="0.001"`},
	{name: "upstream tries", line: combined + ` urt="0.100, 0.100 : 0.050"`},
	{name: "a unit in the name", line: combined + ` duration_ms=250`},
	{name: "ingress-nginx", line: combined + ` 380 0.250 [shop-web-80] [] 10.1.0.7:8080 512 0.248 200 5c0ffee`},
	{name: "syslog", line: `Jan  5 10:00:01 web1 nginx[812]: ` + combined + ` 0.250`},
	{name: "virtual host", line: `[::1]:443 ` + combined + ` 0.250`},
	{name: "no duration", line: combined, note: "log-durations", untimed: true},
	{name: "the size is no duration", line: common, note: "log-durations", untimed: true},
	{name: "Apache %D", line: combined + ` 250000`, note: "duration-unit"},
	{name: "%D that may be Tomcat's", line: combined + ` 250`, note: "duration-unit", untimed: true},
	{name: "IIS", line: "#Fields: date time cs-uri-stem sc-status sc-substatus time-taken\n2026-01-05 10:00:0<n> /item/<n> <status> 0 250"},
	{name: "CloudFront", line: "#Version: 1.0\n#Fields: date time x-edge-location cs(User-Agent) cs-uri-stem sc-status time-taken\n2026-01-05\t10:00:0<n>\tFRA56\ta b\t/item/<n>\t<status>\t0.250"},
	{name: "ALB", line: `h2 2026-01-05T10:00:0<n>.000000Z app/lb/01 192.0.2.7:4000 198.51.100.4:80 0.001 0.248 0.001 <status> - 120 900 "GET https://shop:443/item/<n> HTTP/2.0" "a b" - -`},
	{name: "Classic ELB", line: `2026-01-05T10:00:0<n>.000000Z lb 192.0.2.7:4000 198.51.100.4:80 0.00005 0.2499 0.00005 <status> 200 0 29 "GET http://shop:80/item/<n> HTTP/1.1"`},
	{name: "ALB with no target", line: `http 2026-01-05T10:00:0<n>.000000Z app/lb/01 192.0.2.7:4000 - -1 -1 -1 <status> - 120 900 "GET http://shop:80/item/<n> HTTP/1.1"`, note: "log-durations", untimed: true},
	{name: "a small whole number", line: combined + ` 25`, note: "duration-unit", untimed: true},
	{name: "a whole number with its unit given", line: combined + ` 250`, unit: time.Millisecond},
	{name: "combinedio", line: combined + ` 380 9120`, note: "duration-unit", untimed: true},
	{name: "a unit apart", line: combined + ` - 250.000 ms`},
	{name: "Traefik", line: combined + ` 1<n> "web@docker" "http://10.1.0.7:80" 250ms`},
	{name: "Envoy", line: `[2026-01-05T10:00:0<n>.000Z] "GET /item/<n> HTTP/2" <status> - 0 512 250 248 "-" "curl" "id" "shop" "10.1.0.7:80"`},
	{name: "Istio", line: `[2026-01-05T10:00:0<n>.000Z] "GET /item/<n> HTTP/2" <status> - via_upstream - "-" 0 512 250 248 "-" "curl"`},
	{name: "HAProxy", note: "timezone-assumed", line: `Jan  5 10:00:01 lb haproxy[7]: Server app/a2 is DOWN` + "\n" +
		`10.0.0.1:4000 [05/Jan/2026:10:00:0<n>.000] web~ app/a1 0/0/1/240/+250 <status> 512 - - ---- 1/1/0/0/0 0/0 {shop} "GET /item/<n> HTTP/1.1"`},
	{name: "LTSV", line: "time:[05/Jan/2026:11:00:0<n> +0100]\treq:GET /item/<n> HTTP/1.1\tstatus:<status>\tapptime:0.200\treqtime:0.250"},
	{name: "LTSV from Apache", line: "time:[05/Jan/2026:10:00:0<n> +0000]\turi:/item/<n>\tstatus:<status>\treqtime_microsec:250000"},
	{name: "nginx JSON", line: `{"time_local":"05\/Jan\/2026:10:00:0<n> +0000","request":"GET \/item\/<n> HTTP\/1.1","status":"<status>","upstream_response_time":"0.200","request_time":0.250}`},
	{name: "Caddy", line: `{"level":"info","ts":1767607100.5,"msg":"serving"}` + "\n" +
		`{"level":"info","ts":176760720<n>.0,"logger":"http.log.access","request":{"uri":"/item/<n>","headers":{"Path":["/x"]}},"duration":0.25,"status":<status>,"resp_headers":{}}`},
	{name: "Traefik JSON", line: `{"DownstreamStatus":<status>,"Duration":250000000,"OriginDuration":1,"RequestPath":"/item/<n>","StartUTC":"2026-01-05T10:00:0<n>Z","time":"2026-01-05T10:00:09Z"}`},
	{name: "Envoy JSON", line: `{"start_time":"2026-01-05T10:00:0<n>.000Z","path":"/item/<n>","response_code":<status>,"response_flags":"-","duration":250}`},
	{name: "JSON with a spelled unit", line: `{"@timestamp":"2026-01-05T10:00:0<n>Z","url":"/item/<n>","status_code":<status>,"latency":"250ms"}`},
	{name: "JSON of unknown unit", line: `{"time":"2026-01-05T10:00:0<n>Z","path":"/item/<n>","status":<status>,"duration":250}`, note: "duration-unit", untimed: true},
	{name: "an nginx format", format: `$msec|$host$uri$is_args$args|$upstream_response_time $status`, line: `176760720<n>.000|shop/item/<n>?a|0.100, 0.150 <status>`},
	{name: "an nginx directive", format: "log_format timed '$time_local $request '\n  '$status ${request_time}s';", line: `05/Jan/2026:10:00:0<n> +0000 GET /item/<n> HTTP/1.1 <status> 0.250s`},
	{name: "an Apache directive", format: `LogFormat "%{ms}T %h %t \"%{User-Agent}i\" %U%q %>s" timed`, line: `250 ::1 [05/Jan/2026:10:00:0<n> +0000] "a\" b" /item/<n>?a <status>`},
}

func twoRequests(line string) string {
	return strings.NewReplacer("<n>", "1", "<status>", "200").Replace(line) + "\r\n\n" + strings.NewReplacer("<n>", "5", "<status>", "503").Replace(line)
}

func readLog(t testing.TB, text string, options format.Options) (logtest.Totals, error) {
	t.Helper()
	return logtest.Read(t, slices.Concat([]format.Format{Configured(options.Config)}, Formats), "logs/shop.log.1", text, options)
}

func mustRead(t *testing.T, text string, options format.Options) logtest.Totals {
	t.Helper()
	got, err := readLog(t, text, options)
	if err != nil {
		t.Fatal(err)
	}
	return got
}

func withLogs(logs ...config.AccessLog) format.Options {
	return format.Options{Config: config.Config{AccessLogs: logs}}
}

func TestLayouts(t *testing.T) {
	for _, c := range layouts {
		t.Run(c.name, func(t *testing.T) {
			options := withLogs(config.AccessLog{Format: c.format})
			options.DurationUnit = c.unit
			got := mustRead(t, twoRequests(c.line), options)
			if diff := cmp.Diff(map[string]float64{"/item/:id": 2}, got.Classes); diff != "" {
				t.Error(diff)
			}
			if want := time.Date(2026, 1, 5, 10, 0, 1, 0, time.UTC); !got.From.Equal(want) || got.Seconds() != 4 || got.Service != "shop" {
				t.Errorf("%q runs for %v s from %v", got.Service, got.Seconds(), got.From)
			}
			logtest.Near(t, "errors", got.Sums[collect.Errors], 1)
			if _, timed := got.Sums[collect.Residence]; timed == c.untimed {
				t.Errorf("has response times: %v", timed)
			} else if timed {
				logtest.Near(t, "mean", got.Mean(), 0.25)
				logtest.Near(t, "squares", got.Sums[collect.Squares], 0.125)
				if median := latency.Quantile(got.Latencies, 0.5).Estimate.Or(0); latency.Count(got.Latencies) != 2 || math.Abs(median-0.25) > 0.005 {
					t.Errorf("the histogram is %v", got.Latencies)
				}
			}
			if _, ok := got.Notes[c.note]; len(got.Notes) > 1 || ok != (c.note != "") || !ok && len(got.Notes) > 0 {
				t.Errorf("notes %v, want %q", got.Notes, c.note)
			}
		})
	}
}

func line(second int, path string, status int, tail string) string {
	return fmt.Sprintf("::1 - - [%s] \"GET %s HTTP/1.1\" %d 5 \"-\" \"curl\"%s\n",
		time.Date(2026, 1, 5, 10, 0, second, 0, time.UTC).Format("02/Jan/2006:15:04:05 -0700"), path, status, tail)
}

func TestApacheStampsTheStart(t *testing.T) {
	// The second request began at 10:00:01 and took 9 s.
	got := mustRead(t, line(0, "/", 200, " 1000")+line(1, "/", 200, " 9000000"), format.Options{})
	logtest.Near(t, "seconds", got.Seconds(), 10)
}

func TestRequestsWithoutAResponseTimeDoNotMoveTheMean(t *testing.T) {
	got := mustRead(t, line(0, "/", 200, " 0.100")+line(1, "/", 400, " -")+line(2, "/ws", 101, " 3600.000")+line(9, "/", 200, " 0.300"), format.Options{})
	logtest.Near(t, "requests", got.Sums[collect.Completions], 4)
	logtest.Near(t, "mean", got.Mean(), 0.2)
}

func TestDurationsThatBeginLateAreUsed(t *testing.T) {
	got := mustRead(t, strings.Repeat(line(0, "/", 200, ""), 600)+line(9, "/", 200, " 0.300"), format.Options{})
	logtest.Near(t, "mean", got.Mean(), 0.3)
}

func TestNamesAndScannersDoNotTakeTheClasses(t *testing.T) {
	var text strings.Builder
	for i := range 676 {
		name := string([]byte{byte('a' + i/26), byte('a' + i%26)})
		text.WriteString(line(i, "/wp-"+name, 404, "") + line(i, "/users/"+name+"/feed", 200, "") + line(i, "/users/login", 200, ""))
	}
	want := map[string]float64{"/users/:id/feed": 676, "/users/login": 676, requestlog.Other: 676}
	if diff := cmp.Diff(want, mustRead(t, text.String(), format.Options{}).Classes); diff != "" {
		t.Error(diff)
	}
}

func TestW3CFieldsMayChange(t *testing.T) {
	text := "#Fields: date time sc-substatus time-taken sc-status\n2026-01-05 10:00:00 0 250 200\n#Fields: date time sc-status time-taken\n" +
		strings.Repeat("2026-01-05 10:00:01 200 250\n", 3*chunkLines)
	logtest.Near(t, "W", mustRead(t, text, format.Options{}).Sums[collect.Residence], 0.25*(1+3*chunkLines))
}

func TestBadLines(t *testing.T) {
	good := line(0, "/", 200, " 0.100")
	got := mustRead(t, good+"Authorization: secret\n"+good+strings.Repeat("x", 2<<20)+"\n"+good+good+good[:30], format.Options{})
	if note := got.Notes["bad-lines"]; !strings.Contains(note, "3 of 7") || !strings.Contains(note, "shop.log.1:2:") || strings.Contains(note, "secret") {
		t.Errorf("note %q", note)
	}
	if _, err := readLog(t, good+"a\nb\n", format.Options{}); err == nil || !strings.Contains(err.Error(), "2 of 3 lines") {
		t.Errorf("a mostly bad file gave %v", err)
	}
}

func TestChunksKeepOrderAndLineNumbers(t *testing.T) {
	var text strings.Builder
	writeShopLog(&text, 20000, 100)
	got := mustRead(t, text.String()+"cut short", format.Options{})
	if note := got.Notes["bad-lines"]; len(got.Spans) != 200 || len(got.Classes) != 12 || !strings.Contains(note, ":20001:") {
		t.Errorf("%d spans, classes %v, note %q", len(got.Spans), got.Classes, note)
	}
	for _, s := range got.Spans {
		n, _ := logtest.Sum(s, collect.Completions)
		logtest.Near(t, "requests in a second", n, 100)
	}
}

func TestTheEntryOfAFileIsFound(t *testing.T) {
	got := mustRead(t, line(0, "/", 200, " 25"), withLogs(
		config.AccessLog{Path: "/var/log/blog.log", Name: "blog", DurationUnit: "s"},
		config.AccessLog{Path: "/var/log/shop.log", Name: "checkout", DurationUnit: "ms"}))
	if got.Service != "checkout" || got.Mean() != 0.025 {
		t.Errorf("%q has a mean of %v", got.Service, got.Mean())
	}
}

func TestMistakesInTheConfig(t *testing.T) {
	for want, entry := range map[string]config.AccessLog{
		"give the path":     {},
		"not a unit":        {Path: "a", DurationUnit: "min"},
		"not its name":      {Format: "combined"},
		"has no time":       {Format: "$request $status"},
		"nothing separates": {Format: "$msec $status$request_time"},
	} {
		if err := entry.Validate(); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%+v gave %v, want %q", entry, err, want)
		}
	}
}

func TestOtherFilesAreNotTaken(t *testing.T) {
	for _, text := range []string{
		"station,T,C\nsystem,60,5\n",
		`http_requests_total{path="/a",status="200"} 5 1767607200000`,
		`{"metric":"http_reqs","type":"Point","data":{"time":"2026-01-05T10:00:00Z","value":1,"tags":{"status":"200","url":"http://a/"}}}`,
		`{"level":"info","ts":1767607200.5,"msg":"started"}`,
		`[Mon Jan 05 10:00:00.1 2026] [core:error] [pid 7] "GET /" 500`,
	} {
		if got, err := readLog(t, text, format.Options{}); !errors.Is(err, logtest.ErrUndetected) {
			t.Errorf("%q was taken for %q: %v", text, got.Format, err)
		}
	}
}

func TestPublicFiles(t *testing.T) {
	for _, file := range []string{"haproxy-http.log", "nginx-combined-rt.log", "nginx-json-ab.log", "nginx-ltsv.log"} {
		t.Run(file, func(t *testing.T) { logtest.Public(t, Formats, "access-log/"+file) })
	}
}

func TestEachCountOfTheRampIsInItsSecond(t *testing.T) {
	file, err := os.Open(testrig.SharedData(t, "ramps/nginx.access.log.gz"))
	if err != nil {
		t.Fatal(err)
	}
	defer file.Close()
	unzip, err := gzip.NewReader(file)
	if err != nil {
		t.Fatal(err)
	}
	text, _ := io.ReadAll(unzip)
	got := mustRead(t, string(text), format.Options{})
	logtest.Near(t, "requests", got.Sums[collect.Completions], float64(strings.Count(string(text), "\n")))
	for _, s := range got.Spans[1 : len(got.Spans)-1] {
		stamp := s.Time.Add(-time.Second).Format("2006:15:04:05 ")
		if n, _ := logtest.Sum(s, collect.Completions); s.Span != time.Second || int(n) != strings.Count(string(text), stamp) {
			t.Errorf("%v requests in %v from %s", n, s.Span, stamp)
		}
	}
}

func fuzzLayouts(f *testing.F, family string) {
	for _, c := range layouts {
		if got, _ := readLog(f, twoRequests(c.line), format.Options{}); got.Format == family {
			f.Add(twoRequests(c.line))
		}
	}
	f.Fuzz(func(t *testing.T, text string) { checkAnyText(t, text, format.Options{}) })
}

func checkAnyText(t *testing.T, text string, options format.Options) {
	got, err := readLog(t, text, options)
	lines := float64(strings.Count(text, "\n") + 1)
	if n := got.Sums[collect.Completions]; err == nil && (n < 1 || n > lines || len(got.Classes) > requestlog.MaxClasses+1) {
		t.Errorf("%v requests in %d classes from %v lines", n, len(got.Classes), lines)
	}
}

func FuzzCombined(f *testing.F) { fuzzLayouts(f, "combined access log") }
func FuzzJSON(f *testing.F)     { fuzzLayouts(f, "JSON access log") }
func FuzzLTSV(f *testing.F)     { fuzzLayouts(f, "LTSV access log") }
func FuzzW3C(f *testing.F)      { fuzzLayouts(f, "W3C access log") }
func FuzzELB(f *testing.F)      { fuzzLayouts(f, "AWS load balancer log") }
func FuzzHAProxy(f *testing.F)  { fuzzLayouts(f, "HAProxy log") }

func FuzzConfigured(f *testing.F) {
	for _, c := range layouts {
		if c.format != "" {
			f.Add(c.format, twoRequests(c.line))
		}
	}
	f.Fuzz(func(t *testing.T, format, text string) {
		checkAnyText(t, text, withLogs(config.AccessLog{Format: format}))
	})
}

// writeShopLog writes a combined log with a dozen routes, ids, queries and browsers' user agents.
func writeShopLog(w io.Writer, lines, perSecond int) {
	random := rand.New(rand.NewPCG(1, 2))
	paths := []string{
		"/?ref=%d", "/item/%d", "/item/%d/reviews", "/search?q=%d", "/cart?v=%d", "/api/v1/orders/%d",
		"/api/v1/users/%d/profile", "/static/app.%d.js", "/img/%d.png", "/checkout?s=%d", "/login?n=%d", "/health?t=%d",
	}
	agents := []string{"Mozilla/5.0 (X11; Linux x86_64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/126.0 Safari/537.36", "curl/8.5.0"}
	var stamp string
	for i := range lines {
		if i%perSecond == 0 {
			stamp = time.Unix(1767607200+int64(i/perSecond), 0).UTC().Format("02/Jan/2006:15:04:05 -0700")
		}
		fmt.Fprintf(w, `10.0.%d.%d - - [%s] "GET `+paths[random.IntN(len(paths))]+` HTTP/1.1" %d %d "-" "%s" 0.%03d`+"\n",
			i%200, i%251, stamp, random.IntN(100000), 200+300*(random.IntN(200)/199), random.IntN(50000), agents[i%2], random.IntN(200))
	}
}

func BenchmarkAnalyzeBesideMawk(b *testing.B) {
	for _, size := range []struct{ lines, perSecond int }{{3e6, 500}, {3e6, 35}, {3e6, 2}, {30e6, 500}} {
		b.Run(fmt.Sprintf("lines=%d/rate=%d", size.lines, size.perSecond), func(b *testing.B) {
			logtest.BesideMawk(b, size.lines, func(w io.Writer) { writeShopLog(w, size.lines, size.perSecond) }, "{s+=$NF}")
		})
	}
}
