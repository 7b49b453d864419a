package scenario

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/collect/trace"
	"github.com/oplawd/oplawd/config"
)

// Times are in seconds.
const (
	minute = 60.0
	hour   = 60 * minute
	// step is the grain of a day. It is under the time between scrapes, so that two targets can be read at different moments.
	step        = 10.0
	scrapeEvery = 3 // steps
	calmFor     = 36 * hour
	surgeFor    = hour
	// recovery is how long after a mishap the capacity may still be wrong.
	recovery = hour
)

// Loads are shares of the capacity.
const (
	// calmLoad is the most that any step before the surge reaches, which is under the load at which a knee alert ends.
	calmLoad  = 0.65
	surgeLoad = 0.92
)

// A Day is a day and a half of one CPU-bound service on one host, with two mishaps that leave it room, and then an hour's surge.
// Its samples come through the reader of Prometheus's text format, so status codes and routes are read as a user's would be.
type Day struct {
	Scenario
	// Metrics is that text, which oplawd analyze can read from a file.
	Metrics []byte
	Mishaps []Mishap
	// Checks are the times by which the capacity should be right: an hour after each mishap has
	// ended, unless another is then under way, and last the start of the surge.
	Checks []Check
	// Loads say what the users' requests did, every five minutes.
	Loads []Load
	// CostRose is set if the measurements cannot be told from those of requests that became more expensive.
	CostRose bool
}

// A Mishap is one thing that went wrong. A change that stays, such as a release, has From equal to To.
type Mishap struct {
	Name     string
	From, To time.Time
}

// A Check is the true capacity at a time, in requests a second at the mix of that time.
type Check struct {
	At       time.Time
	Capacity float64
}

// A Load is the least that the users' requests did in the minutes up to a time.
type Load struct {
	At time.Time
	// Served is those that succeeded in a second, and Use the share of the CPUs that they kept busy.
	Served, Use float64
}

func loads(moments []moment) (loads []Load) {
	// They look back over a window, and the scrapes at its two ends.
	const every, lookBack = int(5 * minute / step), int(3 * minute / step)
	for end := every; end <= len(moments); end += every {
		l := Load{after(float64(end)*step + moments[end-1].clockOffset), math.Inf(1), math.Inf(1)}
		for _, m := range moments[end-lookBack : end] {
			m.extra = nil
			_, busy := m.totals()
			l.Served, l.Use = min(l.Served, m.load*(1-m.failing)), min(l.Use, m.load*busy/float64(m.cpus))
		}
		if len(loads) == 0 || l.At.After(loads[len(loads)-1].At) {
			loads = append(loads, l)
		}
	}
	return loads
}

// Surge returns when the load begins to rise towards the capacity.
func (d *Day) Surge() time.Time { return d.Checks[len(d.Checks)-1].At }

// NewDay returns the day of a seed. Names from [Mishaps] replace the seed's own two.
func NewDay(seed uint64, mishaps ...string) (*Day, error) {
	s := newService(newRandom(seed, 1))
	planned, err := planMishaps(seed, mishaps)
	if err != nil {
		return nil, err
	}
	moments := s.moments(newRandom(seed, 2), planned)
	d := &Day{Scenario: Scenario{System: "app", Config: config.Default()}, Metrics: s.scrape(newRandom(seed, 3), moments)}
	d.Config.ThreadsPerCore, d.Loads = 1, loads(moments)
	at := func(t float64) Check {
		m := &moments[int(t/step)]
		return Check{after(t + m.clockOffset), m.capacity()}
	}
	var words []string
	for _, p := range planned {
		d.Mishaps = append(d.Mishaps, Mishap{p.name, at(p.from).At, at(p.to).At})
		words = append(words, fmt.Sprintf("%s at %s", p.name, at(p.from).At.Format("Jan 2 15:04")))
		d.CostRose = d.CostRose || p.effect == raisesCost || p.effect == addsOtherWork && !s.ownCounter
		due := p.to + recovery
		if !slices.ContainsFunc(planned, func(other plannedMishap) bool { return other.from < due && other.to > p.to }) {
			d.Checks = append(d.Checks, at(due))
		}
	}
	d.Checks = append(d.Checks, at(calmFor-step))
	slices.SortFunc(d.Checks, func(a, b Check) int { return a.At.Compare(b.At) })
	d.Name = fmt.Sprintf("day %d (%s)", seed, strings.Join(words, ", "))
	if d.Samples, err = readMetrics(d.Metrics, d.Config); err != nil {
		return nil, fmt.Errorf("%s: %w", d.Name, err)
	}
	return d, nil
}

// readMetrics leaves out the samples that end each source, so that a live pipeline keeps its systems.
func readMetrics(text []byte, cfg config.Config) (samples []collect.Sample, err error) {
	reader, err := trace.Open([]string{"-"}, trace.Options{Stdin: bytes.NewReader(text), Config: cfg})
	if err != nil {
		return nil, err
	}
	defer reader.Close()
	for {
		switch sample, err := reader.Next(context.Background()); {
		case errors.Is(err, io.EOF):
			return samples, nil
		case err != nil:
			return nil, err
		case !sample.End:
			samples = append(samples, sample)
		}
	}
}

// A service is what stays the same through a day.
type service struct {
	// usual is a moment without a mishap, at the day's highest load.
	usual moment
	// ownCounter and inFlightGauge say whether it exports its CPU time and the requests inside it.
	ownCounter, inFlightGauge bool
}

func newService(r random) service {
	cpus, capacity := oneOf(r, 2, 4, 4, 8), math.Pow(10, r.between(1.7, 3.2))
	m := moment{
		cpus: cpus, background: float64(cpus) * r.between(0.005, 0.05), load: capacity * r.between(0.2, 0.45),
		cost: 1, dearFactor: r.between(2, 6), delay: oneOf(r, 0, 0.003, 0.03),
	}
	if r.chance(0.5) {
		m.dearShare = r.between(0.05, 0.25)
	}
	m.cost = m.capacity() / capacity
	return service{usual: m, ownCounter: r.chance(0.6), inFlightGauge: r.chance(0.5)}
}

// moments returns each step of the day. The load follows the time of day, and wanders about that.
func (s *service) moments(r random, planned []plannedMishap) []moment {
	const wanderSpread, wanderMemory = 0.08, 5 * minute
	keep := math.Exp(-step / wanderMemory)
	phase, swing := r.between(0, 2*math.Pi), r.between(0.15, 0.4)
	moments := make([]moment, int((calmFor+surgeFor)/step))
	calm, surge := moments[:int(calmFor/step)], moments[int(calmFor/step):]
	var wander, highest float64
	for i := range moments {
		t, m := float64(i)*step, &moments[i]
		wander = keep*wander + wanderSpread*math.Sqrt(1-keep*keep)*r.NormFloat64()
		*m = s.usual
		m.load *= (1 - swing + swing*math.Sin(2*math.Pi*t/(24*hour)+phase)) * math.Exp(wander)
		for _, p := range planned {
			p.apply(m, t)
		}
		highest = max(highest, m.loadRatio())
	}
	for i := range calm {
		calm[i].load *= min(1, calmLoad/highest)
	}
	from := calm[len(calm)-1].loadRatio()
	for i := range surge {
		surge[i].load = 1
		surge[i].load = (from + (surgeLoad-from)*min(1, 2*float64(i)/float64(len(surge)))) / surge[i].loadRatio()
	}
	return moments
}
