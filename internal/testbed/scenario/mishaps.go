package scenario

import (
	"fmt"
	"math"
	"slices"
	"strings"
)

// An effect says whether a mishap may fairly be reported as a rise in the cost of a request.
type effect int

const (
	leavesCost effect = iota
	raisesCost
	// addsOtherWork looks like a rise, unless the service exports its own CPU time.
	addsOtherWork
)

type mishapKind struct {
	name   string
	effect effect
	// shortest and longest bound its length. With none it stays to the end of the day.
	shortest, longest float64
	// change alters a moment that is age seconds into the mishap. Size is from 0 to 1, and drawn once.
	change func(m *moment, age, size float64)
}

var mishapKinds = []mishapKind{
	// The service.
	{"restart", leavesCost, 10 * minute, 10 * minute, restart},
	{"dearer-release", raisesCost, 0, 0, func(m *moment, age, size float64) { restart(m, age, 0); m.cost *= 1.3 + 0.4*size }},
	{"cheaper-release", leavesCost, 0, 0, func(m *moment, age, size float64) { restart(m, age, 0); m.cost *= 0.55 + 0.2*size }},
	{"release-rolled-back", raisesCost, 20 * minute, 2 * hour, func(m *moment, age, size float64) { restart(m, age, 0); m.cost *= 1.4 + 0.4*size }},
	{"slow-creep", raisesCost, 0, 0, func(m *moment, age, size float64) { m.cost *= 1 + (0.1+0.25*size)*age/(24*hour) }},
	{"cache-flush", raisesCost, hour, hour, func(m *moment, age, size float64) { m.cost *= 1 + (0.5+size)*math.Exp(-age/(10*minute)) }},
	{"garbage-collector-thrashes", raisesCost, hour, 3 * hour, func(m *moment, age, size float64) { m.cost *= 1 + (0.1+0.15*size)*age/hour }},
	{"thread-spins", raisesCost, 20 * minute, 2 * hour, func(m *moment, _, _ float64) { m.spinning += oneThread(m) }},

	// The host.
	{"steal", leavesCost, 20 * minute, 2 * hour, func(m *moment, _, size float64) { m.stolen += (0.1 + 0.15*size) * float64(m.cpus) }},
	{"thermal-throttling", raisesCost, 30 * minute, 90 * minute, func(m *moment, _, size float64) { m.cost *= 1.15 + 0.25*size }},
	{"cpus-added", leavesCost, 0, 0, func(m *moment, _, _ float64) { m.cpus *= 2 }},
	{"cpus-removed", leavesCost, 0, 0, func(m *moment, _, _ float64) { m.cpus -= max(1, m.cpus/4) }},
	{"reboot", leavesCost, 13 * minute, 13 * minute, reboot},
	{"backup", addsOtherWork, 30 * minute, 3 * hour, func(m *moment, _, size float64) { m.background += (0.1 + 0.15*size) * float64(m.cpus) }},
	{"log-rotation", addsOtherWork, minute, 5 * minute, func(m *moment, _, _ float64) { m.background += oneThread(m) }},
	{"cron-job", addsOtherWork, 3 * hour, 6 * hour, func(m *moment, age, size float64) {
		if math.Mod(age, 15*minute) < (1+3*size)*minute {
			m.background += oneThread(m)
		}
	}},
	{"niced-job", leavesCost, 30 * minute, 3 * hour, func(m *moment, _, _ float64) { m.niced = true }},

	// The traffic.
	{"traffic-stops", leavesCost, 5 * minute, 40 * minute, func(m *moment, _, _ float64) { m.load = 0 }},
	{"traffic-doubles", leavesCost, 10 * minute, hour, func(m *moment, _, _ float64) { m.load *= 2 }},
	{"mix-shifts", leavesCost, 0, 0, func(m *moment, _, size float64) { m.dearShare += 0.15 + 0.2*size }},
	{"crawler", leavesCost, 30 * minute, 2 * hour, adds(traffic{"/search", "200", 0.1, 4, 0})},
	{"rate-limited-bot", leavesCost, 10 * minute, hour, adds(traffic{"/items", "429", 5, quickCost, 0})},
	{"scanner", leavesCost, 10 * minute, hour, adds(traffic{"/items", "404", 3, quickCost, 0})},
	{"health-check-flood", leavesCost, 20 * minute, 2 * hour, adds(traffic{"/healthz", "200", 4, quickCost, 0})},
	{"long-polls", leavesCost, 0, 0, adds(traffic{"/events", "200", 0.03, 1, 25})},
	{"websockets", leavesCost, 0, 0, adds(traffic{"/socket", "101", 0.004, 1, 15 * minute})},

	// What it depends on.
	{"slow-dependency", leavesCost, 15 * minute, 90 * minute, func(m *moment, _, size float64) { m.delay += 0.3 + 2*size }},
	{"quick-errors", leavesCost, 10 * minute, hour, func(m *moment, _, size float64) { m.failing = 0.3 + 0.65*size }},
	{"retry-storm", leavesCost, 5 * minute, 30 * minute, func(m *moment, _, size float64) {
		const retries = 3
		m.failing = 0.4 + 0.4*size
		m.extra = append(m.extra, traffic{"/items", "503", retries * m.failing, 0.2, 0.05})
	}},

	// The monitoring.
	{"stale-service-counters", leavesCost, minute, 5 * minute, func(m *moment, _, _ float64) { m.stale |= app }},
	{"stale-node-counters", leavesCost, minute, 5 * minute, func(m *moment, _, _ float64) { m.stale |= node }},
	{"service-scrapes-fail", leavesCost, 3 * minute, 45 * minute, func(m *moment, _, _ float64) { m.down |= app }},
	{"node-scrapes-fail", leavesCost, 3 * minute, 45 * minute, func(m *moment, _, _ float64) { m.down |= node }},
	{"clock-steps-forward", leavesCost, 0, 0, func(m *moment, _, size float64) { m.clockOffset += math.Round((1 + 8*size) * minute) }},
	{"clock-steps-back", leavesCost, 0, 0, func(m *moment, _, size float64) { m.clockOffset -= math.Round((1 + 8*size) * minute) }},
}

// restart resets the service's counters. It then warms up for some minutes.
func restart(m *moment, age, size float64) {
	if age < step {
		m.reset |= app
	}
	m.cost *= 1 + (0.3+0.5*size)*math.Exp(-age/minute)
}

func reboot(m *moment, age, size float64) {
	const outage = 3 * minute
	if age < outage {
		m.load, m.down, m.reset = 0, app|node, app|node
		return
	}
	restart(m, age-outage, size)
}

// oneThread returns the CPUs that one busy thread takes. On a small host it is often waiting.
func oneThread(m *moment) float64 { return min(1, 0.25*float64(m.cpus)) }

func adds(t traffic) func(*moment, float64, float64) {
	return func(m *moment, _, _ float64) { m.extra = append(m.extra, t) }
}

// Mishaps returns the name of every kind of mishap. Seed n has the nth, and one other at random.
func Mishaps() (names []string) {
	for _, k := range mishapKinds {
		names = append(names, k.name)
	}
	return names
}

// A plannedMishap is a kind with its times, in seconds since the start, and its size.
type plannedMishap struct {
	mishapKind
	from, to, size float64
}

func (p *plannedMishap) apply(m *moment, t float64) {
	if t >= p.from && (t < p.to || p.longest == 0) {
		p.change(m, t-p.from, p.size)
	}
}

func planMishaps(seed uint64, names []string) ([]plannedMishap, error) {
	r, known := newRandom(seed, 4), Mishaps()
	first := int(seed % uint64(len(known)))
	second := (first + 1 + r.IntN(len(known)-1)) % len(known)
	if len(names) == 0 {
		names = []string{known[first], known[second]}
	}
	planned := make([]plannedMishap, len(names))
	for i, name := range names {
		at := slices.Index(known, name)
		if at < 0 {
			return nil, fmt.Errorf("no mishap is named %q; choose from %s", name, strings.Join(known, ", "))
		}
		kind, from := mishapKinds[at], step*math.Round(r.between(4*hour, 27*hour)/step)
		planned[i] = plannedMishap{kind, from, from + r.between(kind.shortest, kind.longest), r.Float64()}
	}
	return planned, nil
}
