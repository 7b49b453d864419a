package alerts

import (
	"fmt"
	"slices"
	"time"

	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/config"
	"github.com/oplawd/oplawd/internal/units"
)

// maxPast is the number of ended alerts that a Tracker remembers.
const maxPast = 1000

// A Tracker follows the alerts of one system. Each method returns the alerts that it started or ended.
type Tracker struct {
	cfg    config.Alerts
	window time.Duration
	system string
	// states is by rule, and down is for SourceDown.
	states [len(rules)]state
	down   state
	past   []Alert
	// last is the time of the last status, by which a step of the clock is told.
	last time.Time
}

// A state is one alert: quiet, pending or firing.
type state struct {
	// held is how long the condition has been present. It is a sum of intervals, so no clock step or gap adds to it.
	held    time.Duration
	pending bool
	// judged is when the condition was last known.
	judged time.Time
	firing *Alert
	// worst is the firing alert as it stood at its greatest gravity.
	worst   Alert
	gravity float64
}

// describe gives the firing alert the figures of a status.
func (st *state) describe(r *rule, s *analyze.Status, cfg *config.Alerts) {
	st.firing.Station, st.firing.Message = r.describe(s, cfg)
	if s.FrontDoors != "" && r.name != DemandChanged && r.name != LowMemory {
		st.firing.Message += " This limits the capacity of " + s.FrontDoors + "."
	}
	if gravity := r.gravity(s); st.worst.Message == "" || gravity > st.gravity {
		st.worst, st.gravity = *st.firing, gravity
	}
}

// NewTracker returns a Tracker with no alerts.
func NewTracker(system string, cfg config.Config) *Tracker {
	t := &Tracker{system: system}
	t.Reconfigure(cfg)
	return t
}

// Reconfigure applies other thresholds. Alerts that fire keep firing until they are next judged.
func (t *Tracker) Reconfigure(cfg config.Config) { t.cfg, t.window = cfg.Alerts, cfg.Window }

// System returns the name of the system.
func (t *Tracker) System() string { return t.system }

// Judge takes the status at the end of an interval. While a source is down, or the window is
// mostly a gap, the status rests on part of the data, so it can start an alert but not end one.
func (t *Tracker) Judge(s *analyze.Status, sourceDown bool) []Alert {
	var changes []Alert
	partial := sourceDown || s.Counted < t.window.Seconds()/2
	step := s.Time.Sub(t.last) - s.Gap - s.Length
	t.last = s.Time
	for i := range rules {
		r, st := &rules[i], &t.states[i]
		found := r.find(s, &t.cfg)
		if st.firing != nil {
			st.judged = st.judged.Add(step)
			changes = t.expire(st, s.Time.Add(-s.Length), changes)
		}
		if found == unknown || partial && st.firing != nil && found == absent {
			st.pending = false
			continue
		}
		st.judged = s.Time
		switch {
		case found == lingering && st.firing == nil && (r.name == PastKnee || r.name == LowMemory):
			// A window's mean reaches the threshold long after the station filled, and a leak is sure long after it began. That counts toward the wait.
			st.hold(s.Length, t.window)
		case found == absent || found == lingering && st.firing == nil:
			changes = t.end(st, s.Time, changes)
		case st.firing != nil:
			st.describe(r, s, &t.cfg)
		case st.hold(s.Length, t.window) >= t.cfg.For-t.cfg.For/50: // intervals fall a little short of their nominal length
			st.firing = &Alert{Name: r.name, System: t.system, Severity: r.severity, From: s.Time}
			st.describe(r, s, &t.cfg)
			changes = append(changes, *st.firing)
		}
	}
	return changes
}

// hold counts an interval at whose end the condition is present, and returns how long it has been.
// Of the first such interval, only what it has beyond a window is known to have met the condition.
func (st *state) hold(length, window time.Duration) time.Duration {
	if st.pending {
		st.held += length
	} else {
		st.pending, st.held = true, max(0, length-window)
	}
	return st.held
}

// Sources takes the state of the system's sources: since when one has been down and why, or an empty reason.
func (t *Tracker) Sources(now, since time.Time, name, reason string) []Alert {
	if reason == "" {
		return t.end(&t.down, now, nil)
	}
	var changes []Alert
	message := fmt.Sprintf("%s sends no data (%s). Check that it runs and can be reached. Other alerts keep their state for up to %s.",
		name, reason, units.Seconds(t.cfg.Hold.Seconds()))
	if t.down.firing != nil {
		t.down.firing.Message = message
	} else if now.Sub(since) >= t.cfg.For-t.cfg.For/50 {
		t.down.firing = &Alert{Name: SourceDown, System: t.system, Severity: "warning", Message: message, From: now}
		changes = append(changes, *t.down.firing)
	}
	for i := range t.states {
		changes = t.expire(&t.states[i], now, changes)
	}
	return changes
}

// Close ends every alert, for a system that is no more.
func (t *Tracker) Close(now time.Time) []Alert {
	changes := t.end(&t.down, now, nil)
	for i := range t.states {
		changes = t.end(&t.states[i], now, changes)
	}
	return changes
}

// expire ends an alert that has gone unjudged for longer than it may be held.
func (t *Tracker) expire(st *state, now time.Time, changes []Alert) []Alert {
	if st.firing == nil || now.Sub(st.judged) <= t.cfg.Hold {
		return changes
	}
	return t.end(st, now, changes)
}

func (t *Tracker) end(st *state, now time.Time, changes []Alert) []Alert {
	ended := st.firing
	st.pending, st.firing = false, nil
	if ended == nil {
		return changes
	}
	if st.worst.Message != "" {
		*ended, st.worst = st.worst, Alert{}
	}
	if ended.To = now; now.Before(ended.From) {
		ended.To = ended.From // the clock was set back
	}
	t.past = append(t.past[max(0, len(t.past)+1-maxPast):], *ended)
	return append(changes, *ended)
}

// Firing returns the alerts now firing.
func (t *Tracker) Firing() []Alert {
	var firing []Alert
	for i := range t.states {
		if a := t.states[i].firing; a != nil {
			firing = append(firing, *a)
		}
	}
	if a := t.down.firing; a != nil {
		firing = append(firing, *a)
	}
	return firing
}

// All returns the alerts that have ended and those firing, in the order in which they began.
func (t *Tracker) All() []Alert {
	all := slices.Concat(t.past, t.Firing())
	slices.SortStableFunc(all, func(a, b Alert) int { return a.From.Compare(b.From) })
	return all
}
