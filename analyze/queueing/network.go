package queueing

import (
	"cmp"
	"errors"
	"fmt"
)

// A Network is the stations that a system's requests use.
type Network struct {
	// ThinkTime is Z, the mean seconds from a user's answer to their next request.
	// It is zero for a batch system, and plays no part in open traffic.
	ThinkTime float64
	Stations  []Station
	// Classes are kinds of request that differ in their demands. They are optional.
	Classes []Class
}

// A Station is a resource at which requests are served, and may have to wait.
type Station struct {
	Name string
	// Demand is D = V·S, the seconds of service that one request needs over all its visits.
	Demand float64
	// Visits is V, or 0 if it is unknown. No solution depends on it; it splits D into V and S.
	Visits float64
	// Servers is m, and 0 means 1. It may be fractional, as a CPU quota is.
	Servers float64
	// Background is b, the servers lost to other work. With k requests present the station works
	// at min(k, m − b) times the speed of one server, so it gives out at a throughput of (m − b)/D.
	Background float64
	// Delay marks a station where nothing ever waits, such as the wire.
	Delay bool
	// Speeds makes the station load-dependent, in place of Servers: with k requests present
	// it works at Speeds[k−1] times the speed that Demand assumes, and at the last speed beyond.
	Speeds []float64
	// SCV is C², the variance of the service time over its squared mean; nil means exponential (1).
	// Waiting is scaled by (1+C²)/2, which is exact only for one open station with one server.
	SCV *float64
	// Overlaps says that the service here is already counted at another station, as that of a
	// process is at the CPU it runs on. The station bounds throughput and adds its waiting, but
	// adds nothing to the response time of a request that does not wait.
	//
	// This is an approximation. The station queues as if it were separate, although in truth the
	// outer of two stations shields the inner, so waiting is overstated where both are nearly full.
	Overlaps bool
	// Role is the name that it shares with its counterparts in other replicas, or empty. No solution depends on it.
	Role string
}

// A Class is one kind of request. Either every class of a network has a Share or every one has Users.
//
// A station slows every class by the same factor. That is exact where it shares its servers
// among those present, as a CPU does, or where classes differ in visits and not in service time.
type Class struct {
	Name string
	// Share is the class's part of all requests: any user may make a request of any class.
	// Shares are weights, and need not add up to 1.
	Share float64
	// Users gives the class a population of its own, which makes only its requests. A closed
	// network of another size keeps the proportions, as nearly as whole users allow.
	Users int
	// ThinkTime replaces the network's after a request of this class, unless it is nil.
	ThinkTime *float64
	// Demands replaces the Demand of the stations that it names.
	Demands map[string]float64
}

// Validate reports the first value that is negative, missing or contradictory.
// Every method that solves a network calls it.
func (n Network) Validate() error {
	switch {
	case len(n.Stations) == 0:
		return errors.New("the network has no stations")
	case len(n.Stations) > maxStations:
		return tooLarge("%d stations; the limit is %d", len(n.Stations), maxStations)
	case len(n.Classes) > maxClasses:
		return tooLarge("%d classes; the limit is %d", len(n.Classes), maxClasses)
	}
	if err := nonNegative("the think time", n.ThinkTime); err != nil {
		return err
	}
	names := make(map[string]bool, len(n.Stations))
	for _, s := range n.Stations {
		if names[s.Name] {
			return fmt.Errorf("two stations are named %q", s.Name)
		}
		names[s.Name] = true
		if err := s.validate(); err != nil {
			return fmt.Errorf("station %q: %w", s.Name, err)
		}
	}
	if len(n.Classes) == 0 && !n.isServed(Class{}) {
		return errors.New("no station has a demand of its own, so a request takes no time")
	}
	return n.validateClasses(names)
}

func (s Station) validate() error {
	err := cmp.Or(nonNegative("demand", s.Demand), nonNegative("visits", s.Visits), nonNegative("servers", s.Servers),
		nonNegative("background", s.Background), nonNegative("C²", s.scv()), allPositive("speed", s.Speeds))
	switch {
	case err != nil:
		return err
	case s.Servers > maxServers:
		return tooLarge("%g servers; the limit is %d", s.Servers, maxServers)
	case s.Delay && len(s.Speeds) > 0:
		return errors.New("a delay station cannot be load-dependent")
	case len(s.Speeds) > 0 && (s.servers() != 1 || s.Background > 0 || s.scv() != 1):
		return errors.New("a load-dependent station takes no servers, background or C²: its curve says it all")
	case !s.Delay && s.Background >= s.servers():
		return fmt.Errorf("background work takes %g of %g servers, which leaves none", s.Background, s.servers())
	}
	return nil
}

func (n Network) validateClasses(stations map[string]bool) error {
	names := make(map[string]bool, len(n.Classes))
	var shares, users float64
	for _, c := range n.Classes {
		if names[c.Name] {
			return fmt.Errorf("two classes are named %q", c.Name)
		}
		names[c.Name] = true
		if err := c.validate(stations); err != nil {
			return fmt.Errorf("class %q: %w", c.Name, err)
		}
		if (c.Share > 0 || c.Users > 0) && !n.isServed(c) {
			return fmt.Errorf("class %q has no demand at any station", c.Name)
		}
		shares += c.Share
		users += float64(c.Users)
	}
	switch {
	case shares > 0 && users > 0:
		return errors.New("classes have both shares and users; give every class the one or the other")
	case shares == 0 && users == 0 && len(n.Classes) > 0:
		return errors.New("no class has a share or users")
	case users > maxUsers:
		return tooLarge("%.0f users; the limit is %d", users, maxUsers)
	}
	return nil
}

func (c Class) validate(stations map[string]bool) error {
	err := cmp.Or(nonNegative("share", c.Share), nonNegative("users", float64(c.Users)), nonNegative("think time", c.thinkTime(0)))
	for name, d := range c.Demands {
		if !stations[name] {
			return fmt.Errorf("there is no station %q", name)
		}
		err = cmp.Or(err, nonNegative("a demand", d))
	}
	return err
}

// isServed reports whether a request of the class takes any time.
func (n Network) isServed(c Class) bool {
	for _, s := range n.Stations {
		if !s.Overlaps && c.demand(s) > 0 {
			return true
		}
	}
	return false
}

// hasPopulations reports whether the classes have users of their own.
func (n Network) hasPopulations() bool {
	for _, c := range n.Classes {
		if c.Users > 0 {
			return true
		}
	}
	return false
}

func (c Class) demand(s Station) float64 {
	if d, ok := c.Demands[s.Name]; ok {
		return d
	}
	return s.Demand
}

func (c Class) thinkTime(fallback float64) float64 {
	if c.ThinkTime == nil {
		return fallback
	}
	return *c.ThinkTime
}
