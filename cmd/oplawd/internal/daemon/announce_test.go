package daemon

import (
	"slices"
	"testing"
	"time"

	"go.uber.org/zap"
	"go.uber.org/zap/zaptest/observer"

	"github.com/oplawd/oplawd/alerts"
	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/config"
)

func TestAnnouncer(t *testing.T) {
	began := alerts.Alert{Name: alerts.PastKnee, System: "shop", From: time.Unix(100, 0)}
	ended := began
	ended.To = time.Unix(200, 0)
	firing, resolved := []alerts.Alert{began}, []alerts.Alert{ended}
	now, later := time.Now(), time.Now().Add(time.Hour)

	for name, c := range map[string]struct {
		story func(*announcer)
		want  []string
	}{
		"each change once": {func(n *announcer) {
			n.changed(firing)
			n.reconcile(now, firing)
			n.changed(resolved)
			n.reconcile(now, nil)
		}, []string{"firing", "resolved"}},
		"the end of an alert in history": {func(n *announcer) { n.changed(resolved) }, nil},
		"history leaves one firing":      {func(n *announcer) { n.reconcile(now, firing) }, []string{"firing"}},
		"a reload removes its system": {func(n *announcer) {
			n.changed(firing)
			n.reconcile(now, nil)
		}, []string{"firing", "resolved"}},
		"an old recording's ends": {func(n *announcer) {
			n.inherit(firing, 24*time.Hour, config.Default())
			n.reconcile(now, firing)
			n.changed(resolved)
		}, nil},
		"a fresh recording's ends": {func(n *announcer) {
			n.inherit(firing, time.Second, config.Default())
			n.reconcile(now, firing)
			n.changed(resolved)
		}, []string{"resolved"}},
		"a recording's goes on": {func(n *announcer) {
			n.inherit(firing, 24*time.Hour, config.Default())
			n.reconcile(now, firing)
			n.reconcile(later, firing)
			n.reconcile(later, firing)
		}, []string{"firing"}},
	} {
		t.Run(name, func(t *testing.T) {
			var got []string
			core, logs := observer.New(zap.InfoLevel)
			n := &announcer{log: zap.New(core), notify: func(changes, _ []alerts.Alert) {
				for _, a := range changes {
					got = append(got, map[bool]string{true: "firing", false: "resolved"}[a.To.IsZero()])
				}
			}}
			c.story(n)
			n.send()
			if !slices.Equal(got, c.want) || logs.Len() != len(c.want) {
				t.Errorf("delivered %v and logged %d lines, want %v", got, logs.Len(), c.want)
			}
		})
	}
}

func TestVerdictsAreLoggedWhenTheyChange(t *testing.T) {
	core, logs := observer.New(zap.InfoLevel)
	vs := verdicts{log: zap.New(core)}
	vs.logChanges(analyze.Report{Systems: []analyze.System{{Name: "shop", Summary: "no data yet"}}})
	for _, look := range []struct {
		summary, station string
		capacity, load   float64
	}{
		{"no capacity yet", "cpu", -1, 0.3},
		{"first", "cpu", 100, 0.3},
		{"noise", "cpu", 110, 0.4},
		{"flicker", "sda", 100, 0.3},
		{"back", "cpu", 100, 0.3},
		{"rising", "cpu", 100, 0.6},
		{"risen", "cpu", 100, 0.6},
		{"steady", "cpu", 100, 0.6},
	} {
		vs.logChanges(analyze.Report{Systems: []analyze.System{{
			Name: "shop", Summary: look.summary,
			Observed:   analyze.Observed{Duration: collect.Known(60)},
			Bottleneck: &analyze.Bottleneck{Station: look.station},
			Capacity:   analyze.Capacity{MaxThroughput: collect.Known(look.capacity), LoadRatio: collect.Known(look.load)},
		}}})
	}
	var got []string
	for _, line := range logs.All() {
		got = append(got, line.ContextMap()["summary"].(string))
	}
	if want := []string{"no capacity yet", "first", "risen"}; !slices.Equal(got, want) {
		t.Errorf("logged %v, want %v", got, want)
	}
}
