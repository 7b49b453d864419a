package exporters_test

import (
	"crypto/sha256"
	"encoding/base64"
	"fmt"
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
	namePart = regexp.MustCompile(`<span class="(?:unbroken|long)">([^<]*)</span>(?:<wbr>)?`)
)

// joinNames takes out the markup that says where a name may break.
func joinNames(page string) string { return namePart.ReplaceAllString(page, "$1") }

// words returns what a reader sees of a page.
func words(page string) string {
	return strings.Join(strings.Fields(html.UnescapeString(tag.ReplaceAllString(joinNames(mainPart.FindString(page)), " "))), " ")
}

func live(f *fixture, query string) string { return words(get(f, query).Body.String()) }

func TestPageGoldens(t *testing.T) {
	for name, f := range map[string]*fixture{"pool": pool(), "disk": disk()} {
		golden(t, name+".html", mainPart.FindString(file(t, f))+"\n")
	}
}

func TestPageSections(t *testing.T) {
	page := live(pool(), "")
	inOrder(t, page, "tops out near 400", "OplawdApproachingKnee", "372 to 421/s", "Capacity used 90% 45 users of 50 users", "Caveats",
		"saturates at 50 users", "you are here", "capacity 400/s", "Response time", "predicted",
		"Bottlenecks, in order", "other work", "Where a request's time goes", "unmeasured 12% 3 ms",
		"Over time", "OplawdDemandChanged", "request cost changed",
		"All figures", "Flow balance: balanced", "Little's law: holds", "/browse", "What if")
	if !strings.HasPrefix(page, words(file(t, pool()))+" What if") {
		t.Error("the file differs from the live page in more than the what-if controls")
	}
}

func TestPageIsHonestAboutDoubt(t *testing.T) {
	bounded := live(disk(), "")
	inOrder(t, bounded, "≥ 150/s", "≥ 15%", "at least 150/s", "No prediction is drawn", "limit unknown")
	lacks(t, bounded, "saturates at 1", "likely range", "best possible", "Doubling")
	inOrder(t, live(lock(), ""), "inferred capacity 250/s", "Load, in requests a second", "No metric shows this bottleneck")

	f := pool()
	f.system().Caveats = []collect.Note{{Code: "unmeasured-time", Message: "A lock may give out first."}}
	ceiling := live(f, "")
	inOrder(t, ceiling, "≤ 400/s", "≥ 90%", "A lock may give out first", "saturates by 50 users", "at most about 400/s", "Capacity, at most 400/s")
	lacks(t, ceiling, "Doubling")
}

func TestPageSaysWhatToDoNext(t *testing.T) {
	inOrder(t, live(host(), ""), "Count requests", "--scrape", "How busy each resource is", "Capacity used")
	inOrder(t, live(stale(), ""), "is down: connection refused", "No recent data", "3 intervals partly or wholly left out")
	inOrder(t, live(&fixture{}, ""), "Waiting for data", "check-config")
	inOrder(t, live(fleet(2), "system=asleep"), "Too little data yet")
}

func TestWhatIf(t *testing.T) {
	// lock is nearly an M/M/1 queue with S = 4 ms, plus 1 ms of CPU: at 125/s, R = 4/(1 − 0.5) + 1 = 9 ms.
	for query, want := range map[string]string{
		"load=125":                    "serve 125/s in 9 ms each",
		"load=125,0":                  "serve 125/s",
		"load=125/s":                  "serve 125/s",
		"load=0.5x":                   "serve 100/s",
		"load=1,000":                  "the backlog would grow by 750/s",
		"load=1k":                     "the backlog would grow by 750/s",
		"load=250&speed.unmeasured=2": "Capacity 250/s 500/s",
		"speed.unmeasured=×2":         "Capacity 250/s 500/s",
		"servers.unmeasured=16":       "Bottleneck unmeasured cpu",
		"load=&servers.cpu=&bogus=1":  "Now Capacity 250/s Bottleneck unmeasured Load 200/s Capacity used 80%",
		"load=-1":                     "Type a number from 0 to",
		"load=NaN":                    "Type a number",
		"servers.cpu=1e9":             "cpu Type a number from 0.01 to 10,000",
		"speed.cpu=0":                 "cpu Type a number from 0.001",
		"speed.gpu=2":                 "gpu This system has no such resource",
	} {
		inOrder(t, live(lock(), query), "What if", want)
	}
	for query, want := range map[string]string{
		"load=1":                       "serve 8/s in 25 ms", // one user never waits: 1/(0.025 + 0.1)
		"load=400+users":               "400/s in 900 ms each. That is saturated",
		"load=1e12":                    "Type a number from 1 to 100,000",
		"load=100000&servers.db=10000": "too many for the page",
		"servers.cpu=0.3":              "Other work already uses 0.4 servers",
		"servers.unmeasured=2":         "no servers to change",
	} {
		inOrder(t, live(pool(), query), "What if", want)
	}
	inOrder(t, live(shop(), "servers.cpu=2"), "a what-if question, but no system")
}

// Nothing queues for memory, so the network lacks it.
func TestWhatIfKeepsALimitOfMemory(t *testing.T) {
	f := lock()
	s, memory := f.system(), analyze.Limit{Station: "app/memory", Kind: collect.Memory, MaxThroughput: k(220)}
	s.Ranking, s.Capacity.MaxThroughput, s.Capacity.Ceiling = append([]analyze.Limit{memory}, s.Ranking...), k(220), k(220)
	inOrder(t, live(f, "load=230"), "What if", "Capacity 220/s 220/s Bottleneck app/memory", "Overloaded")
	inOrder(t, live(f, "speed.app/memory=2"), "What if", "Capacity 220/s 250/s Bottleneck app/memory unmeasured")
}

func TestWhatIfStartsFromTheReportsCapacity(t *testing.T) {
	f := lock()
	f.network.Stations[1].Demand = 0.0041 // the daemon has had another sample since the report
	inOrder(t, live(f, "servers.unmeasured=2x"), "What if", "Capacity 250/s 500/s", "Capacity used 80% 40%")
}

func TestPointsAboveTheCapacityAreExplained(t *testing.T) {
	const note = "well above today's capacity"
	f := pool()
	lacks(t, live(f, ""), note)
	f.history.Curve[0].Throughput = k(600)
	inOrder(t, live(f, ""), note)
}

func TestThreeCaveatsAreShown(t *testing.T) {
	f := pool()
	f.system().Caveats = []collect.Note{{Message: "First."}, {Message: "Second."}, {Message: "Third."}, {Message: "Fourth."}, {Message: "Fifth."}}
	inOrder(t, file(t, f), "First.", "Third.", "<details", "2 more", "Fourth.", "Fifth.", "</details>")
}

func TestTimeIsSummedOverReplicas(t *testing.T) {
	f := pool()
	for _, pod := range []string{"a", "b"} {
		f.system().Stations = append(f.system().Stations, analyze.Station{Name: pod + "/app", Role: "app", Kind: collect.CPUQuota, Residence: k(0.004)})
	}
	inOrder(t, live(f, ""), "Where a request's time goes", " app 24% 8 ms")
}

func TestOverview(t *testing.T) {
	f := fleet(1000)
	first := live(f, "")
	inOrder(t, first, "1,000 systems", "shop-0985", "shop-0999", "more systems", "shop-0950", "1 to 50 of 1,000", "Next")
	lacks(t, first, "shop-0949", "Previous")
	inOrder(t, live(f, "page=99"), "shop-0001", "asleep", "951 to 1,000 of 1,000", "Previous")
	filtered := live(f, "q=SHOP-088+approaching")
	inOrder(t, filtered, "shop-0888", "shop-0889")
	lacks(t, filtered, "shop-0887", "shop-0890")
	inOrder(t, live(f, "system=shop-0007"), "shop-0007", "Throughput and response time under load")
	if w := get(f, "system=gone"); w.Code != http.StatusNotFound || !strings.Contains(w.Body.String(), "shop-0999") {
		t.Errorf("an unknown system gave status %d, or no overview", w.Code)
	}
}

func TestAHungSystemIsInView(t *testing.T) {
	f := fleet(100)
	f.system().Alerts = []analyze.Episode{{Name: alerts.FlowImbalance, Severity: "critical"}}
	inOrder(t, live(f, ""), "Alerts", "asleep", "more systems")
}

func TestAnEntryPointWithRoomIsInView(t *testing.T) {
	systems := []analyze.System{workload("z/quiet", 0.01), workload("z/web", 0.1, "a/00")}
	for i := range 30 {
		systems = append(systems, workload(fmt.Sprintf("a/%02d", i), 0.6, fmt.Sprintf("a/%02d", i+1)))
	}
	inOrder(t, live(cluster(systems...), ""), "Capacity used", "z/quiet entry point", "z/web entry point", "a/00", "more systems")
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
