package analyze

import (
	"slices"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/derive"
)

const (
	// maxStations bounds a system. Further ones are left out, with a caveat.
	maxStations = 4096
	// A live station that has been gone for stationLife seconds gives up its slot.
	stationLife = 3600
	// stealMemory is the number of blocks over which the usual steal is taken.
	stealMemory = 32
)

// A station is what is known of one resource.
type station struct {
	collect.Station
	slot int
	// seen is the age at which it was last reported.
	seen float64
	// servers is the latest m.
	servers collect.Value
	// share is the recent part of the requests that can reach it.
	share float64
	// tier marks a station that all replicas use.
	tier bool
	// service sums the visits that have a histogram, for C².
	service struct{ count, seconds, squares float64 }
	steals  []float64

	// estimate is nil until the station has been seen beside requests.
	estimate *estimate
	// background is b as it was known before a change of demand.
	background collect.Value
	watch      watch
	plateau    plateau
}

// isParallel reports whether the station is a disk whose busy time does not tell its capacity.
func (s *station) isParallel() bool { return s.Kind == collect.Disk && !s.servers.IsKnown() }

// computes reports whether the station's busy time is CPU time.
func (s *station) computes() bool {
	return s.Kind == collect.CPU || s.Kind == collect.CPUQuota || s.Kind == collect.Process
}

// isShared reports whether the station may have nothing to do with the system's requests.
func (s *station) isShared() bool {
	return s.Service == "" && s.Kind != collect.CPU && s.Kind != collect.Generic && s.Kind != collect.Pool
}

// isUnrelated reports whether the station's work is known not to follow the requests.
func (s *station) isUnrelated() bool { return s.estimate != nil && s.estimate.unrelated }

// usualSteal returns the lower quartile of the servers stolen. Steal comes in bursts, and much of it is
// the wait to wake an idle CPU, which a peak does not have. What is always there is what a peak will meet.
func (s *station) usualSteal() float64 {
	if len(s.steals) == 0 {
		return 0
	}
	var sorted [stealMemory]float64
	n := copy(sorted[:], s.steals)
	slices.Sort(sorted[:n])
	return sorted[n/4]
}

// variability returns C² of the service time, if a histogram gave it.
func (s *station) variability() collect.Value {
	v := s.service
	if v.count < 100 || v.seconds == 0 {
		return collect.Value{}
	}
	return collect.Known(max(0, v.squares*v.count/(v.seconds*v.seconds)-1))
}

// A stationTable gives each station a slot, by which tallies and levels refer to it.
type stationTable struct {
	all     []*station
	byName  map[string]*station
	slots   []int
	refused bool
}

// place returns the slot of each of the interval's stations, or -1. The slice is reused.
func (t *stationTable) place(iv *derive.Interval, age float64, trace bool, forget func(slot int)) []int {
	t.slots = t.slots[:0]
	for i := range iv.Stations {
		in := &iv.Stations[i]
		s := t.byName[in.Name]
		if s == nil {
			if s = t.admit(in.Name, age, trace, forget); s == nil {
				t.slots = append(t.slots, -1)
				continue
			}
			s.share = in.Share
		}
		s.Station, s.seen, s.tier = in.Station, age, in.Tier
		if !in.Partial {
			s.servers = in.Rate(collect.Servers)
			s.share += (in.Share - s.share) * min(1, iv.Requests.Total(collect.Completions).Or(0)/mixMemory)
		}
		if squares, ok := in.Total(collect.Squares).Get(); ok {
			s.service.count += in.Total(collect.Completions).Or(0)
			s.service.seconds += in.Total(collect.Busy).Or(0)
			s.service.squares += squares
		}
		t.slots = append(t.slots, s.slot)
	}
	return t.slots
}

func (t *stationTable) admit(name string, age float64, trace bool, forget func(slot int)) *station {
	if t.byName == nil {
		t.byName = map[string]*station{}
	}
	slot := -1
	if !trace && age > stationLife {
		slot = slices.IndexFunc(t.all, func(s *station) bool { return age-s.seen > stationLife })
	}
	switch {
	case slot >= 0:
		delete(t.byName, t.all[slot].Name)
		forget(slot)
	case len(t.all) < maxStations:
		slot, t.all = len(t.all), append(t.all, nil)
	default:
		t.refused = true
		return nil
	}
	t.all[slot] = &station{slot: slot}
	t.byName[name] = t.all[slot]
	return t.all[slot]
}
