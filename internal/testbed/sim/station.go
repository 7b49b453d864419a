package sim

import (
	"cmp"
	"math/rand/v2"
)

// A station is the state of a Station.
type station struct {
	Station
	rand *rand.Rand
	// demands is by class, and scale is the present value of Scale.
	demands []float64
	scale   float64

	// serving is ordered by the time of completion, or at a Shared station by the value that
	// attained will have then. attained is the work done for a job that has always been present.
	serving  calendar[job]
	attained float64
	// waiting[head:] is in order of arrival.
	waiting []job
	head    int

	updated                        float64
	nextCompletion, nextBackground float64
	stationCounters
}

type stationCounters struct {
	// busy and presence are integrals over time of the servers at work and the jobs present.
	busy, presence float64
	// The rest are summed as jobs complete. A wait is the time beyond the job's own work.
	completions, residence, squares, waited, waits, waitSquares float64
}

func newStation(s Station, classes []Class, r *rand.Rand) *station {
	s.Servers, s.BackgroundJob = cmp.Or(s.Servers, 1), cmp.Or(s.BackgroundJob, 0.02)
	if s.Service == nil {
		s.Service = Exponential
	}
	st := &station{Station: s, rand: r, nextCompletion: never, nextBackground: never}
	for _, c := range classes {
		st.demands = append(st.demands, c.demand(s))
	}
	return st
}

func (s *station) queued() int  { return len(s.waiting) - s.head }
func (s *station) present() int { return len(s.serving) + s.queued() }

// speed is the work being done a second.
func (s *station) speed() float64 {
	switch {
	case s.Discipline != Shared || len(s.serving) == 0:
		return float64(len(s.serving))
	case s.Speed != nil:
		return s.Speed(len(s.serving))
	}
	return float64(min(len(s.serving), s.Servers))
}

// accrue brings the integrals up to now.
func (s *station) accrue(now float64) {
	elapsed := now - s.updated
	s.updated = now
	if len(s.serving) == 0 {
		s.attained = 0
		return
	}
	work := elapsed * s.speed()
	s.busy += work
	s.presence += elapsed * float64(s.present())
	if s.Discipline == Shared {
		s.attained += work / float64(len(s.serving))
	}
}

func (s *station) schedule(now float64) {
	s.nextCompletion = s.serving.next()
	if s.Discipline == Shared && len(s.serving) > 0 {
		s.nextCompletion = now + max(0, s.serving.next()-s.attained)*float64(len(s.serving))/s.speed()
	}
}

// admit takes a job whose work is set, and reports whether there was room.
func (s *station) admit(now float64, j job) bool {
	if s.Capacity > 0 && s.present() >= s.Capacity {
		return false
	}
	s.accrue(now)
	j.entered = now
	switch {
	case s.Discipline == Shared:
		s.serving.push(s.attained+j.work, j)
	case s.Discipline == Delay || len(s.serving) < s.Servers:
		s.serving.push(now+j.work, j)
	default:
		s.waiting = append(s.waiting, j)
	}
	s.schedule(now)
	return true
}

// complete removes the job that is due, and starts the next.
func (s *station) complete(now float64) job {
	s.accrue(now)
	j := s.serving.pop()
	s.completions++
	s.residence += now - j.entered
	s.squares += j.work * j.work
	const rounding = 1e-9
	if wait := now - j.entered - j.work; wait > rounding {
		s.waited++
		s.waits += wait
		s.waitSquares += wait * wait
	}
	if s.queued() > 0 {
		next := s.takeWaiting()
		s.serving.push(now+next.work, next)
	}
	s.schedule(now)
	return j
}

func (s *station) takeWaiting() job {
	if s.Discipline == FIFO {
		j := s.waiting[s.head]
		if s.head++; 2*s.head >= len(s.waiting) {
			s.waiting, s.head = s.waiting[:copy(s.waiting, s.waiting[s.head:])], 0
		}
		return j
	}
	last := len(s.waiting) - 1
	chosen := last
	if s.Discipline == Random {
		chosen = s.rand.IntN(len(s.waiting))
	}
	j := s.waiting[chosen]
	s.waiting[chosen] = s.waiting[last]
	s.waiting = s.waiting[:last]
	return j
}
