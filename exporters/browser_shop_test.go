package exporters_test

import (
	"fmt"
	"math"
	"net/http"
	"net/http/httptest"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/chromedp/chromedp"

	"github.com/oplawd/oplawd/exporters"
	"github.com/oplawd/oplawd/internal/testbed/testrig"
)

// number evaluates a script, and returns the number that its result starts with.
func (b *browser) number(script string) float64 {
	b.t.Helper()
	x, err := strconv.ParseFloat(b.eval(`parseFloat(String(`+script+`).replace(/[,≤≥<]/g, ""))`), 64)
	if err != nil || math.IsNaN(x) {
		b.t.Fatalf("%s is no number, but %s", script, b.eval(script))
	}
	return x
}

// hold pauses the page, so that all that is read from it is of one moment.
func (b *browser) hold() {
	b.t.Helper()
	b.do(chromedp.Click(chromedp.CSS("#pause")))
}

// cells is a script for the texts of the table row that has a heading.
func cells(table, heading string) string {
	return fmt.Sprintf(`[...[...document.querySelectorAll(%q)].find(row => row.cells[0].innerText.split("\n")[0] == %q)?.cells ?? []].map(cell => cell.innerText)`, table+" tbody tr", heading)
}

// chartPeak is a script for the highest share of capacity in the chart of a system's timeline, in percent.
func chartPeak(article string) string {
	return article + `.querySelector('[aria-label^="Capacity used over time"]')?.ariaLabel.match(/peak was (\S+)%/)[1]`
}

// The shop's users call checkout, which calls cart, which calls the two replicas of stock. The demo takes it from light load to an overload.
func TestBrowserFindsOneAnswerInTheShop(t *testing.T) {
	b := newBrowser(t)
	address := testrig.FreeAddr(t)
	demo := testrig.Start(t, testrig.Binary(t), "demo", "--scenario", "shop", "--step", "3s", "--stay", "10m", "--web.listen-address", address)
	home := "http://" + address + "/"
	testrig.WaitUntil(t, patience, "the page", func() error { _, err := testrig.Get(home + "-/ready"); return err })
	step := func(name string, check func(t *testing.T)) {
		t.Run(name, func(inner *testing.T) {
			b.t = inner
			defer func() { b.t = t }()
			check(inner)
		})
	}

	var highest float64 // of checkout's shares in the list
	step("the list and the map agree, and rows keep their order", func(t *testing.T) {
		// Users are whole numbers and shares whole percent, so a row divides out within a user and a point.
		const faults = `(() => {
			const rows = [...document.querySelectorAll("#view > .overview .fleet tbody tr")], faults = [];
			if (rows.map(row => row.cells[0].innerText).join() != "checkout entry point,cart,stock") faults.push("the rows are " + rows.map(row => row.cells[0].innerText));
			for (const row of rows) {
				const [capacity, , load, used] = [...row.cells].slice(1).map(cell => cell.innerText.trim());
				const mapped = document.querySelector('.map.wide [data-key="' + row.dataset.key + '"] .ratio').textContent;
				if (mapped != used) faults.push("the map has " + mapped + " for " + row.innerText);
				const users = load.includes("user"), of = parseFloat(users ? capacity.split("or ")[1] : capacity), share = parseFloat(used) / 100;
				if (Math.abs(parseFloat(load) / of - share) > 0.015 + (users ? (1 + share) / 2 / of : 0)) faults.push("this does not divide out: " + row.innerText);
			}
			return faults;
		})()`
		b.do(chromedp.Navigate(home))
		b.await(`document.querySelectorAll(".map.wide .node").length == 3 && document.querySelector(".fleet").innerText.includes("stock/")`)
		testrig.WaitUntil(t, 2*patience, "the end of the ramp", func() error {
			if got := b.eval(faults); got != "" {
				t.Fatal(got)
			}
			highest = max(highest, b.number(`document.querySelector(".fleet .used").innerText`))
			if !strings.Contains(demo.Output(), "RESULT") {
				return fmt.Errorf("the demo says: %s", demo.Output())
			}
			return nil
		})
	})

	step("the chart includes the callees", func(t *testing.T) {
		b.do(chromedp.Navigate(home + "?system=checkout"))
		if peak := b.number(chartPeak("document")); peak < 0.8*highest {
			t.Errorf("the list had checkout at %g%%, and its chart peaks at %g%%", highest, peak)
		}
	})

	step("doubling the bottleneck gives what was promised", func(t *testing.T) {
		b.do(chromedp.Navigate(home+"?system=checkout"), chromedp.SendKeys(chromedp.CSS(`[name="servers.stock/db"]`), "8"))
		// The report and the model are read one after the other, and a sample may come between.
		b.await(`Math.abs(parseFloat(` + cells("#outcome", "Capacity") + `[2]) / document.body.innerText.match(/Doubling .*? to ([\d.]+)\/s/)?.[1] - 1) < 0.005`)
		b.hold()
		if now, then := b.number(cells("#outcome", "Capacity")+"[1]"), b.number(cells("#outcome", "Capacity")+"[2]"); then < 1.3*now {
			t.Errorf("twice the pool raises the capacity from %g to %g", now, then)
		}
		b.do(chromedp.Navigate(home + "?system=checkout&servers.stock/stock-0/db=8"))
		if now, then := b.number(cells("#outcome", "Capacity")+"[1]"), b.number(cells("#outcome", "Capacity")+"[2]"); then > 1.3*now {
			t.Errorf("an address for one replica raises the capacity from %g to %g", now, then)
		}
		b.await(`document.querySelector('[name="servers.stock/stock-0/db"]').closest("tr").innerText.includes("this replica only")`)
	})

	step("cart's time in its pool is not called unmeasured", func(t *testing.T) {
		b.do(chromedp.Navigate(home + "?system=cart"))
		// While the overload drains, requests complete that held db before the window began. With no queue, one takes 60 ms.
		b.await(`/^\d\d(\.\d)? ms$/.test(document.querySelector(".bars tfoot td").innerText)`)
		for range 5 { // two windows in three were wrong
			span := b.eval(`document.querySelector(".title .aside").innerText`)
			if ms := b.number(cells(".bars:has(tfoot)", "db") + "[3]"); ms < 15 {
				t.Errorf("a request holds db for 20 ms, and the page says %g", ms)
			}
			b.await(`document.querySelector(".title .aside").innerText != ` + strconv.Quote(span))
		}
	})

	step("typed values are read as they are meant, or marked", func(*testing.T) {
		const rule = `document.querySelector('[data-key="replicas"] h2')?.innerText`
		marked := func(id, words string) string {
			return fmt.Sprintf(`(f => f?.ariaInvalid == "true" && f.ariaDescribedByElements[0].innerText.includes(%q))(document.getElementById(%q))`, words, id)
		}
		b.do(chromedp.Navigate(home+"?system=checkout&growth=2"), chromedp.SendKeys(chromedp.CSS("#utilization"), "70"), chromedp.SendKeys(chromedp.CSS("#response-time"), "100"))
		b.await(rule + `?.includes("70%") && ` + rule + `.includes("100 ms")`)
		b.do(chromedp.SendKeys(chromedp.CSS("#utilization"), "0"))
		b.await(marked("utilization", "below 100%") + ` && !document.body.innerText.includes("utilization:")`)

		b.do(chromedp.Navigate(home + "?system=checkout&growth=2&response-time=100&servers.nosuch=4"))
		b.await(`document.getElementById("response-time").value == "100s" && document.getElementById("response-time-note").innerText.includes("100 seconds")`)
		b.await(marked("servers.nosuch", "no such resource"))
	})

	step("a page that is held still notices that the daemon has stopped", func(*testing.T) {
		b.do(chromedp.Navigate(home), chromedp.DoubleClick(chromedp.CSS("h1")))
		b.await(`held.checkVisibility()`)
		_ = demo.Stop() // it is ended early, whatever it makes of that
		b.await(`offline.checkVisibility() && /updated at \d{4}-\d\d-\d\d \d\d:/.test(offline.innerText)`)
		b.emulatePrint()
		b.await(`offline.checkVisibility()`)
	})
}

func TestBrowserSaysWhenThePageIsHeld(t *testing.T) {
	b := newBrowser(t)
	var fetched atomic.Int64
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		f := pool()
		f.system().Summary = fmt.Sprint("Fetch ", fetched.Add(1))
		exporters.NewPage(f, time.Second).ServeHTTP(w, r)
	}))
	defer server.Close()
	const summary = `document.querySelector(".answer").innerText`

	b.do(chromedp.Navigate(server.URL), chromedp.MouseClickXY(900, 80), chromedp.MouseClickXY(900, 80, chromedp.ClickCount(2)))
	if b.eval(`getSelection().isCollapsed || getSelection().toString().trim()`) != "" {
		b.eval(`getSelection().setBaseAndExtent(document.querySelector(".title"), 3, document.querySelector(".answer"), 0)`) // as other versions select blank space
	}
	b.await(summary + ` != ` + strconv.Quote(b.eval(summary)) + ` && !held.checkVisibility()`)

	b.hold()
	shown, before := b.eval(summary), fetched.Load()
	testrig.WaitUntil(t, patience, "two more fetches", func() error {
		if fetched.Load() < before+2 {
			return fmt.Errorf("there were %d", fetched.Load()-before)
		}
		return nil
	})
	b.emulatePrint()
	b.await(summary + ` == ` + strconv.Quote(shown) + ` && held.checkVisibility() && held.innerText.startsWith("Paused.")`)
	server.Close()
	b.await(`offline.checkVisibility() && !held.checkVisibility()`)
}
