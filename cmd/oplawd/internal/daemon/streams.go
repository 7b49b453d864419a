package daemon

import (
	"maps"
	"slices"
	"strings"
	"time"

	"go.uber.org/zap"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/internal/pipeline"
)

// streams follows each Sample.Source: which source yields it, and whether it is down.
type streams struct {
	log    *zap.Logger
	byName map[string]*stream
	// polledUntil is the time of the newest data from Prometheus.
	polledUntil time.Time
	// covered is the time that polled data has covered, without its gaps, and checkedAt its value at the last look for silent streams.
	covered, checkedAt time.Duration
	// mayHaveUnowned is set while some stream may have lost its source, as after a reload.
	mayHaveUnowned bool
}

type stream struct {
	// owner is nil for a stream that is known only from the past.
	owner        *lifetime
	polled, down bool
	// sampledAt is the time covered at its last sample.
	sampledAt time.Duration
}

// isPolled reports whether a sample bears a server's time, not that of a read here.
func isPolled(s collect.Sample) bool { return s.Monotonic == 0 }

func (all *streams) observe(s collect.Sample, owner *lifetime) {
	if s.End {
		delete(all.byName, s.Source)
		return
	}
	st := all.byName[s.Source]
	if st == nil {
		if all.byName == nil {
			all.byName = map[string]*stream{}
		}
		st = &stream{}
		all.byName[s.Source] = st
	}
	st.owner, st.polled = owner, isPolled(s)
	if st.polled && len(s.Readings) > 0 && s.Time.After(all.polledUntil) {
		all.covered += min(s.Time.Sub(all.polledUntil), time.Minute)
		all.polledUntil = s.Time
	}
	st.sampledAt = all.covered
}

// silentAfter is twice the five minutes after which Prometheus takes a series to be gone.
const silentAfter = 10 * time.Minute

// takeSilent forgets the polled streams of the past that later data has gone on without, and returns an End sample for each.
// Their systems wait for them, and would otherwise judge all that data late, when its alerts would be told.
func (all *streams) takeSilent() (ends []collect.Sample) {
	if all.covered-all.checkedAt < time.Minute {
		return nil
	}
	all.checkedAt = all.covered
	for name, st := range all.byName {
		if st.polled && st.owner == nil && all.covered-st.sampledAt > silentAfter {
			ends = append(ends, collect.Sample{Source: name, End: true, Time: all.polledUntil})
			delete(all.byName, name)
		}
	}
	return bySource(ends)
}

func bySource(samples []collect.Sample) []collect.Sample {
	slices.SortFunc(samples, func(a, b collect.Sample) int { return strings.Compare(a.Source, b.Source) })
	return samples
}

// inherit adds the streams of the past.
func (all *streams) inherit(past streams) {
	if past.byName != nil {
		for _, st := range past.byName {
			st.sampledAt = all.covered
		}
		maps.Copy(past.byName, all.byName)
		all.byName = past.byName
	}
	if all.mayHaveUnowned = true; past.polledUntil.After(all.polledUntil) {
		all.polledUntil = past.polledUntil
	}
}

// logChange says that a source has gone down or come up. The outage of a server gets one line, not one for each of its targets.
func (all *streams) logChange(s collect.Sample) {
	st := all.byName[s.Source]
	if st == nil || st.down == (s.Down != "") || all.byName[pipeline.DownThrough(s.Source, s.Down)] != nil {
		return
	}
	if st.down = !st.down; st.down {
		all.log.Warn("Source down", zap.String("source", s.Source), zap.String("error", s.Down))
	} else {
		all.log.Info("Source up", zap.String("source", s.Source))
	}
}

// takeUnowned forgets the streams that have lost their source, and returns an End sample for each.
func (all *streams) takeUnowned(polledToo bool) []collect.Sample {
	var ends []collect.Sample
	all.mayHaveUnowned = false
	for name, st := range all.byName {
		switch {
		case st.owner != nil && !st.owner.retired:
		case st.polled && !polledToo:
			all.mayHaveUnowned = true
		default:
			end := collect.Sample{Source: name, End: true, Time: time.Now()}
			if !st.polled {
				end.Monotonic, end.Uptime = clocks()
			} else if !all.polledUntil.IsZero() {
				end.Time = all.polledUntil
			}
			ends = append(ends, end)
			delete(all.byName, name)
		}
	}
	return bySource(ends)
}
