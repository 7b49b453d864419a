package derive

import (
	"maps"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/config"
	"github.com/oplawd/oplawd/derive/internal/topology"
)

const (
	maxNotes = 32
	// noteLife is how long a live report keeps a note about one bad interval.
	noteLife = time.Hour
	// nodeLife is how long a live source remembers a station that it no longer reports.
	nodeLife = 15 * time.Minute
	// A station whose counters jump maxJumps times, with never recoveryRun good intervals between, is unusable.
	maxJumps    = 3
	recoveryRun = 10
	// pastEpochs is how many runs are remembered, to see an address flip between workers.
	pastEpochs = 16
)

// A Source is the state of one stream of samples.
type Source struct {
	Name string
	// Down says why the last sample had no data, and DownSince when the first such came.
	Down      string
	DownSince time.Time
	// Dropped counts the intervals left out in whole or part.
	Dropped int

	labels      map[string]string
	hardware    collect.Hardware
	placement   collect.Placement
	placed      bool // the systems have been formed since it appeared
	serial      int  // the number of its last sample among those of all sources
	untimed     bool
	ended       bool
	hasBaseline bool // the plan's last values are a baseline
	epochs      []string
	clock       clock
	plan        plan
	deltas      []float64
	vanished    map[collect.Series]bool
	nodes       map[collect.Station]*node
	notes       []datedNote
	// began is when the first span started, and now when the last sample was read.
	began, now time.Time
	// latest is the first span of a system that is formed while the span lasts.
	latest *span
	feeds  []*feed
	// connecting is its feed to the system that is being connected, if it has one.
	connecting *feed
}

type datedNote struct {
	collect.Note
	// at is zero for a note that stands until it is withdrawn.
	at time.Time
}

// A node is one station as one source reports it.
type node struct {
	station  collect.Station
	source   *Source
	declared config.Station
	seen     time.Time
	// listed is the station as topology was last told of it.
	listed topology.Node

	falseSpeed, cpus float64
	cores            cores
	// jumps counts falls and rebounds, sinceJump the good intervals since, and peak the count before the last fall.
	jumps, sinceJump int
	peak             float64

	runtime runtimeWatch
	backlog backlogWatch
	timer   timerWatch
}

// setState records whether the source has ended and why it is down, here and in its systems.
func (s *Source) setState(ended bool, down string) {
	if ended == s.ended && (down == "") == (s.Down == "") {
		s.Down = down
		return
	}
	for _, f := range s.feeds {
		f.system.count(f, -1)
	}
	s.ended, s.Down, s.DownSince = ended, down, time.Time{}
	if down != "" {
		s.DownSince = s.now
	}
	for _, f := range s.feeds {
		f.system.count(f, 1)
		f.activate()
	}
}

// Notes returns the doubts about the source.
func (s *Source) Notes() []collect.Note {
	notes := make([]collect.Note, len(s.notes))
	for i, n := range s.notes {
		notes[i] = n.Note
	}
	return notes
}

func (s *Source) note(code, message string) {
	s.putNote(datedNote{collect.Note{Code: code, Message: message}, s.now})
}

func (s *Source) putNote(n datedNote) {
	i := slices.IndexFunc(s.notes, func(old datedNote) bool { return old.Code == n.Code })
	switch {
	case i >= 0 && n.Message == "":
		s.notes = slices.Delete(s.notes, i, i+1)
	case i >= 0:
		s.notes[i] = n
	case n.Message != "" && len(s.notes) < maxNotes:
		s.notes = append(s.notes, n)
	}
}

// expire forgets old notes and stations, and reports whether a station went.
func (s *Source) expire() bool {
	s.notes = slices.DeleteFunc(s.notes, func(n datedNote) bool { return !n.at.IsZero() && s.now.Sub(n.at) > noteLife })
	before := len(s.nodes)
	if before > len(s.plan.groups) {
		maps.DeleteFunc(s.nodes, func(_ collect.Station, n *node) bool { return s.now.Sub(n.seen) > nodeLife })
	}
	return len(s.nodes) < before
}

// spanOfAmounts returns the span of a sample that holds amounts.
func (s *Source) spanOfAmounts(sample *collect.Sample) *span {
	sp := newSpan(sample.Time.Add(-sample.Span), sample.Time, len(s.plan.groups))
	for i := range s.plan.groups {
		sp.entries[i] = s.plan.amounts(&s.plan.groups[i], sample)
		s.checkPrintedDisk(&sp.entries[i], sample.Span.Seconds())
		s.complete(&sp.entries[i], sample.Span.Seconds())
	}
	s.hasBaseline = false
	return sp
}

// spanOfCounters returns the span that a cumulative sample ends, or nil if it is only a baseline.
// The baseline always moves on, so one bad reading costs a bounded number of intervals.
func (s *Source) spanOfCounters(sample *collect.Sample) *span {
	from, usable := s.clock.advance(sample)
	restarted := s.newEpoch(sample.Epoch)
	var sp *span
	switch {
	case !s.hasBaseline:
	case usable && !restarted:
		sp = s.difference(sample, from)
	default:
		s.Dropped++
		if usable {
			sp = newSpan(from, sample.Time, 0) // nothing is known, but nothing need wait for it
		}
	}
	for i, r := range sample.Readings {
		s.plan.last[i], s.plan.created[i] = r.Value, false
		if !valid(r.Value) {
			s.plan.last[i] = math.NaN()
		}
	}
	s.hasBaseline, s.plan.anyCreated = true, false
	return sp
}

// newEpoch reports whether the counters belong to another run than the last sample's did.
func (s *Source) newEpoch(epoch string) bool {
	if len(s.epochs) > 0 && s.epochs[len(s.epochs)-1] == epoch {
		return false
	}
	if epoch != "" && slices.Contains(s.epochs, epoch) {
		for _, n := range s.nodes {
			n.jumps, n.sinceJump = maxJumps, 0
			s.noteUnusable()
		}
	} else {
		clear(s.vanished)
	}
	s.epochs = append(s.epochs[max(0, len(s.epochs)-pastEpochs):], epoch)
	return len(s.epochs) > 1
}

func (s *Source) difference(sample *collect.Sample, from time.Time) *span {
	s.deltas = slices.Grow(s.deltas[:0], len(sample.Readings))[:len(sample.Readings)]
	d := differ{&s.plan, sample.Readings, sample.Time.Sub(from).Seconds(), s.deltas}
	sp := newSpan(from, sample.Time, len(s.plan.groups))
	sp.stepped = s.clock.stepped
	dropped := false
	for i := range s.plan.groups {
		g, e := &s.plan.groups[i], &sp.entries[i]
		fell := d.station(e, g)
		switch g.node.station.Kind {
		case collect.CPU:
			s.checkCPU(e)
		case collect.Disk:
			s.checkDisk(e, d.seconds)
		case collect.Network:
		default:
			if !s.usable(&d, g, fell) {
				*e = entry{node: g.node, partial: true, unusable: g.node.jumps >= maxJumps}
			}
		}
		s.complete(e, d.seconds)
		dropped = dropped || e.partial
	}
	if dropped {
		s.Dropped++
	}
	return sp
}

// usable reports whether a station's counters can be believed. After a true restart they climb from
// zero; when several workers answer one address they fall and rise again, and no difference is a rate.
func (s *Source) usable(d *differ, g *group, fell bool) bool {
	n := g.node
	if !fell && n.jumps == 0 {
		return true
	}
	var was, now float64
	for _, part := range g.parts {
		for _, i := range part {
			if !d.series[i].Quantity.IsGauge() && valid(d.last[i]) && valid(d.readings[i].Value) {
				was, now = was+d.last[i], now+d.readings[i].Value
			}
		}
	}
	rebound := !fell && n.peak > 0 && n.sinceJump < 3 && now >= n.peak
	if fell || rebound {
		n.jumps, n.sinceJump, n.peak = n.jumps+1, 0, 0
		if fell {
			n.peak = was
		}
	} else if n.sinceJump++; n.sinceJump >= recoveryRun {
		n.jumps, n.peak = 0, 0
		s.note("counters-jump", "")
	}
	if n.jumps >= maxJumps {
		s.noteUnusable()
		return false
	}
	// What is left of a station after a reset is an undercount, not a rate.
	return !rebound && (!fell || n.station.Kind == collect.Process)
}

func (s *Source) noteUnusable() {
	s.note("counters-jump", "The counters of "+s.Name+" keep falling and jumping back, as when several workers answer one "+
		"address, so they give no rates. Scrape each worker, or have them share their counters.")
}

// placement says where the station runs. A collector of traces counts the requests of other services, each under its own
// name as the host, and the collector's pod says nothing of where those run. Nor does a broker's of its queues' consumers.
func (n *node) placement() collect.Placement {
	s, at := &n.station, n.source.placement
	ofOthers := s.Kind == collect.Requests && s.Host != "" && s.Host == s.Service || s.Kind == collect.Queue
	if at.Pod != "" && ofOthers && !strings.HasSuffix(s.Host, "/"+at.Pod) {
		return collect.Placement{}
	}
	return at
}
