package analyze_test

import (
	"math"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/oplawd/oplawd/alerts"
	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/collect"
)

// offered adds requests of which some fail, and the users of a load test if there are any.
func (t *table) offered(x, failing, r, users float64) *table {
	row := rates{collect.Completions: x, collect.Errors: failing, collect.Residence: x * r}
	if users > 0 {
		row[collect.Users] = users
	}
	return t.row(service("h"), "", row)
}

func pastTheKnee(t *testing.T, s analyze.System, words string) {
	t.Helper()
	firing := slices.ContainsFunc(s.Alerts, func(e analyze.Episode) bool {
		return e.Name == alerts.PastKnee && e.To == nil && strings.Contains(e.Message, words)
	})
	if !firing || s.Capacity.LoadRatio.Or(0) < 1 || !strings.Contains(s.Summary, words) {
		t.Errorf("got %s at a load ratio of %v, with %+v", s.Summary, s.Capacity.LoadRatio, s.Alerts)
	}
}

func TestCollapseIsPastTheKnee(t *testing.T) {
	// No think time is known, and the CPU is never more than a quarter used.
	tb := newTable(nil)
	for _, step := range [][2]float64{{100, 1}, {380, 4}, {800, 16}, {1000, 64}, {600, 256}, {300, 512}} {
		x, inside := step[0], step[1]
		tb.requests(x, inside/x).cpu(4, x/1000).repeat(18)
	}
	s := tb.system()
	pastTheKnee(t, s, "collapsed from 1,000/s to 300/s")
	within(t, "X_max", s.Capacity.MaxThroughput, 1000, 0.01)
}

func TestLessTrafficIsNoCollapse(t *testing.T) {
	tb := newTable(nil)
	// At night the few requests are slow reports, but fewer are inside than by day.
	tb.requests(400, 0.02).cpu(4, 1.6).repeat(30)
	tb.requests(20, 0.3).cpu(4, 0.08).repeat(30)
	quiet(t, tb.system())
}

func TestSheddingIsALimit(t *testing.T) {
	tb := newTable(nil)
	for _, x := range []float64{30, 60, 90, 130, 200} {
		// A refusal costs next to nothing, so the CPU seems to have ever more room.
		tb.offered(x, max(0, x-100), 0.04*min(1, 100/x), 0).cpu(4, 0.004*min(x, 100)).repeat(15)
	}
	s := tb.system()
	pastTheKnee(t, s, "it serves only 100/s of 200/s")
	bottleneck(t, s, "unmeasured", analyze.BasisObserved)
	within(t, "X_max", s.Capacity.MaxThroughput, 100, nearly)
	within(t, "the goodput", s.Observed.Goodput, 76, exactly)
}

func TestASteadyShareOfErrorsIsPartOfTheMix(t *testing.T) {
	for name, shares := range map[string][]float64{"from the start": {0.3, 0.3, 0.3, 0.3, 0.3}, "after a release": {0, 0, 0.2, 0.2, 0.2}} {
		tb := newTable(nil)
		for i, x := range []float64{50, 100, 100, 112, 200} {
			tb.offered(x, shares[i]*x, 0.004, 0).cpu(2, 0.004*x).repeat(15)
		}
		s := tb.system()
		quiet(t, s)
		within(t, "X_max with errors "+name, s.Capacity.MaxThroughput, 500, 1e-3)
	}
}

func TestAnOutageTeachesNothing(t *testing.T) {
	tb := newTable(nil)
	for _, x := range []float64{50, 200, 100} {
		tb.offered(x, 0, 0.004, 0).cpu(2, 0.004*x).repeat(30)
	}
	tb.offered(100, 90, 0.001, 0).cpu(2, 0.06).repeat(24)
	tb.offered(100, 0, 0.004, 0).cpu(2, 0.4).repeat(30)
	s := tb.system()
	quiet(t, s)
	within(t, "X_max", s.Capacity.MaxThroughput, 500, nearly)
}

func TestACountThatCatchesUpIsNoLoadThatWasCarried(t *testing.T) {
	tb := newTable(nil)
	tb.requests(100, 0.01).repeat(30)
	tb.requests(0, 0).repeat(12)
	tb.requests(1300, 0.01).repeat(1)
	tb.requests(100, 0.01).repeat(30)
	if s := tb.system(); !strings.Contains(s.Summary, "at least 100/s") {
		t.Error(s.Summary)
	}
}

func TestTheClientsLimitIsNotTheServers(t *testing.T) {
	load := func(responseTime func(users float64) float64) analyze.System {
		tb := newTable(nil)
		for _, users := range []float64{100, 300, 600, 1200, 2400} {
			tb.offered(min(users, 500), 0, responseTime(users), users).repeat(15)
		}
		return tb.system()
	}
	// Throughput stops at 500/s either way. The users who are added wait outside the server, or inside it.
	paced := load(func(users float64) float64 { return 0.01 + users/50_000 })
	if quiet(t, paced); paced.Capacity.MaxThroughput.IsKnown() || !hasCaveat(paced, "client-limited") || !strings.Contains(paced.Summary, "at least 500/s") {
		t.Errorf("got %s with %v", paced.Summary, paced.Caveats)
	}
	queued := load(func(users float64) float64 { return max(0.01, users/500-0.99) })
	bottleneck(t, queued, "unmeasured", analyze.BasisObserved)
	within(t, "X_max", queued.Capacity.MaxThroughput, 500, exactly)
}

func TestResponseTimeMayRiseWhileThroughputClimbs(t *testing.T) {
	// Throughput grows as the population to the power 0.7, as under group commit.
	tb := newTable(nil)
	for _, inside := range []float64{1, 4, 16, 32} {
		x := 400 * math.Pow(inside, 0.7)
		tb.requests(x, inside/x).cpu(64, x/1000).repeat(30)
	}
	s := tb.system()
	if quiet(t, s); s.Capacity.LoadRatio.Or(1) > 0.7 {
		t.Errorf("got %s", s.Summary)
	}
}

// cores adds a machine whose CPUs are busy for these shares of the time.
func (t *table) cores(busy ...float64) *table {
	station := collect.Station{Host: "h", Name: "cpu", Kind: collect.CPU}
	for i, b := range busy {
		t.readings = append(t.readings,
			collect.Reading{Series: &collect.Series{Station: station, Quantity: collect.Busy, Part: strconv.Itoa(i)}, Value: 10 * b},
			collect.Reading{Series: &collect.Series{Station: station, Quantity: collect.Idle, Part: strconv.Itoa(i)}, Value: 10 - 10*b})
	}
	return t
}

func TestOneCoreThatFollowsTheLoad(t *testing.T) {
	pinned, spilling := newTable(nil), newTable(nil)
	for _, x := range []float64{100, 350, 500, 700} {
		pinned.requests(x, 0.002).cores(0.01, x/1000, 0.01, 0.01).repeat(9)
		// A scheduler may fill one core before it wakes the next.
		spilling.requests(x, 0.002).cores(0.01, min(0.4, x/1000), max(0, x/1000-0.4), 0.01).repeat(9)
	}
	s := pinned.system()
	bottleneck(t, s, "hottest-core", analyze.BasisExtrapolated)
	within(t, "X_max", s.Capacity.MaxThroughput, 1000, exactly)
	bottleneck(t, spilling.system(), "cpu", analyze.BasisExtrapolated)
}

func TestAProcessOfOneThreadExplainsItsCore(t *testing.T) {
	tb := newTable(nil)
	for _, x := range []float64{100, 350, 500, 700} {
		tb.requests(x, 0.002).cores(0.01, x/1000, 0.01, 0.01).station("worker", collect.Process, rates{collect.Busy: x / 1040, collect.Servers: 1}).repeat(9)
	}
	s := tb.system()
	if bottleneck(t, s, "worker", analyze.BasisExtrapolated); s.Ranking[1].Station != "cpu" {
		t.Errorf("got %+v", s.Ranking)
	}
}

func TestOtherWorkThatFillsTheCPUsIsMentioned(t *testing.T) {
	tb := newTable(nil)
	for _, x := range []float64{50, 100, 150, 50} {
		tb.requests(x, 0.004).cpu(2, 0.004*x).station("process", collect.Process, rates{collect.Busy: 0.004 * x}).repeat(30)
	}
	if s := tb.system(); hasCaveat(s, "other-work") {
		t.Errorf("got %v", s.Caveats)
	}
	tb.requests(50, 0.004).cpu(2, 1.99).station("process", collect.Process, rates{collect.Busy: 0.2}).repeat(6)
	if s := tb.system(); !hasCaveat(s, "other-work") {
		t.Errorf("got %s with %v", s.Summary, s.Caveats)
	}
}

func TestAFullHostAlertsOnceUnderItsOwnName(t *testing.T) {
	tb := newTable(nil)
	load := func(x, r, busy float64, intervals int) (firing []string) {
		for _, name := range []string{"cart", "shop"} {
			tb.row(collect.Station{Host: "h", Service: name, Kind: collect.Requests}, "", rates{collect.Completions: x, collect.Residence: x * r})
			tb.row(collect.Station{Host: "h", Service: name, Name: "process", Kind: collect.Process}, "", rates{collect.Busy: 0.002 * x})
		}
		tb.cpu(4, max(busy, 0.004*x)).repeat(intervals)
		for _, a := range tb.Firing() {
			firing = append(firing, a.System+" "+a.Severity)
		}
		return firing
	}
	load(100, 0.01, 0, 30)
	load(200, 0.01, 0, 30)
	for _, step := range []struct {
		name    string
		r, busy float64
		want    []string
	}{
		{"work that gives way", 0.01, 4, []string{"h warning"}},
		{"work that slows the requests", 0.05, 4, []string{"h warning", "h critical"}},
		{"no other work", 0.01, 0, nil},
	} {
		if got := load(150, step.r, step.busy, 30); !slices.Equal(got, step.want) {
			t.Errorf("%s raised %v, want %v", step.name, got, step.want)
		}
	}
}

// Other work always takes 2.4 of 4 CPUs, and the requests then take nearly all of the rest.
func TestAHostThatIsMostlyOtherWorkHasTheOnlyAlert(t *testing.T) {
	tb := newTable(nil)
	for _, x := range []float64{50, 150, 50, 150, 330} {
		tb.requests(x, 0.01).cpu(4, 2.4+0.004*x).repeat(30)
	}
	if firing := tb.Firing(); len(firing) == 0 || slices.ContainsFunc(firing, func(a alerts.Alert) bool { return a.System != "h" }) {
		t.Errorf("firing: %+v", firing)
	}
}

func TestIOWaitWithNoDiskInView(t *testing.T) {
	for _, disk := range []bool{false, true} {
		tb := newTable(nil).station("cpu", collect.CPU, rates{collect.Busy: 0.4, collect.IOWait: 2.4, collect.Servers: 4})
		if disk {
			tb.station("sda", collect.Disk, rates{collect.Busy: 0.9, collect.Completions: 100})
		}
		tb.repeat(3)
		if s := tb.system(); strings.Contains(s.Summary, "wait for I/O 60% of the time") == disk {
			t.Errorf("with a disk in view %t: %s", disk, s.Summary)
		}
	}
}

func TestUnknownThreadsWidenTheInterval(t *testing.T) {
	system := func(threads int) analyze.System {
		tb := newTable(nil)
		tb.hardware.ThreadsPerCore = threads
		tb.requests(100, 0.004).cpu(8, 0.4).repeat(3)
		tb.requests(400, 0.004).cpu(8, 1.6).repeat(3)
		return tb.system()
	}
	unknown, whole := system(0), system(1)
	within(t, "X_max", unknown.Capacity.MaxThroughput, 2000, exactly)
	if !(unknown.Capacity.Low.Or(2000) < 2000/1.6) || !hasCaveat(unknown, "threads-per-core-unknown") || hasCaveat(whole, "threads-per-core-unknown") {
		t.Errorf("got %s with %v", unknown.Summary, unknown.Caveats)
	}
}

func TestAMissAtANewHighIsRecordedAndFollowed(t *testing.T) {
	system := func(lastDemand float64) analyze.System {
		tb := newTable(nil)
		for _, x := range []float64{20, 40, 60, 80} {
			tb.requests(x, 0.01).station("db", collect.Pool, rates{collect.Busy: 0.01 * x, collect.Servers: 4}).repeat(6)
		}
		tb.requests(120, lastDemand).station("db", collect.Pool, rates{collect.Busy: lastDemand * 120, collect.Servers: 4}).repeat(6)
		return tb.system()
	}
	met, missed := system(0.01), system(0.014)
	last := missed.TrackRecord[len(missed.TrackRecord)-1]
	within(t, "the predicted use", last.Predicted, 0.3, exactly)
	within(t, "the measured use", last.Measured, 0.42, exactly)
	within(t, "the extrapolation", last.Extrapolation, 1.5, exactly)
	within(t, "X_max with no miss", met.Capacity.MaxThroughput, 4/0.01, nearly)
	within(t, "X_max after the miss", missed.Capacity.MaxThroughput, 4/0.014, nearly)
}

func TestAGuessedUnitIsInTheAnswer(t *testing.T) {
	tb := newTable(nil)
	tb.requests(100, 0.01).cpu(2, 0.5).repeat(3)
	if s := tb.Report().Systems[0]; strings.Contains(s.Summary, "guessed") {
		t.Errorf("got %s", s.Summary)
	}
	tb.requests(100, 0.01).cpu(2, 0.5)
	tb.Add(collect.Sample{Source: "table", Time: tb.now.Add(10 * time.Second), Span: 10 * time.Second, Readings: tb.readings, Notes: []collect.Note{{Code: "duration-unit", Message: "seconds"}}})
	if s := tb.system(); !strings.Contains(s.Summary, "1,000 times off") {
		t.Errorf("got %s", s.Summary)
	}
}
