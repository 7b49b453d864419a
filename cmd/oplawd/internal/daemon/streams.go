package daemon

import (
	"maps"
	"slices"
	"strings"
	"time"

	"go.uber.org/zap"

	"github.com/oplawd/oplawd/collect"
)

// streams follows each Sample.Source: which source yields it, and whether it is down.
type streams struct {
	log    *zap.Logger
	byName map[string]*stream
	// polledUntil is the time of the newest data from Prometheus.
	polledUntil time.Time
	// mayHaveOrphans is set while some stream may have lost its source, as after a reload.
	mayHaveOrphans bool
}

type stream struct {
	// owner is nil for a stream that is known only from the recording.
	owner        *lifetime
	polled, down bool
}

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
	st.owner, st.polled = owner, s.Monotonic == 0
	if st.polled && len(s.Readings) > 0 && s.Time.After(all.polledUntil) {
		all.polledUntil = s.Time
	}
}

// inherit adds the streams of the recording.
func (all *streams) inherit(past streams) {
	if past.byName != nil {
		maps.Copy(past.byName, all.byName)
		all.byName = past.byName
	}
	all.polledUntil, all.mayHaveOrphans = past.polledUntil, true
}

func (all *streams) logChange(s collect.Sample) {
	st := all.byName[s.Source]
	if st == nil || st.down == (s.Down != "") {
		return
	}
	if st.down = !st.down; st.down {
		all.log.Warn("Source down", zap.String("source", s.Source), zap.String("error", s.Down))
	} else {
		all.log.Info("Source up", zap.String("source", s.Source))
	}
}

// orphans forgets the streams that have lost their source, and returns an End sample for each.
func (all *streams) orphans(polledToo bool) []collect.Sample {
	var ends []collect.Sample
	all.mayHaveOrphans = false
	for name, st := range all.byName {
		switch {
		case st.owner != nil && !st.owner.retired:
		case st.polled && !polledToo:
			all.mayHaveOrphans = true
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
	slices.SortFunc(ends, func(a, b collect.Sample) int { return strings.Compare(a.Source, b.Source) })
	return ends
}
