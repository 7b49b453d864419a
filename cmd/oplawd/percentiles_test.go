package main

import (
	"encoding/json"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/internal/testbed/testrig"
)

func TestTheLogsPercentilesAreWithinTwoPercent(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	var log strings.Builder
	times, at := make([]float64, 30_000), 1_767_607_200.0
	for i := range times {
		// The rate rises from 50 to 2,000 a second, and the times with it.
		progress := float64(i) / float64(len(times))
		at += random.ExpFloat64() / (50 + 1950*progress)
		times[i] = math.Round(20*(1+progress)*math.Exp(random.NormFloat64())) / 1000
		fmt.Fprintf(&log, `{"msec":%.3f,"request":"GET /%d","status":200,"request_time":%.3f}`+"\n", at, i%3, times[i])
	}
	_, out, problems := ask(t, "analyze "+testrig.WriteFile(t, "access.log", log.String())+" --format json", "")
	var report analyze.Report
	if err := json.Unmarshal([]byte(out), &report); err != nil {
		t.Fatal(err, problems)
	}
	slices.Sort(times)
	p := report.Systems[0].Observed.Percentiles
	for percent, got := range map[int]collect.Value{50: p.P50, 90: p.P90, 95: p.P95, 99: p.P99} {
		if exact := times[percent*len(times)/100-1]; !(math.Abs(got.Or(0)/exact-1) <= 0.02) {
			t.Errorf("p%d is %v, and exactly %g", percent, got, exact)
		}
	}
}

func TestAMalformedObjective(t *testing.T) {
	status, _, problems := ask(t, "analyze ../../docs/examples/pool.om.gz --objective p99=300", "")
	if status != 2 || !strings.Contains(problems, "--objective: the time needs a unit: p99=300ms or p99=300s") {
		t.Errorf("status %d: %s", status, problems)
	}
}
