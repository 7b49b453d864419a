package exporters_test

import (
	"crypto/sha256"
	"encoding/base64"
	"html"
	"io"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"net/url"
	"reflect"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/oplawd/oplawd/alerts"
	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/exporters"
)

func file(t testing.TB, f *fixture) string {
	t.Helper()
	var b strings.Builder
	if err := exporters.WriteHTML(&b, f); err != nil {
		t.Fatal(err)
	}
	return b.String()
}

func get(f *fixture, query string) *httptest.ResponseRecorder {
	w := httptest.NewRecorder()
	exporters.NewPage(f, time.Second).ServeHTTP(w, httptest.NewRequest(http.MethodGet, "/?"+query, nil))
	return w
}

var (
	mainPart = regexp.MustCompile(`(?s)<main.*</main>`)
	tag      = regexp.MustCompile(`<[^>]*>`)
)

// words returns what a reader sees of a page.
func words(page string) string {
	return strings.Join(strings.Fields(html.UnescapeString(tag.ReplaceAllString(mainPart.FindString(page), " "))), " ")
}

func live(f *fixture, query string) string { return words(get(f, query).Body.String()) }

func TestPageGoldens(t *testing.T) {
	for name, f := range map[string]*fixture{"pool": pool(), "disk": disk()} {
		golden(t, name+".html", mainPart.FindString(file(t, f))+"\n")
	}
}

func TestPageSections(t *testing.T) {
	page := live(pool(), "")
	inOrder(t, page, "tops out near 400", "OplawdApproachingKnee", "90% interval 372 to 421/s",
		"N* = 50", "you are here", "db limit 400/s", "Response time", "queueing model",
		"What gives out first", "background work", "Where a request's time goes", "unmeasured 12% 3 ms",
		"Over time", "OplawdDemandChanged", "demand changed",
		"The figures", "Flow balance: balanced", "Little's law: holds", "/browse", "Caveats", "What if")
	if !strings.HasPrefix(page, words(file(t, pool()))+" What if") {
		t.Error("the file differs from the live page in more than the what-if controls")
	}
}

func TestPageIsHonestAboutDoubt(t *testing.T) {
	bounded := live(disk(), "")
	inOrder(t, bounded, "≥ 150/s", "≥ 15%", "at least 150/s", "No knee is drawn", "limit unknown")
	lacks(t, bounded, "N* =", "90% interval", "asymptotic", "Doubling")
	inOrder(t, live(lock(), ""), "inferred limit 250/s", "Offered load", "No counter shows this limit")

	f := pool()
	f.system().Caveats = []collect.Note{{Code: "unmeasured-time", Message: "A lock may give out first."}}
	ceiling := live(f, "")
	inOrder(t, ceiling, "1 caveat", "≤ 400/s", "≥ 90%", "N* ≤ 50", "at most about 400/s", "A lock may give out first", "Over time")
	lacks(t, ceiling, "Doubling")
}

func TestPageSaysWhatToDoNext(t *testing.T) {
	inOrder(t, live(host(), ""), "Count requests", "--scrape", "How full each station is", "Load ratio")
	inOrder(t, live(stale(), ""), "is down: connection refused", "No recent data", "3 intervals left out")
	inOrder(t, live(&fixture{}, ""), "Waiting for data", "check-config")
	inOrder(t, live(fleet(2), "system=asleep"), "Too little data yet")
}

func TestWhatIf(t *testing.T) {
	// lock is nearly an M/M/1 queue with S = 4 ms, plus 1 ms of CPU: at 125/s, R = 4/(1 − 0.5) + 1 = 9 ms.
	for query, want := range map[string]string{
		"load=125":                    "complete 125/s at 9 ms a request",
		"load=125,0":                  "complete 125/s",
		"load=1,000":                  "the backlog would grow by 750/s",
		"load=250&speed.unmeasured=2": "Capacity 250/s 500/s",
		"servers.unmeasured=16":       "Gives out first unmeasured cpu",
		"load=&servers.cpu=&bogus=1":  "Model Now Throughput 200/s",
		"load=-1":                     "Load must be a number from 0 to",
		"load=NaN":                    "Load must be a number",
		"servers.cpu=1e9":             "Servers of cpu must be a number from 0.01 to 10,000",
		"speed.cpu=0":                 "Speed-up of cpu must be a number",
	} {
		inOrder(t, live(lock(), query), "What if", want)
	}
	for query, want := range map[string]string{
		"load=1":                       "complete 8/s at 25 ms", // one user never waits: 1/(0.025 + 0.1)
		"load=400":                     "400/s at 900 ms a request, past the knee",
		"load=1e12":                    "Load must be a number from 1 to 100,000",
		"load=100000&servers.db=10000": "more than the page solves",
	} {
		inOrder(t, live(pool(), query), "What if", want)
	}
}

func TestOverview(t *testing.T) {
	f := fleet(1000)
	first := live(f, "")
	inOrder(t, first, "1,000 systems", "shop-0999", "shop-0998", "shop-0950", "1 to 50 of 1,000 Next")
	lacks(t, first, "shop-0949", "Previous")
	inOrder(t, live(f, "page=99"), "shop-0001", "asleep", "951 to 1,000 of 1,000 Previous")
	filtered := live(f, "q=SHOP-088+approaching")
	inOrder(t, filtered, "shop-0889", "shop-0888")
	lacks(t, filtered, "shop-0887", "shop-0890")
	inOrder(t, live(f, "system=shop-0007"), "shop-0007", "Where the knee is")
	if w := get(f, "system=gone"); w.Code != http.StatusNotFound || !strings.Contains(w.Body.String(), "shop-0999") {
		t.Errorf("an unknown system gave status %d, or no overview", w.Code)
	}
}

func TestAHungSystemLeadsTheOverview(t *testing.T) {
	f := fleet(3)
	f.system().Alerts = []analyze.Episode{{Name: alerts.FlowImbalance, Severity: "critical"}}
	inOrder(t, live(f, ""), "Alerts", "asleep", "shop-0002", "shop-0001")
}

// longHistory has as many moments and points as a history may.
func longHistory() analyze.History {
	f := pool()
	f.history = analyze.History{}
	h := f.ramp(360, 0.9).history
	h.Curve = h.Curve[:100]
	return h
}

func TestFileStaysSmall(t *testing.T) {
	f := fleet(1000)
	f.history = longHistory()
	for i := range 20_000 {
		from := start.Add(time.Duration(i) * 150 * time.Millisecond)
		f.history.Episodes = append(f.history.Episodes, analyze.Episode{Name: alerts.Names()[i%6], From: from, To: &from, Message: "flapping"})
		f.history.DemandChanges = append(f.history.DemandChanges, from)
	}
	page := file(t, f)
	inOrder(t, page, `href="#system-1"`, "shop-0001", "asleep", `id="system-1"`, `id="system-5"`)
	if len(page) > 2_000_000 {
		t.Errorf("the file has %d bytes", len(page))
	}
}

func TestNamesStayText(t *testing.T) {
	const name = `"><i>x</i>&{{.}}`
	f := named(name)
	query := url.Values{"system": {name}, "load": {name}, "q": {name}}.Encode()
	pages := []string{file(t, f), get(f, query).Body.String(), get(f, url.Values{"speed." + name: {"2"}}.Encode()).Body.String()}
	f.report.Systems = append(f.report.Systems, *host().system())
	for _, page := range append(pages, file(t, f), get(f, url.Values{"q": {name}}.Encode()).Body.String()) {
		lacks(t, page, "<i>", "ZgotmplZ")
		inOrder(t, words(page), name)
	}
}

func TestPolicyAllowsOnlyThePagesOwnCode(t *testing.T) {
	w := get(pool(), "")
	meta := regexp.MustCompile(`Content-Security-Policy" content="([^"]*)"`)
	saved := file(t, pool())
	for page, policy := range map[string]string{
		w.Body.String(): w.Header().Get("Content-Security-Policy"),
		saved:           html.UnescapeString(meta.FindStringSubmatch(saved)[1]),
	} {
		inOrder(t, policy, "default-src 'none'")
		lacks(t, policy, "unsafe", "*")
		lacks(t, page, ` style="`, ` src=`, `href="/`, `href="http`, `action="/`)
		for _, code := range regexp.MustCompile(`(?s)<(?:style|script)>(.*?)</(?:style|script)>`).FindAllStringSubmatch(page, -1) {
			sum := sha256.Sum256([]byte(code[1]))
			inOrder(t, policy, base64.StdEncoding.EncodeToString(sum[:]))
		}
	}
	lacks(t, saved, "<script", "<form")
}

func TestPageOverHTTP(t *testing.T) {
	server := httptest.NewServer(exporters.NewPage(pool(), time.Second))
	defer server.Close()
	response, err := server.Client().Get(server.URL)
	if err != nil {
		t.Fatal(err)
	}
	defer response.Body.Close()
	if body, err := io.ReadAll(response.Body); err != nil || !response.Uncompressed || !strings.HasSuffix(string(body), "</html>\n") {
		t.Errorf("compressed: %v, error: %v, %d bytes", response.Uncompressed, err, len(body))
	}
	refused, err := server.Client().Post(server.URL, "text/plain", nil)
	if err != nil {
		t.Fatal(err)
	}
	defer refused.Body.Close()
	if refused.StatusCode != http.StatusMethodNotAllowed {
		t.Errorf("POST gave %s", refused.Status)
	}
}

// scramble gives some of the figures under v an awkward value.
func scramble(random *rand.Rand, v reflect.Value) {
	switch {
	case v.Type() == reflect.TypeFor[collect.Value]():
		awkward := []collect.Value{{}, k(0), k(-1), k(1e-300), k(1e300), k(1e9)}
		if i := random.IntN(4 * len(awkward)); i < len(awkward) {
			v.Set(reflect.ValueOf(awkward[i]))
		}
	case v.Kind() == reflect.Slice:
		for i := range v.Len() {
			scramble(random, v.Index(i))
		}
	case v.Kind() == reflect.Struct && v.Type() != reflect.TypeFor[time.Time]():
		for i := range v.NumField() {
			scramble(random, v.Field(i))
		}
	}
}

func TestAnyFiguresRender(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for i := range 400 {
		f := []func() *fixture{pool, lock, disk, host}[i%4]()
		scramble(random, reflect.ValueOf(&f.report).Elem())
		scramble(random, reflect.ValueOf(&f.history).Elem())
		page := get(f, "load=7").Body.String()
		inOrder(t, page, "</html>")
		lacks(t, page+text(t, f, 80), "NaN", "+Inf", "-Inf", "%!", ` width="-`, ` height="-`, ` r="-`)
		if t.Failed() {
			t.Fatalf("in case %d", i)
		}
	}
}

func BenchmarkPage(b *testing.B) {
	for name, f := range map[string]*fixture{"system": pool(), "overview": fleet(1000), "map": largeCluster(500)} {
		f.history = longHistory()
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				get(f, "")
			}
		})
	}
}

func TestPageHeedsEncodingWeights(t *testing.T) {
	for accept, want := range map[string]string{"br, gzip;q=0.8": "gzip", "gzip;q=0": ""} {
		w, r := httptest.NewRecorder(), httptest.NewRequest(http.MethodGet, "/", nil)
		r.Header.Set("Accept-Encoding", accept)
		exporters.NewPage(pool(), time.Second).ServeHTTP(w, r)
		if got := w.Header().Get("Content-Encoding"); got != want {
			t.Errorf("%s: the page is encoded as %q, want %q", accept, got, want)
		}
	}
}
