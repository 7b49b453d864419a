package analyze_test

import (
	"regexp"
	"testing"

	"github.com/oplawd/oplawd/collect"
)

// Each request holds one of 10 connections for 50 ms, so the capacity is 200/s.
func TestAHeadlineGivesCapacityBottleneckAndLoad(t *testing.T) {
	for x, want := range map[float64]string{
		100: `^app has a capacity of about 200/s \(likely \d+ to \d+\)\. Bottleneck: pool db\. Load at the end: 100/s, 50% of capacity\.$`,
		200: `^Saturated at the end: the load is 200/s, 100% of capacity\. app has a measured capacity of 200/s \(likely \d+ to \d+\)\. Bottleneck: pool db\.$`,
	} {
		tb := newTable(nil)
		tb.requests(x, 0.05).station("db", collect.Pool, rates{collect.Completions: x, collect.Busy: x * 0.05, collect.Servers: 10}).repeat(6)
		if got := tb.system().Summary; !regexp.MustCompile(want).MatchString(got) {
			t.Errorf("at %v/s: %s", x, got)
		}
	}
}
