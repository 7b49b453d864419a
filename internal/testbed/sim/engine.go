package sim

import (
	"math"
	"math/rand/v2"
)

const never = math.MaxFloat64

// An engine is a running simulation.
type engine struct {
	config   Config
	classes  []Class
	rand     *rand.Rand
	stations []*station
	now      float64

	// The functions of time, as last read. shares is cumulative.
	rate            float64
	wantedUsers     int
	shares          []float64
	backgroundRates []float64

	bursting                          bool
	nextTick, nextArrival, nextSwitch float64
	thinking                          calendar[job]
	users, inFlight                   int
	ownUsers                          bool

	counters []classCounters
}

type classCounters struct{ arrivals, completions, lost, residence, squares float64 }

func newEngine(c Config) (*engine, error) {
	if err := c.validate(); err != nil {
		return nil, err
	}
	classes := c.classes()
	e := &engine{
		config: c, classes: classes, rand: rand.New(rand.NewPCG(c.Seed, 0x6f706c617764)),
		shares: make([]float64, len(classes)), counters: make([]classCounters, len(classes)),
		backgroundRates: make([]float64, len(c.Stations)),
		nextArrival:     never, nextSwitch: never, ownUsers: c.hasPopulations(),
	}
	for _, s := range c.Stations {
		e.stations = append(e.stations, newStation(s, classes, e.rand))
	}
	for class, own := range classes {
		for range own.Users {
			e.users++
			e.wantedUsers++
			e.think(class)
		}
	}
	if b := c.Burst; b.On > 0 && c.Rate != nil {
		e.bursting = e.rand.Float64()*(b.On+b.Off) < b.Off
		e.switchBurst()
	}
	e.tick()
	return e, nil
}

// advance runs every event up to a time. With a few stations, looking
// at each one's next event is faster than keeping one calendar of them all.
func (e *engine) advance(until float64) {
	for {
		next, due := min(e.nextTick, e.nextArrival, e.nextSwitch, e.thinking.next()), -1
		for i, s := range e.stations {
			if at := min(s.nextCompletion, s.nextBackground); at < next {
				next, due = at, i
			}
		}
		if next > until {
			break
		}
		e.now = next
		switch {
		case due >= 0:
			e.stationEvent(due)
		case next == e.nextTick:
			e.tick()
		case next == e.nextArrival:
			e.nextArrival = e.after(e.arrivalRate())
			e.arrive(e.pickClass())
		case next == e.nextSwitch:
			e.switchBurst()
		default:
			e.wake(e.thinking.pop().class)
		}
	}
	e.now = until
	for _, s := range e.stations {
		s.accrue(until)
	}
}

// after returns when the next event of a Poisson process falls. Such a
// process has no memory, so it may be drawn anew whenever its rate changes.
func (e *engine) after(rate float64) float64 {
	if !(rate > 0) {
		return never
	}
	return e.now + e.rand.ExpFloat64()/rate
}

// tick reads the functions of time.
func (e *engine) tick() {
	e.nextTick = e.now + 1
	var total float64
	for i, c := range e.classes {
		total += valueAt(c.Share, e.now, 1)
		e.shares[i] = total
	}
	for i, s := range e.stations {
		s.scale = valueAt(s.Scale, e.now, 1)
		e.backgroundRates[i] = valueAt(s.Background, e.now, 0) / s.BackgroundJob
		s.nextBackground = e.after(e.backgroundRates[i])
	}
	e.rate = valueAt(e.config.Rate, e.now, 0)
	e.nextArrival = e.after(e.arrivalRate())
	if e.config.Users != nil {
		for e.wantedUsers = e.config.Users(e.now); e.users < e.wantedUsers; e.users++ {
			e.think(0)
		}
	}
}

func (e *engine) arrivalRate() float64 {
	b := e.config.Burst
	if b.On == 0 {
		return e.rate
	}
	peak := e.rate * (b.On + b.Off) / (b.On + b.Quiet*b.Off)
	if e.bursting {
		return peak
	}
	return peak * b.Quiet
}

func (e *engine) switchBurst() {
	e.bursting = !e.bursting
	spell := e.config.Burst.Off
	if e.bursting {
		spell = e.config.Burst.On
	}
	e.nextSwitch = e.now + spell*e.rand.ExpFloat64()
	e.nextArrival = e.after(e.arrivalRate())
}

func (e *engine) pickClass() int {
	last := len(e.shares) - 1
	if last == 0 {
		return 0
	}
	draw := e.rand.Float64() * e.shares[last]
	for class, upTo := range e.shares {
		if draw < upTo {
			return class
		}
	}
	return last
}

func (e *engine) think(class int) {
	e.thinking.push(e.now+e.config.ThinkTime*e.rand.ExpFloat64(), job{class: class})
}

func (e *engine) wake(class int) {
	switch {
	case e.users > e.wantedUsers:
		e.users--
	case e.ownUsers:
		e.arrive(class)
	default:
		e.arrive(e.pickClass())
	}
}

func (e *engine) arrive(class int) {
	e.counters[class].arrivals++
	e.inFlight++
	e.route(job{class: class, began: e.now}, 0)
}

func (e *engine) stationEvent(i int) {
	s := e.stations[i]
	if s.nextBackground < s.nextCompletion {
		s.nextBackground = e.after(e.backgroundRates[i])
		s.admit(e.now, job{class: background, work: s.BackgroundJob * e.rand.ExpFloat64()})
	} else if j := s.complete(e.now); j.class != background {
		e.route(j, i+1)
	}
}

// route sends a request to the first station that it needs, starting at from, or out of the system.
func (e *engine) route(j job, from int) {
	count := &e.counters[j.class]
	for _, s := range e.stations[from:] {
		if s.demands[j.class] == 0 {
			continue
		}
		j.work = s.demands[j.class] * s.scale * s.Service(e.rand)
		if !s.admit(e.now, j) {
			count.lost++
			e.leave(j)
		}
		return
	}
	response := e.now - j.began
	count.completions++
	count.residence += response
	count.squares += response * response
	if e.config.Observe != nil {
		e.config.Observe(response)
	}
	e.leave(j)
}

func (e *engine) leave(j job) {
	e.inFlight--
	if e.config.Rate == nil {
		e.think(j.class)
	}
}
