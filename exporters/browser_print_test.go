package exporters_test

import (
	"math"
	"os/exec"
	"regexp"
	"testing"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/chromedp"

	"github.com/oplawd/oplawd/internal/testbed/testrig"
)

const (
	// paperWidth is the pixels that A4 has between the page's margins, and phoneWidth those of a small phone.
	paperWidth, phoneWidth = 688, 360
	// leastPoints is the smallest type on paper. A point is 4/3 of a pixel.
	leastPoints = 8
)

func (b *browser) emulatePrint() {
	b.t.Helper()
	b.do(chromedp.EmulateViewport(paperWidth, 1000))
	if _, err := chromedp.Call(b.ctx, emulation.SetEmulatedMedia, emulation.SetEmulatedMediaParams{Media: "print"}); err != nil {
		b.t.Fatal(err)
	}
}

// wantLegible checks that nothing is wider than the window, that no name is cut or broken in the middle of a word, and that no type is tiny.
func (b *browser) wantLegible(where string) {
	b.t.Helper()
	const faults = `(() => {
		const faults = document.documentElement.scrollWidth > innerWidth ? ["it is " + document.documentElement.scrollWidth + " px wide"] : [];
		const walker = document.createTreeWalker(view, NodeFilter.SHOW_TEXT), range = new Range();
		for (let text; text = walker.nextNode();) {
			const e = text.parentElement;
			if (!e.checkVisibility() || e.matches("title, option")) continue;
			if (text.data.includes("…") || getComputedStyle(e).textOverflow == "ellipsis" && e.scrollWidth > e.clientWidth) faults.push(text.data + " is cut");
			for (const word of text.data.matchAll(/[A-Za-z]{2,}/g)) {
				range.setStart(text, word.index);
				range.setEnd(text, word.index + word[0].length);
				if (range.getClientRects().length > 1) faults.push(word[0] + " is broken");
			}
		}
		return faults.slice(0, 5);
	})()`
	const smallest = `Math.min(...[...view.querySelectorAll("*")].filter(e => e.checkVisibility() && e.textContent.trim() && !e.children.length && !e.matches("title"))
		.map(e => parseFloat(getComputedStyle(e).fontSize) * (e.getScreenCTM?.().a ?? 1)))`
	if got := b.eval(faults); got != "" {
		b.t.Errorf("%s: %s", where, got)
	}
	if points := 0.75 * b.number(smallest); points < leastPoints {
		b.t.Errorf("%s: the smallest type has %.1f pt", where, points)
	}
}

var pdfPage = regexp.MustCompile(`/Type\s*/Page\b`)

func TestBrowserReadsSavedReports(t *testing.T) {
	for _, c := range []struct {
		file, entryPoint string
		// served is the number of systems that serve requests, each of which may take three pages.
		served int
	}{{"clusters/mesh.om.gz", "mesh/gateway", 4}, {"cases/metrics/live-cluster.om.gz", "front", 4}} {
		t.Run(c.entryPoint, func(t *testing.T) {
			data := testrig.SharedData(t, c.file)
			b := newBrowser(t)
			saved := func(args ...string) string {
				return "file://" + testrig.WriteFile(t, "saved.html", testrig.Run(t, exec.Command(testrig.Binary(t), append(args, "--format", "html", data)...)))
			}
			report, plan := saved("analyze"), saved("plan", "--growth", "2")
			b.do(chromedp.Navigate(report))
			article := `[...document.querySelectorAll("article")].find(a => a.querySelector("h1").innerText == "` + c.entryPoint + `")`
			used := b.number(cells(".overview[data-namespace='0'] .fleet", c.entryPoint+" entry point") + "[4]")
			// The chart's last point is at its right edge, and the dotted line at 100%.
			end := b.number(`(plot => {
				const y = path => plot.height.baseVal.value - path.getPointAtLength(path.getTotalLength()).y;
				return 100 * y([...plot.querySelectorAll(".series")].at(-1)) / y(plot.querySelector("path.knee"));
			})(` + article + `.querySelector('[aria-label^="Capacity used over time"]'))`)
			if math.Abs(end-used) > 15 {
				t.Errorf("%s is at %g%% of its capacity, and its chart ends at %.0f%%", c.entryPoint, used, end)
			}

			pdf, err := chromedp.Run(b.ctx, chromedp.PrintToPDF())
			if pages := len(pdfPage.FindAll(pdf, -1)); err != nil || pages == 0 || pages > 1+3*c.served {
				t.Errorf("it prints on %d pages: %v", pages, err)
			}
			const openAll = `document.querySelectorAll("details").forEach(d => d.open = true)`
			for _, address := range []string{report, plan} {
				b.do(chromedp.Navigate(address), chromedp.EmulateViewport(phoneWidth, 700))
				b.eval(openAll)
				b.wantLegible("on a phone")
			}
			b.emulatePrint()
			for _, address := range []string{report, plan} {
				b.do(chromedp.Navigate(address))
				b.eval(openAll)
				b.wantLegible("on paper")
			}
			b.wantQuietConsole()
		})
	}
}
