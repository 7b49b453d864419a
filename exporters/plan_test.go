package exporters_test

import (
	"errors"
	"math"
	"net/http/httptest"
	"net/url"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/chromedp"

	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/exporters"
	"github.com/oplawd/oplawd/internal/testbed/testrig"
)

// planFor grows every workload of a cluster, each of which has two replicas.
func planFor(f *fixture, growth float64) analyze.Plan {
	p := analyze.Plan{Version: 1, From: start, To: start.Add(time.Hour), Growth: k(growth), Utilization: k(0.8), Summary: "It takes more."}
	for _, s := range f.report.Systems {
		if s.Workload == nil {
			continue
		}
		own := s.Ranking[len(s.Ranking)-1]
		load := growth * own.Utilization.Or(0)
		needed := math.Ceil(2 * load / 0.8)
		p.Workloads = append(p.Workloads, analyze.Workload{
			System: s.Name, Replicas: 2, Needed: k(needed), Low: k(needed), High: k(needed + 1), Peak: k(100), Target: k(100 * growth),
			ReplicaCapacity: own.MaxThroughput.Scale(0.5), Station: own.Station, LoadRatio: k(load),
		})
	}
	first := p.Workloads[0].System
	p.FrontDoors = []analyze.FrontDoor{{System: first, Peak: k(100), Target: k(100 * growth), Capacity: k(111)}}
	p.Order = []analyze.Threshold{{System: first, Station: "cpu", Kind: collect.CPU, Growth: k(1.11)}}
	p.Blockers = []analyze.Blocker{{System: first, Station: "nodes", Message: "The nodes of " + first + " are too few."}}
	p.Caveats = []collect.Note{{Code: "not-sized", Message: "Something was not sized."}}
	return p
}

// A planning fixture also answers the traffic control.
type planning struct{ *fixture }

func (p planning) Plan(query url.Values) (analyze.Plan, error) {
	growth, err := strconv.ParseFloat(query.Get("growth"), 64)
	if err != nil {
		return analyze.Plan{}, errors.New("cannot read " + query.Get("growth") + query.Get("throughput"))
	}
	return planFor(p.fixture, growth), nil
}

func planFile(t *testing.T, f *fixture) string {
	t.Helper()
	var b strings.Builder
	if err := exporters.WritePlanHTML(&b, planFor(f, 2), f); err != nil {
		t.Fatal(err)
	}
	return b.String()
}

func TestPlanFile(t *testing.T) {
	page := planFile(t, shop())
	inOrder(t, words(page), "Capacity plan", "It takes more.", "Something was not sized.", "What more replicas will not fix", "too few", "each at most 80% used",
		"depot/stock 2 5 5–6 200/s 55.6/s cpu 180%", "shop/search 2 1", "Where the planned load goes", "1.11×", "Entry points")
	inOrder(t, node(page, "depot/stock"), "critical", "180%", "2 → 5 replicas")
	inOrder(t, node(page, "api.bank.example"), "not measured")
	lacks(t, page, "<script", "Nothing to report", "db-1")

	inOrder(t, words(planFile(t, largeCluster(200))), "185 more workloads: ", "with no change")
}

func TestNamesInAPlanStayText(t *testing.T) {
	const name = "<img src=x>\x1b[2J"
	f := cluster(workload(name, 0.9, "other"))
	var text strings.Builder
	if err := exporters.WritePlanText(&text, planFor(f, 2), 80); err != nil {
		t.Fatal(err)
	}
	inOrder(t, text.String(), "<img src=x>")
	lacks(t, text.String(), "\x1b")
	lacks(t, planFile(t, f), "<img", "\x1b")
}

func TestTrafficControlNeedsASourceThatPlans(t *testing.T) {
	lacks(t, live(shop(), "growth=2"), "Plan for more traffic")
}

func TestBrowserPlansForMoreTraffic(t *testing.T) {
	b := newBrowser(t)
	server := httptest.NewServer(exporters.NewPage(planning{shop()}, time.Second))
	defer server.Close()
	const stock = `document.querySelector('#traffic tr[data-key="depot/stock"] .changed')?.innerText`

	b.do(chromedp.Navigate(server.URL+"/?namespace=shop"), chromedp.SendKeys(chromedp.CSS("#growth"), "2"))
	b.await(stock + ` == "5" && slider.value == "2" && location.search == "?namespace=shop&growth=2"`)
	b.eval(`slider.value = 4, slider.dispatchEvent(new Event("input", {bubbles: true}))`)
	b.await(stock + ` == "9" && growth.value == "4"`)
	b.do(chromedp.SendKeys(chromedp.CSS("#goal .reset"), "\r"))
	b.await(`!` + stock + ` && location.search == "?namespace=shop"`)

	b.do(chromedp.Navigate(server.URL+"/?system=shop/web&growth=2"), chromedp.SendKeys(chromedp.CSS("#throughput"), "<b>"))
	b.await(`document.querySelector("#goal-verdict").innerText == "No plan: cannot read <b>." && !growth.value`)

	b.do(chromedp.Navigate("file://" + testrig.WriteFile(t, "plan.html", planFile(t, largeCluster(200)))))
	for _, width := range []int64{360, 1200} {
		if b.do(chromedp.EmulateViewport(width, 700)); b.eval("document.documentElement.scrollWidth > innerWidth") == "true" {
			t.Errorf("the plan is wider than %d px", width)
		}
	}
	b.wantQuietConsole()
}
