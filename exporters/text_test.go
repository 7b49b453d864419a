package exporters_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/oplawd/oplawd/alerts"
	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/exporters"
	"github.com/oplawd/oplawd/internal/units"
)

func TestTheAnswerFitsOneScreen(t *testing.T) {
	f := pool()
	s := f.system()
	for i := range 12 {
		s.Caveats = append(s.Caveats, collect.Note{Message: fmt.Sprintf("Doubt %d.", i)})
	}
	f.report.Caveats = []collect.Note{{Message: "A line was cut."}}
	screen, rest, _ := strings.Cut(text(t, f, 0), "\n┄")
	if n := strings.Count(screen, "\n"); n > 24 {
		t.Errorf("the first screen has %d lines:\n%s", n, screen)
	}
	inOrder(t, screen, "tops out near 400", "FIRING", "Bottlenecks, in order", "Give db 16", "own timer", "Doubt 0.", "Doubt 1.",
		"1 note on the input, 1 alert that ended. With --full: 10 more caveats.")
	inOrder(t, rest, "Ended", "Xmax", "Demand D", "Little's law", "A line was cut.")
	lacks(t, screen+rest, "Doubt 2.")

	var full strings.Builder
	if err := exporters.WriteFullText(&full, f.report, 0); err != nil {
		t.Fatal(err)
	}
	inOrder(t, full.String(), "Doubt 1.", "Further down: 1 note on the input, 10 more caveats", "\n┄", "Doubt 2.", "Doubt 11.")
}

func screen(t *testing.T, f *fixture, width, lines int) string {
	t.Helper()
	var b strings.Builder
	if err := exporters.WriteScreen(&b, f.report, width, lines); err != nil {
		t.Fatal(err)
	}
	if n := strings.Count(b.String(), "\n"); n > lines {
		t.Errorf("%d lines on a screen of %d:\n%s", n, lines, &b)
	}
	for line := range strings.Lines(b.String()) {
		if units.Width(strings.TrimSuffix(line, "\n")) > width {
			t.Errorf("wider than %d: %s", width, line)
		}
	}
	return b.String()
}

func TestAScreenKeepsOneOfEverything(t *testing.T) {
	f := pool()
	s := f.system()
	s.Alerts = append(s.Alerts, analyze.Episode{Name: alerts.PastKnee, From: s.To, Severity: "critical", Message: "No room is left."})
	s.Advice = append(s.Advice, collect.Note{Message: "Or buy a faster database."})
	s.Caveats = append(s.Caveats, collect.Note{Message: "Another doubt."})
	for lines := 11; lines <= 40; lines++ {
		got := screen(t, f, 80, lines)
		inOrder(t, got, "tops out near 400", "FIRING OplawdPastKnee", "cpu", "800/s", "Give db 16", "own timer", "With --full: all figures")
		inOrder(t, got, "OplawdApproachingKnee")
		if strings.Contains(got, "Another doubt.") == strings.Contains(got, "1 more caveat") || strings.Contains(got, "faster database") == strings.Contains(got, "more advice") {
			t.Errorf("in %d lines, something is neither shown nor counted, or both:\n%s", lines, got)
		}
	}
	if screen(t, f, 80, 200) != text(t, f, 80) {
		t.Error("a terminal with room for the tables does not get them")
	}
	inOrder(t, text(t, f, 60), "OplawdApproachingKnee", "\n┄", "More alerts", "10% of its room")
}

func TestAScreenOfAFleet(t *testing.T) {
	inOrder(t, screen(t, fleet(1000), 80, 23), "1,000 systems", "shop-0999", "shop-0997", "Not listed", "--full", "shop-0999:")
}

func TestTextOfAFleet(t *testing.T) {
	got := text(t, fleet(6), 0)
	inOrder(t, got, "6 systems, 1 with an alert firing", "shop-0005", "ApproachingKnee", "shop-0004", "shop-0001", "Not listed: 1 system with no alert", "--system NAME", "shop-0005:")
	lacks(t, got, "Demand D", "shop-0002:", "--namespace")

	got = text(t, fleet(1000), 0)
	inOrder(t, got, "shop-0999", "435 more systems, and 555 systems with no alert", "shop-0999:", "\n┄", "shop-0980", "Not listed: 415 more") // 0.9·555/999 is the first ratio of a half
	if first, _, _ := strings.Cut(got, "\n┄"); strings.Count(first, "\n") > 24 {
		t.Errorf("the first screen is too long:\n%s", first)
	}
	if n := strings.Count(got, "\n"); n > 100 {
		t.Errorf("1,000 systems take %d lines", n)
	}
}

func TestFullTextHasEverySystem(t *testing.T) {
	var b strings.Builder
	if err := exporters.WriteFullText(&b, shop().report, 0); err != nil {
		t.Fatal(err)
	}
	if n := strings.Count(b.String(), "\nChecks\n"); n != len(shop().report.Systems) {
		t.Errorf("%d systems are in full", n)
	}
	inOrder(t, strings.Join(strings.Fields(b.String()), " "), "── shop/web", "Downstream service Calls per request V One call R Per request V·R shop/orders 2 15 ms 30 ms")
}

func TestHeadroomGoesByTheAutoscalersMaximum(t *testing.T) {
	f := cluster(autoscaled("a/scaled"), workload("a/fixed", 0.4))
	inOrder(t, text(t, f, 0), "Entry point a/fixed", "With autoscaling", "a/fixed", "a/scaled", "75%", "133/s", "25% of 400/s")
	inOrder(t, strings.Join(strings.Fields(text(t, cluster(autoscaled("a/scaled")), 0)), " "), "133/s", "Capacity used 75%", "Capacity with autoscaling 400/s", "Used with autoscaling 25%")
	inOrder(t, live(f, "system=a/scaled"), "Capacity 133/s", "With autoscaling 400/s 25% used")

	f.system().Alerts = []analyze.Episode{{Name: alerts.PastKnee, Severity: "critical"}}
	inOrder(t, text(t, f, 0), "Entry point a/scaled")
}

func TestReplicasDoNotFloodTheTables(t *testing.T) {
	f := pool()
	s := f.system()
	s.Replicas.Members = nil
	for i := range 800 {
		pod := fmt.Sprintf("pod-%03d", i)
		s.Stations = append(s.Stations, analyze.Station{Name: pod + "/app", Role: "app", Kind: collect.CPUQuota, Utilization: k(0.3), Residence: k(0.00001)})
		s.Replicas.Members = append(s.Replicas.Members, analyze.Replica{Name: pod, Share: k(float64(i) / 320_000)})
		s.Classes[0].Demands[pod+"/app"] = k(0.001)
	}
	for _, got := range []string{text(t, f, 0), live(f, "")} {
		inOrder(t, got, "pod-002/app", "797 resources of other replicas", "pod-799", "pod-000", "least busy of 800 replicas")
		lacks(t, got, "pod-003/app", "pod-400")
	}
}

func TestCallersDoNotCrowdOutAnotherCause(t *testing.T) {
	systems := []analyze.System{workload("z/db", 0.9), workload("z/other", 0.7)}
	for i := range 60 {
		systems = append(systems, workload(fmt.Sprintf("a/caller-%02d", i), 0.1, "z/db"))
	}
	f := cluster(systems...)
	inOrder(t, text(t, f, 0), "a/caller-00", "z/db ", "z/other", "Not listed: 47 more", "\n┄", "Not listed: 27 more", "── z/db", "── z/other")
	inOrder(t, live(f, ""), "a/caller-14", "z/other", "45 more systems")
	inOrder(t, file(t, f), "<h1>z/db</h1>", "<h1>z/other</h1>")
}

func TestAListLeadsWithItsEntryPoint(t *testing.T) {
	f := cluster(workload("a/web", 0.4), workload("a/batch", 0.9))
	web := f.system()
	f.report.Systems[1].FrontDoor, web.Ranking[0].Role, web.Ranking[0].Kind = false, "db", collect.Pool
	inOrder(t, strings.Join(strings.Fields(text(t, f, 0)), " "), "Entry point a/web has a capacity of about ", "and uses 40% of it.",
		"Bottleneck: pool db in each replica.", "Closest to capacity: a/batch, at 90%.")
}
