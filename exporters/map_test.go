package exporters_test

import (
	"net/http/httptest"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/chromedp"

	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/exporters"
	"github.com/oplawd/oplawd/internal/testbed/testrig"
)

var (
	wideMap      = regexp.MustCompile(`(?s)<div class="map scroll wide.*?</div>`)
	limitingCall = regexp.MustCompile(`<path class="limiting"[^>]*><title>([^:]*):`)
)

// node returns the markup of one node of a page's first map.
func node(page, name string) string {
	return regexp.MustCompile(`<g data-key="` + regexp.QuoteMeta(name) + `">.*</g>`).FindString(wideMap.FindString(page))
}

func limitingCalls(page string) (calls []string) {
	for _, match := range limitingCall.FindAllStringSubmatch(wideMap.FindString(page), -1) {
		calls = append(calls, match[1])
	}
	return calls
}

func TestMapShowsWhichWorkloadIsFull(t *testing.T) {
	for link, page := range map[string]string{"?system=depot%2Fstock": get(shop(), "").Body.String(), "#system-1": file(t, shop())} {
		if got, want := limitingCalls(page), []string{"shop/web → shop/orders", "shop/orders → depot/stock"}; !slices.Equal(got, want) {
			t.Errorf("the limiting path is %q, want %q", got, want)
		}
		// All three have a load ratio of 90%, as in the list, and only the one that is full is marked.
		inOrder(t, node(page, "depot/stock"), `href="`+link+`"`, "warning limit", `class="level"`, ">90%<", "limited by cpu")
		inOrder(t, node(page, "shop/web"), ">90%<", "limited downstream")
		lacks(t, node(page, "shop/orders"), "warning", "limit\"")
		inOrder(t, node(page, "shop/mail"), "call back", "shop/mail → shop/orders: 2 calls a request, 15 ms each")
		inOrder(t, node(page, "api.bank.example"), "outside", "not measured")
		lacks(t, node(page, "api.bank.example"), "href", "level")
		lacks(t, wideMap.FindString(page), "wiki")
	}
	lacks(t, live(fleet(3), ""), "Who calls whom")
}

func TestAFileStartsWithItsEntryPoint(t *testing.T) {
	inOrder(t, file(t, shop()), "<h1>shop/web</h1>", "<h1>depot/stock</h1>", "<h1>shop/orders</h1>")
}

func TestMapOfOneSystem(t *testing.T) {
	page := get(shop(), "system=shop/orders").Body.String()
	inOrder(t, words(page), "Bottleneck depot/stock/cpu", "shop/orders → depot/stock 90% of capacity used; bottleneck: depot/stock/cpu", "Calls", "api.bank.example 2 15 ms 30 ms")
	if node(page, "shop/web") == "" || node(page, "shop/search") != "" {
		t.Error("the map should have the system's caller, but not that one's other callees")
	}
}

func TestMapOfACycleWithNoFrontDoor(t *testing.T) {
	f := cluster(workload("a", 0.1, "b", "a"), workload("b", 0.2, "c"), workload("c", 0.6, "a"))
	if got, want := limitingCalls(file(t, f)), []string{"a → b", "b → c"}; !slices.Equal(got, want) {
		t.Errorf("the limiting path is %q, want %q", got, want)
	}
}

// A narrowed source knows systems that its report leaves out.
type narrowed struct{ *fixture }

func (narrowed) AllSystems() []analyze.System { return shop().report.Systems }

func TestTheMapFollowsCallsOutOfANarrowedReport(t *testing.T) {
	var b strings.Builder
	if err := exporters.WriteHTML(&b, narrowed{one(*shop().system())}); err != nil {
		t.Fatal(err)
	}
	inOrder(t, words(b.String()), "shop/web → shop/orders → depot/stock")
	inOrder(t, node(b.String(), "depot/stock"), "90%")
	lacks(t, b.String(), "wiki")
}

func TestNamesOnTheMapStayText(t *testing.T) {
	const name = `"><i>x</i>{}/</style><i>`
	f := cluster(workload(name, 0.9, name+"2"), workload("b/b", 0.1, name))
	for _, page := range []string{file(t, f), get(f, "").Body.String(), get(f, url.Values{"namespace": {name}}.Encode()).Body.String()} {
		lacks(t, page, "<i>", "ZgotmplZ")
	}
}

func TestNamespaceFilter(t *testing.T) {
	inOrder(t, live(shop(), ""), "Namespace all depot shop tools", "7 systems", "tools/wiki", "1 more system with no alert", "db-1")
	page := live(shop(), "namespace=shop")
	inOrder(t, page, "4 systems", "Entry point shop/web", "in depot/stock.", "shop/web → shop/orders → depot/stock")
	lacks(t, page, "wiki", "db-1")
	inOrder(t, live(shop(), "namespace=gone"), "gone", "No system matches")
	inOrder(t, get(largeCluster(500), "namespace=shop").Body.String(), `href="?namespace=shop&amp;page=2`)
	lacks(t, live(fleet(3), ""), "Namespace")
}

func TestBrowserFiltersByNamespace(t *testing.T) {
	b := newBrowser(t)
	server := httptest.NewServer(exporters.NewPage(shop(), time.Second))
	defer server.Close()
	const visible = `[...document.querySelectorAll(".fleet tbody th, article h1")].filter(e => e.checkVisibility()).map(e => e.innerText.split(" ")[0])`
	for _, address := range []string{server.URL, "file://" + testrig.WriteFile(t, "report.html", file(t, shop()))} {
		b.do(chromedp.Navigate(address))
		b.await(visible + `.includes("shop/web")`)
		b.do(chromedp.SendKeys(chromedp.CSS("#namespace"), "t"))
		b.await(`[...new Set(` + visible + `)].join() == "tools/wiki"`)
	}
	b.wantQuietConsole()
}

func TestBrowserLaysOutTheMap(t *testing.T) {
	b := newBrowser(t)
	const faults = `[...document.querySelectorAll(".map svg")].filter(map => map.checkVisibility()).flatMap(map => {
		const boxes = [...map.querySelectorAll(".box")].map(box => box.getBoundingClientRect()), faults = [];
		const within = (x, y, r) => x > r.left + 1 && x < r.right - 1 && y > r.top + 1 && y < r.bottom - 1;
		boxes.forEach((r, i) => boxes.slice(0, i).some(s => within(r.x + r.width / 2, r.y + r.height / 2, s)) && faults.push("two nodes share a place"));
		if (boxes[0].height < 24) faults.push("the nodes are too small to read");
		for (const text of map.querySelectorAll("text"))
			if (text.textContent && text.getBoundingClientRect().right > text.parentNode.querySelector(".box").getBoundingClientRect().right) faults.push(text.textContent + " overflows");
		for (const call of map.querySelectorAll("path")) for (let i = 1; i < 10; i++) {
			const p = call.getPointAtLength(call.getTotalLength() * i / 10).matrixTransform(call.getScreenCTM());
			if (boxes.some(r => within(p.x, p.y, r))) faults.push(call.textContent + " crosses a node");
		}
		return faults;
	}).slice(0, 5)`
	long := cluster(workload("WWWWWWWWWWWWWWWWWWWWWWWWWWWWWW/"+strings.Repeat("W", 60), 0.5, strings.Repeat("漢", 40)))
	for _, f := range []*fixture{shop(), largeCluster(200), long} {
		b.do(chromedp.Navigate("file://" + testrig.WriteFile(t, "report.html", file(t, f))))
		b.eval(`document.querySelector("[data-key=whole]")?.setAttribute("open", "")`)
		for _, width := range []int64{360, 1200} {
			b.do(chromedp.EmulateViewport(width, 700))
			b.await(`[...document.querySelectorAll(".map svg")].some(map => map.checkVisibility())`)
			if got := b.eval(faults); got != "" {
				t.Errorf("%s at %d px: %s", f.system().Name, width, got)
			}
			if b.eval("document.documentElement.scrollWidth > innerWidth") == "true" {
				t.Errorf("%s is wider than %d px", f.system().Name, width)
			}
		}
	}
	b.wantQuietConsole()
}
