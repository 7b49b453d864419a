package present

import (
	"fmt"
	"math"
	"slices"

	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/internal/units"
)

// A Fact is one figure about a system.
type Fact struct {
	Label, Symbol, Value string
	// Note qualifies this value, and Help explains the quantity in plain words.
	Note, Help string
}

func knownFacts(facts ...Fact) []Fact {
	return slices.DeleteFunc(facts, func(f Fact) bool { return f.Value == units.Unknown })
}

// LowerBound reports whether the capacity of s is only the least that it can be.
func LowerBound(s *analyze.System) bool { return s.Capacity.Basis == analyze.BasisLowerBound }

// Caveat returns the message of the caveat on s that has the given code, or nothing.
func Caveat(s *analyze.System, code string) string {
	if i := slices.IndexFunc(s.Caveats, func(n collect.Note) bool { return n.Code == code }); i >= 0 {
		return s.Caveats[i].Message
	}
	return ""
}

// Ceiling reports whether so much of a request's time is unmeasured that the capacity of s is only an upper limit.
func Ceiling(s *analyze.System) bool {
	return s.Capacity.Basis == analyze.BasisExtrapolated && Caveat(s, "unmeasured-time") != ""
}

// withBoundSign puts a sign such as ≥ before a value that is only a bound.
func withBoundSign(bounded bool, sign, value string) string {
	if bounded && value != units.Unknown && value[0] != '<' {
		return sign + " " + value
	}
	return value
}

// Capacity writes X_max, marked if it is only a bound.
func Capacity(s *analyze.System) string {
	if Ceiling(s) {
		return withBoundSign(true, "≤", Rate(s.Capacity.MaxThroughput))
	}
	return withBoundSign(LowerBound(s), "≥", Rate(s.Capacity.MaxThroughput))
}

// Load writes the load ratio. It comes from the stations of known capacity, so if another may saturate first the truth may be higher.
func Load(s *analyze.System) string {
	return withBoundSign(LowerBound(s) || Ceiling(s), "≥", Share(s.Capacity.LoadRatio))
}

// Offered writes the load that the load ratio is of: users for a closed load, and else requests a second.
func Offered(s *analyze.System) string {
	load := s.Capacity.Load()
	if n, ok := load.Get(); ok && s.Capacity.Closed {
		return Plural(int(math.Round(n)), "user")
	}
	return Rate(load)
}

// Knee writes N*, marked as an upper limit if a station of unknown capacity may saturate first.
func Knee(s *analyze.System) string {
	return withBoundSign(LowerBound(s) || Ceiling(s), "≤", Number(s.Capacity.Knee))
}

// Interval writes the uncertainty of the capacity, or nothing if there is no capacity.
func Interval(s *analyze.System) string {
	c := s.Capacity
	switch {
	case !c.MaxThroughput.IsKnown():
		return ""
	case LowerBound(s) && c.High.IsKnown():
		return boundOrigin(s) + "; other resources allow up to " + Rate(c.High)
	case LowerBound(s):
		return boundOrigin(s) + "; the upper limit is unknown"
	case Ceiling(s) && c.Low.IsKnown() && c.High.IsKnown():
		return fmt.Sprintf("may be lower; 90%% interval %s to %s", Number(c.Low), Rate(c.High))
	case c.Low.IsKnown() && c.High.IsKnown() && Rate(c.Low) != Rate(c.High):
		return fmt.Sprintf("90%% interval %s to %s, %s", Number(c.Low), Rate(c.High), Basis(c.Basis))
	}
	return Basis(c.Basis)
}

// Basis says in a word or two what a capacity rests on.
func Basis(b analyze.Basis) string {
	switch b {
	case analyze.BasisObserved:
		return "measured"
	case analyze.BasisExtrapolated:
		return "estimated"
	case analyze.BasisLowerBound:
		return "at least"
	}
	return ""
}

// LeadingCaveats is how many caveats are shown unless all are asked for. A report has the most important first.
const LeadingCaveats = 3

// LoadMeaning says what the load ratio of s is a ratio of.
func LoadMeaning(s *analyze.System) string {
	switch {
	case !s.Capacity.Throughput.IsKnown() && !s.Capacity.MaxThroughput.IsKnown():
		return "utilisation of the busiest resource"
	case s.Capacity.Closed:
		return "users as a share of the users at saturation"
	}
	return "load as a share of capacity"
}

// CapacityFacts lists what is known of the limit and how near it was in the last window.
func CapacityFacts(s *analyze.System) []Fact {
	return slices.Concat(ObjectiveFacts(s), saturationFacts(s), BurstFacts(s), historyFacts(s))
}

func saturationFacts(s *analyze.System) []Fact {
	c, population := s.Capacity, "In flight"
	if c.Closed {
		population = "Users"
	}
	if c.Population.Or(1) == 0 { // a timer that reads 0 would bound the throughput at 0
		c.ThroughputBound, c.ResponseTimeBound = collect.Value{}, collect.Value{}
	}
	return knownFacts(
		Fact{"Capacity", "Xmax", Capacity(s), Interval(s), "The most requests a second that the system can complete. The bottleneck is saturated then."},
		Fact{"Capacity used", "", Load(s), LoadMeaning(s) + ", in the last window", "How much of its capacity the system uses. Past 100%, more load only waits."},
		Fact{"Capacity with autoscaling", "", ScaledCapacity(s), "", "The capacity with every autoscaler at its maximum."},
		Fact{"Used with autoscaling", "", ScaledLoad(s), "", "The share of capacity used with every autoscaler at its maximum. Warnings use this figure."},
		Fact{population, "N", Number(c.Population), "in the last window", "Requests in flight, plus users who pause between requests."},
		Fact{population + " at saturation", "N*", Knee(s), "", "The number at which the bottleneck would be full if nothing waited. Queueing theory calls it the knee."},
		Fact{"Base response time", "R₀", Seconds(c.BaseResponseTime), "with no waiting", "The response time when no request waits for another."},
		Fact{"Throughput bound", "", Rate(c.ThroughputBound), "the most possible at N = " + Number(c.Population), "What this many users or requests in flight would complete if nothing waited."},
		Fact{"Response time bound", "", Seconds(c.ResponseTimeBound), "the least possible at N = " + Number(c.Population), "This many users or requests in flight cannot be served faster."},
		Fact{"Time to saturation", "", roughDuration(c.TimeToKnee), "if the load keeps rising", "When the load would reach the capacity."},
	)
}

func total(v collect.Value, verb string) string {
	if !v.IsKnown() {
		return ""
	}
	return count(v) + " " + verb
}

// failedShare goes by the rates where the counts are not known.
func failedShare(o analyze.Observed) collect.Value {
	if lost := o.Throughput.Sub(o.Goodput); !o.Completions.IsKnown() && lost.Or(0) > 0 {
		return lost.Div(o.Throughput)
	}
	return o.Errors.Div(o.Completions)
}

// goodput is worth a line of its own only where something failed.
func goodput(o analyze.Observed) string {
	if o.Goodput.Equal(o.Throughput) {
		return units.Unknown
	}
	return Rate(o.Goodput)
}

// ObservedFacts lists what was measured at the system's boundary.
func ObservedFacts(s *analyze.System) []Fact {
	return slices.Concat(meanFacts(s), percentileFacts(&s.Observed), memoryFacts(s.Memory))
}

func meanFacts(s *analyze.System) []Fact {
	o := s.Observed
	return append(knownFacts(
		Fact{"Arrival rate", "λ", Rate(o.ArrivalRate), total(o.Arrivals, "arrived"), "Requests that arrive each second."},
		Fact{"Throughput", "X", Rate(o.Throughput), total(o.Completions, "completed"), "Requests that complete each second, failed ones included."},
		Fact{"Goodput", "", goodput(o), "", "Requests that succeed each second."},
		Fact{"Errors", "", Percent(failedShare(o)), total(o.Errors, "failed"), "The share of completed requests that failed."},
		Fact{"Response time", "R", Seconds(o.ResponseTime), "", "The mean time a request spends waiting and in service."},
		Fact{"Time at resources", "", Seconds(o.StationTime), "", "The part of a request's time that is spent at the measured resources."},
		Fact{"Unmeasured time", "", Seconds(o.UnmeasuredTime), "", "The part of a request's time that no metric explains, such as locks, dependencies and queues."},
		Fact{"Modelled response time", "", Seconds(o.ModelResponseTime), "", "What the queueing model expects at the loads seen."},
		Fact{"In flight", "N", Number(o.InSystem), "", "The mean number of requests that have arrived and not yet completed."},
		Fact{"Users", "", Number(o.Users), "", "The mean number of users that the load tool ran."},
		Fact{"Think time", "Z", Seconds(o.ThinkTime), "", "A user's pause between a response and the next request."},
	), backlogFacts(s)...)
}

// A Check is the outcome of testing one law against the data.
type Check struct {
	Name, Status, Detail string
	Passed, Failed       bool
}

// Checks returns the tests of flow balance and of Little's law.
func Checks(s *analyze.System) []Check {
	flow := Check{Name: "Flow balance", Status: "not tested", Detail: "Arrivals are not measured."}
	if f := s.FlowBalance; f.Status == "balanced" || f.Status == "unbalanced" {
		flow.Status, flow.Passed, flow.Failed = f.Status, f.Status == "balanced", f.Status == "unbalanced"
		switch gap, ok := f.Imbalance.Get(); {
		case !ok:
			flow.Detail = "Nothing arrived."
		case gap == 0:
			flow.Detail = "As many requests completed as arrived."
		case gap > 0:
			flow.Detail = "Completions fell short of arrivals by " + units.Percent(gap) + "."
		default:
			flow.Detail = "Completions exceeded arrivals by " + units.Percent(-gap) + "."
		}
	}
	little := Check{Name: "Little's law", Status: "not tested", Detail: "It needs a response time and a gauge of requests in flight."}
	if l := s.Little; l.Status == "holds" || l.Status == "violated" {
		little.Status, little.Passed, little.Failed = l.Status, l.Status == "holds", l.Status == "violated"
		little.Detail = fmt.Sprintf("Throughput × response time gives %s requests in flight, and the gauge shows %s.", Number(l.Derived), Number(l.Sampled))
	}
	return []Check{flow, little}
}

const (
	// fullGain is 2 less rounding. A smaller gain means that another station saturates first.
	fullGain = 1.99
	// negligibleGain is the gain under which the two capacities are not worth telling apart.
	negligibleGain = 1.02
)

// Doubling says what twice the bottleneck would gain, or nothing if that is unknown.
func Doubling(s *analyze.System) string {
	c := s.Capacity
	gain, ok := c.Doubled.Div(c.MaxThroughput).Get()
	if !ok || s.Bottleneck == nil || LowerBound(s) || Ceiling(s) {
		return ""
	}
	what := "Doubling " + s.Bottleneck.Station
	if len(s.Ranking) > 0 {
		what = "Doubling " + limitInWords(s, s.Ranking[0])
	}
	if s.Bottleneck.Kind == collect.Unmeasured {
		what = "Doubling the unmeasured resource"
	}
	then := ""
	if gain < fullGain && len(s.Ranking) > 1 {
		then = ". The next bottleneck is " + limitInWords(s, s.Ranking[1])
	}
	if gain < negligibleGain {
		return what + " would hardly raise capacity" + then + "."
	}
	return fmt.Sprintf("%s would raise capacity from %s to %s%s.", what, Number(c.MaxThroughput), Rate(c.Doubled), then)
}

// Scalability describes the fit of the Universal Scalability Law, if there is one.
func Scalability(s *analyze.System) string {
	u := s.Scalability
	if u == nil {
		return ""
	}
	text := fmt.Sprintf("The Universal Scalability Law fits with contention α = %s, coherency β = %s and γ = %s for one user.",
		Number(u.Alpha), Number(u.Beta), Rate(u.Gamma))
	if u.PeakPopulation.IsKnown() && u.PeakThroughput.IsKnown() {
		text = fmt.Sprintf("Throughput peaks at %s at a concurrency of about %s, and falls beyond it. %s", Rate(u.PeakThroughput), Number(u.PeakPopulation), text)
	}
	return text
}
