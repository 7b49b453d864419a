// Package requestsim simulates a service request by request, as its access log would show it.
package requestsim

import (
	"cmp"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
)

// A Time is a random length of time: a gamma distribution with a mean in seconds and a coefficient of variation.
type Time struct{ Mean, Variation float64 }

func (t Time) draw(random *rand.Rand) float64 {
	if t.Variation == 0 {
		return t.Mean
	}
	stages, sum := max(1, math.Round(1/(t.Variation*t.Variation))), 0.0
	for range int(stages) {
		sum += random.ExpFloat64()
	}
	return t.Mean * sum / stages
}

// A Route is one kind of request. Cost scales all its times, and a static one passes the queue by.
type Route struct {
	Share, Cost float64
	Static      bool
}

// A Service is a queue with some time before and after it, and the traffic that it gets.
type Service struct {
	Before, Held, After Time
	// Each of Workers has a queue with Servers servers, and gets requests at random. With no servers nothing queues.
	Workers, Servers int
	Routes           []Route
	// Rates are the arrivals a second in steps of StepSeconds. They come in clumps of Clump on average, or evenly if Paced.
	Rates       []float64
	StepSeconds float64
	Clump       float64
	Paced       bool
	// Users, if not 0, replaces Rates with so many who each send a request as soon as they have their answer.
	Users int
	// Everything stops for Pause seconds, on average each PauseEvery.
	Pause, PauseEvery float64
	// The time after the queue is five times as long for Spell seconds, on average each SpellEvery.
	Spell, SpellEvery float64
	// SlowClients is the share of the requests that take up to a second more to send.
	SlowClients float64
}

// A Request is one line of the log, in seconds, rounded to the millisecond.
type Request struct {
	Start, Duration float64
	Route           int
}

// Capacity returns the throughput at which the queue saturates.
func (s *Service) Capacity() float64 {
	held := 0.0
	for _, r := range s.Routes {
		if !r.Static {
			held += r.Share * r.Cost * s.Held.Mean
		}
	}
	running := 1.0
	if s.Pause > 0 {
		running = s.PauseEvery / (s.PauseEvery + s.Pause)
	}
	return running * float64(s.Workers*s.Servers) / held
}

func (s *Service) seconds() float64 { return s.StepSeconds * float64(len(s.Rates)) }

func (s *Service) arrivals(random *rand.Rand) (starts []float64) {
	const withinClump = 0.002
	clump := max(1, s.Clump)
	for at := 0.0; at < s.seconds(); {
		gap := clump / s.Rates[int(at/s.StepSeconds)]
		starts = append(starts, at)
		for next := at; random.Float64() > 1/clump; starts = append(starts, next) {
			next += withinClump * random.ExpFloat64()
		}
		if !s.Paced {
			gap *= random.ExpFloat64()
		}
		at += gap
	}
	return starts
}

// spells are the starts of some stretches of one length.
type spells struct {
	starts []float64
	length float64
}

func (s *Service) spells(length, every float64, random *rand.Rand) spells {
	all := spells{length: length}
	for at := every * random.ExpFloat64(); length > 0 && at < s.seconds(); at += length + every*random.ExpFloat64() {
		all.starts = append(all.starts, at)
	}
	return all
}

func (s spells) holds(at float64) bool {
	i, _ := slices.BinarySearch(s.starts, at)
	return i > 0 && at < s.starts[i-1]+s.length
}

// after returns when work that begins at a time is done, if none is done during the spells.
func (s spells) after(at, work float64) float64 {
	i, _ := slices.BinarySearch(s.starts, at)
	if s.holds(at) {
		at = s.starts[i-1] + s.length
	}
	for at += work; i < len(s.starts) && s.starts[i] < at; i++ {
		at += s.length
	}
	return at
}

func (s *Service) route(random *rand.Rand) int {
	i := 0
	for left := random.Float64(); i < len(s.Routes)-1 && left > s.Routes[i].Share; i++ {
		left -= s.Routes[i].Share
	}
	return i
}

// Run returns the requests in the order in which they end.
func (s *Service) Run(random *rand.Rand) (log []Request) {
	type visit struct {
		start, reaches float64
		route          int
	}
	pauses, slow := s.spells(s.Pause, s.PauseEvery, random), s.spells(s.Spell, s.SpellEvery, random)
	send := func(start float64) visit {
		route := s.route(random)
		return visit{start, pauses.after(start, s.Routes[route].Cost*s.Before.draw(random)), route}
	}
	starts := make([]float64, s.Users)
	if s.Users == 0 {
		starts = s.arrivals(random)
	}
	var visits []visit
	for _, start := range starts {
		visits = append(visits, send(start))
	}
	byReach := func(a, b visit) int { return cmp.Compare(a.reaches, b.reaches) }
	slices.SortFunc(visits, byReach)
	free := make([]float64, s.Workers*s.Servers)
	for ; len(visits) > 0; visits = visits[1:] {
		v, route := visits[0], s.Routes[visits[0].route]
		held := route.Cost * s.Held.draw(random)
		end := pauses.after(v.reaches, held)
		if s.Servers > 0 && !route.Static {
			own := free[random.IntN(s.Workers)*s.Servers:][:s.Servers]
			first := slices.Index(own, slices.Min(own))
			end = pauses.after(max(v.reaches, own[first]), held)
			own[first] = end
		}
		after := route.Cost * s.After.draw(random)
		if slow.holds(end) {
			after *= 5
		}
		if end = pauses.after(end, after); random.Float64() < s.SlowClients {
			end += random.Float64()
		}
		if next := send(end); s.Users > 0 && end < s.seconds() {
			i, _ := slices.BinarySearchFunc(visits[1:], next, byReach)
			visits = slices.Insert(visits, 1+i, next)
		}
		start := math.Floor(v.start*1000) / 1000
		log = append(log, Request{start, math.Floor(end*1000)/1000 - start, v.route})
	}
	slices.SortStableFunc(log, func(a, b Request) int { return cmp.Compare(a.Start+a.Duration, b.Start+b.Duration) })
	return log
}

// Line returns the request as nginx would log it in JSON, if the run began at a Unix time.
func (r Request) Line(began float64) string {
	return fmt.Sprintf(`{"msec":%.3f,"request":"GET /%c","status":200,"request_time":%.3f}`+"\n", began+r.Start+r.Duration, 'a'+r.Route, r.Duration)
}
