package loadtests

import (
	"cmp"
	"encoding/json"
	"fmt"
	"math"
	"math/rand/v2"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/internal/testbed/testrig"
)

// A request starts and ends at some seconds, when so many users are active.
type request struct {
	start, end float64
	users      int
}

// closed simulates users in order of time. Each sends its first request at join, and its next at what again returns, unless that is negative.
func closed(users int, join func(user int) float64, serve func(now float64) float64, again func(user int, r request) float64) (all []request) {
	next, gone := make([]float64, users), make([]float64, users)
	for u := range next {
		next[u] = join(u)
	}
	for now := slices.Min(next); !math.IsInf(now, 1); now = slices.Min(next) {
		u, r := slices.Index(next, now), request{start: now, end: serve(now)}
		if all, next[u], gone[u] = append(all, r), again(u, r), r.end; next[u] < 0 {
			next[u] = math.Inf(1)
		}
	}
	for i, r := range all {
		for u := range users {
			if join(u) <= r.end && r.end <= gone[u] {
				all[i].users++
			}
		}
	}
	return all
}

// inTurn serves one request at a time, at about a rate.
func inTurn(rate float64) func(float64) float64 {
	free, random := 0.0, rand.New(rand.NewPCG(1, 2))
	return func(now float64) float64 {
		free = max(free, now) + (0.5+random.Float64())/rate
		return free
	}
}

func analyzed(t *testing.T, name, text string) analyze.System {
	t.Helper()
	var report analyze.Report
	out := testrig.Run(t, exec.Command(testrig.Binary(t), "analyze", testrig.WriteFile(t, name, text), "--format", "json"))
	if err := json.Unmarshal([]byte(out), &report); err != nil || len(report.Systems) != 1 {
		t.Fatalf("want one system: %v in %s", err, out)
	}
	t.Log(report.Systems[0].Summary)
	return report.Systems[0]
}

func ofJMeter(t *testing.T, all []request) analyze.System {
	t.Helper()
	slices.SortFunc(all, func(a, b request) int { return cmp.Compare(a.end, b.end) })
	var text strings.Builder
	text.WriteString("timeStamp,elapsed,label,success,allThreads\n")
	for _, r := range all {
		fmt.Fprintf(&text, "%.0f,%.0f,home,true,%d\n", 1767600000e3+1000*r.start, 1000*(r.end-r.start), r.users)
	}
	return analyzed(t, "run.jtl", text.String())
}

func wantCapacity(t *testing.T, s analyze.System, want float64) {
	t.Helper()
	if got := s.Capacity.MaxThroughput; math.Abs(got.Or(0)/want-1) > 0.08 {
		t.Errorf("the capacity is %v, want %g", got, want)
	}
}

func TestAQueueThatDrainsAtAFlatRateShowsTheLimit(t *testing.T) {
	for users, rate := range map[int]float64{600: 12, 1000: 5, 2000: 50, 200: 2, 1500: 20} {
		t.Run(fmt.Sprint(users), func(t *testing.T) {
			wantCapacity(t, ofJMeter(t, closed(users, func(int) float64 { return 0 }, inTurn(rate), func(int, request) float64 { return -1 })), rate)
		})
	}
}

// rampDown has users join over a minute, think for a second, and leave over some seconds from the third minute on.
func rampDown(users int, over float64, serve func(float64) float64) []request {
	share := func(user int) float64 { return float64(user) / float64(users) }
	return closed(users, func(u int) float64 { return 60 * share(u) }, serve, func(u int, r request) float64 {
		if r.end > 180+over*share(u) {
			return -1
		}
		return r.end + 1
	})
}

func TestARampDownDoesNotHideAnOverload(t *testing.T) {
	s := ofJMeter(t, rampDown(80, 40, inTurn(30)))
	if wantCapacity(t, s, 30); !strings.Contains(s.Summary, "Overloaded before the ramp-down: 80 users") {
		t.Error("want the users that it held")
	}
}

func TestSlowAnswersAndARampDownAreNoLimit(t *testing.T) {
	for _, seconds := range []float64{8, 20} {
		for _, over := range []float64{0, 20, 60} {
			random := rand.New(rand.NewPCG(3, 4))
			s := ofJMeter(t, rampDown(200, over, func(now float64) float64 { return now + seconds*(0.5+random.Float64()) }))
			if s.Capacity.Basis == analyze.BasisObserved {
				t.Errorf("answers in %g s, with users that leave over %g s, showed a limit", seconds, over)
			}
		}
	}
}

func TestALaterCollapseLeavesTheCapacityAtTheRunThatWasSustained(t *testing.T) {
	const users, run = 40, 200
	random := rand.New(rand.NewPCG(5, 6))
	collapsed := inTurn(15)
	// The same users are paced to 10, 20, 30, 40 and then 50/s, at which the server falls to 15/s.
	wantCapacity(t, ofJMeter(t, closed(users, func(u int) float64 { return float64(u) / 10 }, func(now float64) float64 {
		if now > 4*run {
			return collapsed(now)
		}
		return now + 0.02 + 0.1*random.Float64()*(1+math.Sin(now/9))
	}, func(_ int, r request) float64 {
		if r.end > 5*run {
			return -1
		}
		return max(r.end, r.start+users/(10+10*math.Floor(r.start/run)))
	})), 40)
}

func wrk(connections, seconds, requests, failed int) string {
	return fmt.Sprintf("Running %ds test @ http://localhost/\n  2 threads and %d connections\n    Latency %.2fms 1.00ms 9.00ms 70.00%%\n"+
		"  %d requests in %[1]d.00s, 1.00MB read\n  Non-2xx or 3xx responses: %[5]d\nRequests/sec: %d.00\n",
		seconds, connections, 1000*float64(connections*seconds)/float64(requests), requests, failed, requests/seconds)
}

func TestManyFailuresComeFirst(t *testing.T) {
	s := analyzed(t, "run.txt", wrk(100, 30, 30000, 27000))
	if !strings.HasPrefix(s.Summary, "90% of the requests failed, and 100/s succeeded.") || !strings.Contains(s.Summary, "at least 100/s") {
		t.Error("want the failures first, and a floor without them")
	}
}

func TestACountIsTheFilesOwnOrAbsent(t *testing.T) {
	if o := analyzed(t, "long.txt", wrk(1, 60, 6000, 0)+wrk(2, 90, 18000, 0)).Observed; o.Completions.Or(0) != 24000 || o.Duration.Or(0) != 150 {
		t.Errorf("got %v requests in %v s, want the file's 24,000 in 150 s", o.Completions, o.Duration)
	}
	if o := analyzed(t, "short.txt", wrk(1, 10, 1000, 0)+wrk(2, 10, 2000, 0)).Observed; o.Completions.IsKnown() || o.Duration.IsKnown() || o.Throughput.Or(0) != 150 {
		t.Errorf("got %v requests in %v s at %v/s, want only the rate of 150/s", o.Completions, o.Duration, o.Throughput)
	}
}
