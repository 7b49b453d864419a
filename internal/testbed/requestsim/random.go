package requestsim

import (
	"math"
	"math/rand/v2"
)

// A Trouble is one way in which real traffic differs from the textbook's.
type Trouble struct {
	Name  string
	Apply func(*Service)
}

// Troubles are those that are tried. Each keeps the mean cost of a request that is not static.
var Troubles = []Trouble{
	{"plain", func(*Service) {}},
	{"routes", func(s *Service) { s.Routes = []Route{{0.6, 0.25, false}, {0.3, 1, false}, {0.1, 5.5, false}} }},
	{"static files", func(s *Service) { s.Routes = []Route{{0.6, 1, false}, {0.4, 0.03, true}} }},
	{"clumps", func(s *Service) { s.Clump = 4 }},
	{"workers", func(s *Service) { s.Workers = 3 }},
	{"slow clients", func(s *Service) { s.SlowClients = 0.02 }},
	{"pauses", func(s *Service) { s.Pause, s.PauseEvery = 0.12, 3 }},
	{"a late queue", func(s *Service) { s.Before, s.After = Time{s.Before.Mean + s.After.Mean, 1}, Time{} }},
	{"slow spells", func(s *Service) { s.Spell, s.SpellEvery = 1.5, 20 }},
}

// Random returns a service with a lock, a client's pool or a pool of threads, whose load moves in five steps up to half of its capacity.
func Random(random *rand.Rand, trouble Trouble) *Service {
	between := func(low, high float64) float64 { return low * math.Pow(high/low, random.Float64()) }
	scattered := func(mean float64) Time { return Time{mean, [...]float64{0.1, 0.5, 0.7, 1}[random.IntN(4)]} }
	s := &Service{Workers: 1, Routes: []Route{{Share: 1, Cost: 1}}, StepSeconds: 20}
	var outside float64 // as a multiple of the time held
	switch random.IntN(3) {
	case 0:
		s.Servers, outside = 1, between(0.5, 6)
	case 1:
		s.Servers, outside = 2+random.IntN(5), between(0.2, 1.5)
	default:
		s.Servers, outside = 2+random.IntN(9), between(0.01, 0.1)
	}
	s.Held = scattered(float64(s.Servers) / between(150, 400))
	before := random.Float64() / 2
	s.Before, s.After = Time{before * outside * s.Held.Mean, 0.3}, scattered((1-before)*outside*s.Held.Mean)
	trouble.Apply(s)
	for _, share := range [...]float64{0.2, 0.45, 0.1, 0.35, 0.5} {
		s.Rates = append(s.Rates, share*s.Capacity())
	}
	return s
}
