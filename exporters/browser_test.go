package exporters_test

import (
	"context"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/chromedp/chromedp"

	"github.com/oplawd/oplawd/exporters"
	"github.com/oplawd/oplawd/internal/demoload"
	"github.com/oplawd/oplawd/internal/testbed/testrig"
)

const patience = 90 * time.Second

// A browser is a tab of headless Chromium.
type browser struct {
	t   *testing.T
	ctx context.Context

	mu      sync.Mutex
	console []string
}

func newBrowser(t *testing.T) *browser {
	options := append(chromedp.DefaultExecAllocatorOptions[:],
		chromedp.ExecPath(testrig.Need(t, "chromium", "chromium-browser", "google-chrome")), chromedp.DisableGPU,
		chromedp.Flag("disable-quic", true), chromedp.Flag("disable-component-update", true),
		chromedp.Flag("no-sandbox", os.Geteuid() == 0)) // Chromium's sandbox refuses root
	ctx, stopWaiting := context.WithTimeout(context.Background(), 3*patience)
	t.Cleanup(stopWaiting)
	ctx, stopBrowser := chromedp.NewExecAllocator(ctx, options...)
	t.Cleanup(stopBrowser)
	ctx, closeTab := chromedp.NewContext(ctx)
	t.Cleanup(closeTab)

	b := &browser{t: t, ctx: ctx}
	b.do(chromedp.EmulateViewport(1200, 700))
	messages := chromedp.Console(ctx)
	go func() {
		for m, err := range messages {
			if err != nil {
				return
			}
			b.mu.Lock()
			b.console = append(b.console, m.Text)
			b.mu.Unlock()
		}
	}()
	return b
}

func (b *browser) do(steps ...chromedp.Action[chromedp.Void]) {
	b.t.Helper()
	if err := chromedp.Do(b.ctx, steps...); err != nil {
		b.t.Fatal(err)
	}
}

func (b *browser) eval(script string) string {
	b.t.Helper()
	result, err := chromedp.Run(b.ctx, chromedp.Evaluate[string]("String(("+script+"))"))
	if err != nil {
		b.t.Fatalf("%s: %v", script, err)
	}
	return result
}

func (b *browser) await(condition string) {
	b.t.Helper()
	testrig.WaitUntil(b.t, patience, condition, func() error {
		if b.eval("Boolean("+condition+")") != "true" {
			return fmt.Errorf("the page says: %s", b.eval("document.body.innerText"))
		}
		return nil
	})
}

// wantQuietConsole writes to the console itself, to know that it has heard everything before.
func (b *browser) wantQuietConsole() {
	b.t.Helper()
	b.eval(`console.error("the end")`)
	testrig.WaitUntil(b.t, patience, "the console", func() error {
		b.mu.Lock()
		defer b.mu.Unlock()
		if n := len(b.console); n == 0 || b.console[n-1] != "the end" {
			return fmt.Errorf("heard %q", b.console)
		}
		if len(b.console) > 1 {
			b.t.Errorf("the console says %q", b.console)
		}
		return nil
	})
}

func TestBrowserUnderDemoLoad(t *testing.T) {
	b := newBrowser(t)
	service, err := demoload.Start(demoload.Workload{PoolSize: 4, PoolHold: 50 * time.Millisecond})
	if err != nil {
		t.Fatal(err)
	}
	defer service.Close()
	daemon := testrig.Oplawd(t, "--scrape", service.MetricsURL(), "--interval", "250ms", "--window", "3s")
	load := demoload.NewGenerator(demoload.Get(service.URL))
	defer load.Close()
	load.Set(demoload.Load{Users: 8, Think: 100 * time.Millisecond})

	b.do(chromedp.Navigate(daemon.URL))
	// The service may be the only system, or stand beside the host in an overview.
	b.await(`document.querySelector(".fleet")?.innerText.includes("/s") || document.querySelector("#load")`)
	if link := b.eval(`[...document.querySelectorAll(".fleet a")].find(a => a.closest("tr").innerText.includes("/s"))?.href ?? ""`); link != "" {
		b.do(chromedp.Navigate(link))
	}
	b.await(`document.querySelector("#load") && document.querySelector("path.model") && document.querySelector("circle.here")`)
	b.do(chromedp.SendKeys(chromedp.CSS("#load"), "100000\r"))
	b.await(`document.querySelector("#verdict")?.innerText.includes("the backlog would grow")`)
	b.wantQuietConsole()
}

func TestBrowserKeepsTheReadersPlace(t *testing.T) {
	b := newBrowser(t)
	var shown atomic.Pointer[fixture]
	shown.Store(pool())
	mux := http.NewServeMux()
	mux.HandleFunc("/behind/a/proxy/{$}", func(w http.ResponseWriter, r *http.Request) {
		exporters.NewPage(shown.Load(), time.Second).ServeHTTP(w, r)
	})
	server := httptest.NewServer(mux)
	defer server.Close()

	b.do(chromedp.Navigate(server.URL+"/behind/a/proxy/"), chromedp.SendKeys(chromedp.CSS("[data-key=time] summary"), "\r"),
		chromedp.SendKeys(chromedp.CSS(`[name="servers.db"]`), "12"))
	b.await(`document.querySelector("#outcome").innerText.includes("600/s")`) // 12 connections held 20 ms

	const place = `[document.activeElement.name, document.activeElement.value, document.querySelector("[data-key=time] details").open,
		Math.round(document.activeElement.getBoundingClientRect().top / 4), location.search]`
	before := b.eval(place)
	inOrder(t, before, "servers.db,12,true", "servers.db=12")
	changed := pool()
	changed.report.Sources = stale().report.Sources // a notice appears above everything
	shown.Store(changed)
	b.await(`document.querySelector("#problems")`)
	if after := b.eval(place); after != before {
		t.Errorf("the reader's place was %s, and is %s", before, after)
	}

	b.do(chromedp.SendKeys(chromedp.CSS("#load"), "1e99"))
	b.await(`document.querySelector("#load[aria-invalid]")`)
	b.do(chromedp.SendKeys(chromedp.CSS("#reset"), "\r"))
	b.await(`!document.querySelector("#verdict").innerText && !document.querySelector("#load").value`)
	b.wantQuietConsole()

	server.Close()
	b.await(`!document.querySelector("#offline").hidden`)
}

func TestBrowserLaysOutTheFile(t *testing.T) {
	b := newBrowser(t)
	const overlaps = `[...document.querySelectorAll(".plot")].flatMap(plot => {
		const texts = [...plot.querySelectorAll("text")].map(t => [t.textContent, t.getBoundingClientRect()]).filter(([, r]) => r.width);
		return texts.flatMap(([a, r], i) => texts.slice(0, i)
			.filter(([, s]) => r.left < s.right && s.left < r.right && r.top < s.bottom - 2 && s.top < r.bottom - 2).map(([b]) => a + " covers " + b));
	})`
	long := named("a_name_that_goes_on_and_on_without_a_break_0123456789_0123456789_0123456789")
	for _, f := range []*fixture{lock(), disk(), fleet(2), long} {
		b.do(chromedp.Navigate("file://" + testrig.WriteFile(t, "report.html", file(t, f))))
		for _, width := range []int64{360, 780, 1200} {
			b.do(chromedp.EmulateViewport(width, 700))
			if got := b.eval(overlaps); got != "" {
				t.Errorf("%s at %d px: %s", f.system().Name, width, got)
			}
			if b.eval("document.documentElement.scrollWidth > innerWidth") == "true" {
				t.Errorf("%s is wider than %d px", f.system().Name, width)
			}
		}
	}
	b.wantQuietConsole()
}
