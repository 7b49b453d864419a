package accesslog

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/collect/internal/format"
	"github.com/oplawd/oplawd/collect/internal/format/requestlog/logtest"
	"github.com/oplawd/oplawd/config"
)

// Each line is a request that was inside the service from 10:00:01.<n>03 for 12 ms.
func TestTimeInsideTheService(t *testing.T) {
	const head, json = `::1 - - [05/Jan/2026:10:00:01 +0000] "GET /a HTTP/1.1" 200 `, `{"request":"GET /a","status":200,`
	for name, c := range map[string]struct {
		line, format string
		flags        collect.TimingFlags
	}{
		"a bare $msec":                {line: head + `5 "-" "curl" 1767607201.<n>15 0.012`},
		"a bare start":                {line: head + `5 "-" "curl" 1767607201<n>03000 duration_us=12000`},
		"a named end":                 {line: head + `5 end=1767607201<n>15 duration_ms=12`},
		"a slow upload":               {line: head + `5 "-" "urt=9.000" msec=1767607201.<n>15 rt=2.512 urt="0.012"`},
		"a slow download":             {line: head + `900000 "-" "curl" msec=1767607203.<n>15 rt=2.012 urt="0.002, 0.010"`},
		"an upstream clock of 4 ms":   {line: head + `5 msec=1767607201.<n>15 rt=0.012 urt=0.008`},
		"bare columns":                {line: head + `5 "-" "curl" 1.512 0.001 0.012 1767607201.<n>15`},
		"no upstream":                 {line: json + `"msec":1767607201.<n>15,"request_time":0.012,"upstream_response_time":""}`, flags: collect.TimingNoUpstream},
		"JSON":                        {line: json + `"msec":1767607203.<n>15,"bytes_sent":900000,"request_time":2.012,"upstream_response_time":"0.012"}`},
		"Envoy's JSON, as advised":    {line: json + strings.NewReplacer("%START_TIME%", "2026-01-05T10:00:01.<n>03Z", "%DURATION%", "12").Replace(envoyFields) + "}"},
		"Envoy's default":             {line: `[2026-01-05T10:00:01.<n>03Z] "GET /a HTTP/2" 200 - 0 512 12 11 "-" "curl" "id" "shop" "10.1.0.7:80"`},
		"a configured format":         {line: `1767607203.<n>15 900000 0.012 2.012`, format: `$msec $bytes_sent $upstream_response_time $request_time`},
		"HAProxy":                     {line: `::1:4000 [05/Jan/2026:10:00:00.<n>03] web app/a1 1000/2/1/9/1012 200 512 - - ---- 1/1/0/0/0 0/0 "GET /a HTTP/1.1"`},
		"HAProxy's own answer":        {line: `::1:4000 [05/Jan/2026:10:00:01.<n>03] web web/<NOSRV> 0/-1/-1/-1/12 302 512 - - LR-- 1/1/0/0/0 0/0 "GET /a HTTP/1.1"`, flags: collect.TimingNoUpstream},
		"an AWS balancer, slow start": {line: `h2 2026-01-05T10:00:01.<n>15000Z app/lb/01 192.0.2.7:4000 198.51.100.4:80 0.501 0.012 0.000 200 200 120 900 "GET https://shop:443/a HTTP/2.0"`},
	} {
		var log string
		for n := range 3 {
			log += strings.ReplaceAll(c.line, "<n>", fmt.Sprint(n)) + "\n"
		}
		var got []string
		for _, s := range mustRead(t, log, withLogs(config.AccessLog{Format: c.format})).Spans {
			for _, e := range s.Excerpts {
				for _, r := range e.Requests {
					got = append(got, fmt.Sprint(e.From.Add(r.Start.Duration()).Format("04:05.000 "), r.Duration.Duration(), r.Flags == c.flags))
				}
			}
		}
		if want := []string{"00:01.003 12ms true", "00:01.103 12ms true", "00:01.203 12ms true"}; !slices.Equal(got, want) {
			t.Errorf("%s: got %q", name, got)
		}
	}
}

func TestARoundedLogIsToldWhatToAdd(t *testing.T) {
	for _, c := range []struct{ path, line, code, want string }{
		{"/var/log/nginx/access.log", combined + " 0.251", "log-precision", nginxFields},
		{"/var/log/nginx/access.log", combined + " msec=176760720<n>.123 rt=0.000", "log-precision", "has a duration of 0"},
		{"/opt/apache-tomcat/logs/access.txt", common, "log-durations", "in Tomcat"},
		{"gunicorn.log", combined, "log-durations", gunicornStamp},
		{"access.log", combined, "log-durations", apacheFields},
		{"access.log", `{"ts":"2026-01-05T10:00:0<n>Z","request":{"uri":"/a"},"duration":0.251,"status":<status>,"resp_headers":{}}`, "log-precision", "in Caddy"},
	} {
		got, err := logtest.Read(t, Formats, c.path, strings.Repeat(twoRequests(c.line)+"\n", 5), format.Options{})
		if err != nil || !strings.Contains(got.Notes[c.code], c.want) {
			t.Errorf("%s: %v, %v", c.path, got.Notes, err)
		}
	}
}

func TestFollowNoticesThatFineTimesWereAdded(t *testing.T) {
	f := follow(t)
	f.append("", "")
	f.expect(0)
	f.append("", strings.Repeat(line(1, "/a", 200, " rt=0.012"), 30))
	if notes := f.expect(30).Notes; len(notes) != 1 || notes[0].Code != "log-precision" {
		t.Fatalf("the notes are %v", notes)
	}
	for read := range recheckEvery {
		f.append("", line(1, "/a", 200, " rt=0.012 msec=1767607201.123"))
		if notes := f.expect(float64(31 + read)).Notes; slices.Equal(notes, []collect.Note{{Code: "log-precision"}}) {
			return
		}
	}
	t.Error("the caveat was not withdrawn")
}

func TestFollowGivesSingleRequests(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f := follow(t)
		f.append("", "")
		f.expect(0)
		for i, request := range []string{"GET /item/1", "GET /item/2", "POST /item/3", "GET /img/a.png", "GET /cart"} {
			f.append("", fmt.Sprintf(`{"msec":1767607201.%d01,"request":%q,"status":%d,"request_time":0.012}`+"\n", i, request, 200+i/4*303))
		}
		if s := f.expect(5); len(s.Excerpts) > 0 || s.Histograms[0].Buckets[0].Count != 5 {
			t.Errorf("while lines may yet come, the excerpts are %v and the histograms %v", s.Excerpts, s.Histograms)
		}
		time.Sleep(10 * time.Second)
		excerpts := f.expect(5).Excerpts
		if len(excerpts) != 1 || len(excerpts[0].Requests) != 5 {
			t.Fatalf("got %+v", excerpts)
		}
		r := excerpts[0].Requests
		if r[0].Route != r[1].Route || r[0].Route == r[2].Route || r[0].Route == r[4].Route || r[1].Start != 88_000 ||
			r[0].Flags != 0 || r[3].Flags != collect.TimingStatic || r[4].Flags != collect.TimingFailed {
			t.Errorf("got %+v", r)
		}
	})
}
