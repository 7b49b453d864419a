package requestlog

import (
	"bytes"
	"fmt"
	"hash/fnv"
	"strings"

	"github.com/oplawd/oplawd/collect"
)

const (
	// MaxClasses is the number of classes that a log may have, beside Other.
	MaxClasses = 40
	// Other is the class of the requests that have none of their own.
	Other = "other"

	maxName = 120
	// Once half the places are taken, a name must come regularHits times to get one.
	regularHits   = 20
	maxCandidates = 4096
)

// Classes numbers the classes of one log, and makes their series.
type Classes struct {
	// NoErrors, NoTimes and NoSquares leave out what the log does not tell.
	NoErrors, NoTimes, NoSquares bool
	// Cumulative says that the tallies are totals since the start.
	Cumulative bool

	station    collect.Station
	numbers    map[string]int
	candidates map[string]*int
	pooled     int
	route      []byte
	// lastPooled is the hash of the last name that had no class of its own.
	lastPooled uint16

	series      []classSeries
	whole       classSeries
	users       *collect.Series
	arrivals    *collect.Series
	someUntimed bool
	width       int // the number of readings last given
}

type classSeries struct {
	completions, errors, rejections, timed, residence, squares *collect.Series
	used, failed, rejected                                     bool
	hash                                                       uint16
	isOther                                                    bool
}

// NewClasses returns an empty set for the requests of a station.
func NewClasses(station collect.Station) *Classes {
	c := &Classes{
		station: station, users: &collect.Series{Station: station, Quantity: collect.Users},
		arrivals: &collect.Series{Station: station, Quantity: collect.Arrivals, FromZero: true},
		numbers:  map[string]int{}, candidates: map[string]*int{},
	}
	c.whole = c.newSeries("", "all")
	return c
}

func (c *Classes) newSeries(class, field string) classSeries {
	of := func(q collect.Quantity) *collect.Series {
		return &collect.Series{Station: c.station, Quantity: q, Class: class, Field: field, FromZero: true}
	}
	return classSeries{
		completions: of(collect.Completions), errors: of(collect.Errors), rejections: of(collect.Rejected),
		timed: of(collect.Timed), residence: of(collect.Residence), squares: of(collect.Squares),
	}
}

// Find returns the number of a class that has one.
func (c *Classes) Find(name []byte) (int, bool) {
	class, ok := c.numbers[string(name[:min(len(name), maxName)])]
	return class, ok
}

// Number returns the class of a request by that name: its own if there is room, or Other.
func (c *Classes) Number(name []byte) int {
	name = name[:min(len(name), maxName)]
	if class, ok := c.numbers[string(name)]; ok {
		return class
	}
	if len(c.series) < MaxClasses/2 || c.hasRoom() && c.isRegular(name) {
		return c.Define(string(name))
	}
	c.pooled, c.lastPooled = c.pooled+1, Hash(name)
	return c.Define(Other)
}

// Unnamed returns the class of a request whose name is not worth keeping.
func (c *Classes) Unnamed() int {
	c.lastPooled = 0
	return c.Define(Other)
}

// Route returns the hash of the name that has just been given a class.
func (c *Classes) Route(class int) uint16 {
	if s := &c.series[class]; !s.isOther {
		return s.hash
	}
	return c.lastPooled
}

// Hash returns 16 bits of the FNV-1a hash of a name: enough to tell routes apart, and too few to tell what they are.
func Hash(name []byte) uint16 {
	h := fnv.New32a()
	h.Write(name)
	return uint16(h.Sum32()>>16 ^ h.Sum32())
}

// Label is Number for the name that a load script gives a request. A path or URL in it is merged: "GET /item/123" is "GET /item/:id".
func (c *Classes) Label(name []byte) int {
	if class, ok := c.Find(name); ok {
		return class
	}
	word := bytes.LastIndexByte(name, ' ') + 1
	if c.route = AppendRoute(append(c.route[:0], name[:word]...), name[word:]); len(c.route) > word {
		name = c.route
	}
	return c.Number(name)
}

func (c *Classes) hasRoom() bool {
	_, hasOther := c.numbers[Other]
	return len(c.series) < MaxClasses || hasOther && len(c.series) == MaxClasses
}

func (c *Classes) isRegular(name []byte) bool {
	hits := c.candidates[string(name)]
	if hits == nil {
		if len(c.candidates) >= maxCandidates {
			clear(c.candidates)
		}
		hits = new(int)
		c.candidates[string(name)] = hits
	}
	*hits++
	return *hits >= regularHits
}

// Define gives a name a class without asking whether there is room.
func (c *Classes) Define(name string) int {
	name = name[:min(len(name), maxName)]
	if class, ok := c.numbers[name]; ok {
		return class
	}
	shown, field := strings.Join(strings.Fields(strings.ToValidUTF8(name, "\uFFFD")), " "), ""
	if shown != name {
		field = fmt.Sprint(len(c.series)) // two names may be shown alike
	}
	c.numbers[name] = len(c.series)
	s := c.newSeries(shown, field)
	s.hash, s.isOther = Hash([]byte(name)), name == Other
	c.series = append(c.series, s)
	return len(c.series) - 1
}

// Readings returns what the log tells of every class so far, with room for one reading more. A series stays
// once it has appeared, since a source that repeats its series is by far the cheapest to follow.
func (c *Classes) Readings(t Tally) []collect.Reading {
	var all Counts
	for class, n := range t {
		all.Add(n)
		s := &c.series[class]
		s.used, s.failed, s.rejected = s.used || n.Completions > 0, s.failed || n.Errors > 0, s.rejected || n.Rejected > 0
	}
	c.someUntimed = c.someUntimed || all.Timed != all.Completions || c.Cumulative
	out := make([]collect.Reading, 0, c.width+1)
	put := func(s *collect.Series, value float64, known bool) {
		if known {
			out = append(out, collect.Reading{Series: s, Value: value})
		}
	}
	// The zeros that belong to no class tell an idle service from an unmeasured one.
	put(c.whole.completions, 0, true)
	put(c.whole.errors, 0, !c.NoErrors)
	put(c.whole.squares, all.Squares, !c.NoTimes && !c.NoSquares)
	for class := range c.series {
		var n Counts
		if class < len(t) {
			n = t[class]
		}
		if s := &c.series[class]; s.used {
			put(s.completions, n.Completions, true)
			put(s.errors, n.Errors, s.failed)
			put(s.rejections, n.Rejected, s.rejected)
			put(s.residence, n.Residence, !c.NoTimes)
			put(s.timed, n.Timed, !c.NoTimes && c.someUntimed)
		}
	}
	c.width = len(out)
	return out
}

// Histograms returns response times as a sample has them.
func (c *Classes) Histograms(buckets []collect.Bucket) []collect.Histogram {
	if len(buckets) == 0 || c.NoTimes {
		return nil
	}
	return []collect.Histogram{{Station: c.station, Buckets: buckets}}
}

// Notes tells of the requests that found no room.
func (c *Classes) Notes(name string) []collect.Note {
	if c.pooled == 0 || c.hasRoom() {
		return nil
	}
	return []collect.Note{{Code: "classes-pooled", Message: fmt.Sprintf(
		"%s has more than %d kinds of request; %d requests of the rarer kinds are pooled as %q.", name, MaxClasses, c.pooled, Other)}}
}
