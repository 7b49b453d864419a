package queueing

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"strconv"
)

// A Queue is one station by itself. Its load is an ArrivalRate or a number of Users.
type Queue struct {
	// ArrivalRate is λ, the rate of Poisson arrivals.
	ArrivalRate float64
	// Users is N, who each think for an exponential time with mean ThinkTime between
	// requests. A user who finds the queue full thinks again.
	Users     int
	ThinkTime float64
	// Service must be [Exponential] if there are Users or Speeds, or a Capacity above Servers.
	Service Distribution
	// Servers is m, and 0 means 1.
	Servers int
	// Capacity is K, the most that may be present, those in service included. 0 means no limit.
	Capacity int
	// Speeds makes the queue load-dependent, in place of Servers, as it does a [Station].
	Speeds []float64
}

// A QueueSolution is the steady state of a [Queue]. A figure that the model
// cannot give is NaN, and one that is unbounded is +Inf.
type QueueSolution struct {
	// Stable is false if the queue grows without end. It then works at MaxThroughput.
	Stable bool
	// Exact is false for M/G/m, whose wait is taken to be that of M/M/m times (1+C²)/2.
	Exact bool
	// Throughput is X, the arrival rate less the losses, and MaxThroughput what a long queue is served at.
	Throughput, MaxThroughput float64
	// Utilization is X·S/m. For a load-dependent queue it is the share of its peak rate.
	Utilization float64
	// InSystem is the mean number present, and InQueue those of them who wait.
	InSystem, InQueue float64
	// ResponseTime and WaitTime are means over the requests that are served. At a
	// load-dependent queue the wait is the time beyond what a request would take alone.
	ResponseTime, WaitTime float64
	// PIdle is the share of time with nobody present. PLoss is the share of
	// arrivals that are turned away, and PWait the share of the others that wait.
	PIdle, PWait, PLoss float64
	// Slowdown is the mean of response time over service time under FIFO, 1 + wait·E[1/S].
	// It is +Inf for exponential service, where very short requests are too common.
	Slowdown float64
	// The variance of the wait by order of service. The mean is the same under all three.
	// Under LIFO a request in service is not interrupted.
	WaitVarianceFIFO, WaitVarianceRandom, WaitVarianceLIFO float64

	// states returns the chances of 0 to n−1 present, and tail returns P(R > t). Either is nil where it is not exact.
	states func(n int) []float64
	tail   func(t float64) float64
}

// maxStates is the largest capacity, and the most state probabilities that are given.
const maxStates = 1_000_000

func (q Queue) servers() int { return cmp.Or(q.Servers, 1) }

func (q Queue) station() Station {
	return Station{Demand: q.Service.mean, Servers: float64(q.Servers), Speeds: q.Speeds}
}

// Kendall names the model in Kendall's notation, such as M/M/3/5 or M/M/1//20. Load-dependent service is M(n).
func (q Queue) Kendall() string {
	name := "M/" + q.Service.symbol
	if len(q.Speeds) > 0 {
		name += "(n)"
	}
	name += "/" + strconv.Itoa(q.servers())
	if q.Capacity > 0 || q.Users > 0 {
		name += "/"
	}
	if q.Capacity > 0 {
		name += strconv.Itoa(q.Capacity)
	}
	if q.Users > 0 {
		name += "/" + strconv.Itoa(q.Users)
	}
	return name
}

func (q Queue) validate() error {
	err := cmp.Or(q.Service.Validate(), nonNegative("the arrival rate", q.ArrivalRate), nonNegative("the think time", q.ThinkTime),
		nonNegative("the number of users", float64(q.Users)), nonNegative("the capacity", float64(q.Capacity)), q.station().validate())
	switch {
	case err != nil:
		return err
	case q.Users > maxUsers:
		return tooLarge("%d users; the limit is %d", q.Users, maxUsers)
	case q.Capacity > maxStates:
		return tooLarge("a capacity of %d; the limit is %d", q.Capacity, maxStates)
	case q.Users > 0 && q.ArrivalRate > 0:
		return errors.New("give an arrival rate or a number of users, not both")
	case q.Users == 0 && q.ThinkTime > 0:
		return errors.New("a think time needs a number of users")
	case q.Capacity > 0 && q.Capacity < q.servers():
		return fmt.Errorf("the capacity is %d, but it counts those in service and there are %d servers", q.Capacity, q.servers())
	case q.Capacity > 0 && q.Capacity < q.Users && q.ThinkTime == 0:
		return errors.New("users who are turned away would retry without pause; give a think time")
	case !q.Service.isExponential() && (len(q.Speeds) > 0 || q.isFinite() && q.most() > q.servers()):
		return fmt.Errorf("%s has no solution here: a waiting room, a finite population or a throughput curve needs exponential service", q.Kendall())
	}
	return nil
}

func (q Queue) isFinite() bool { return q.Users > 0 || q.Capacity > 0 }

// most is the most that can be present in a finite queue.
func (q Queue) most() int {
	return min(cmp.Or(q.Capacity, math.MaxInt), cmp.Or(q.Users, math.MaxInt))
}

// Solve returns the steady state.
func (q Queue) Solve() (QueueSolution, error) {
	if err := q.validate(); err != nil {
		return QueueSolution{}, err
	}
	s, unknown := q.station(), math.NaN()
	sol := QueueSolution{
		Stable: true, Exact: true, Throughput: q.ArrivalRate, MaxThroughput: s.finalSpeed() / s.Demand,
		WaitVarianceFIFO: unknown, WaitVarianceRandom: unknown, WaitVarianceLIFO: unknown,
	}
	switch {
	case q.isFinite():
		q.solveFinite(&sol)
	case saturates(q.ArrivalRate, sol.MaxThroughput):
		forever := math.Inf(1)
		sol.Stable, sol.Throughput, sol.PWait, sol.WaitTime = false, sol.MaxThroughput, 1, forever
		sol.WaitVarianceFIFO, sol.WaitVarianceRandom, sol.WaitVarianceLIFO = forever, forever, forever
	case len(q.Speeds) > 0:
		q.solveLoadDependent(&sol)
	case q.Service.isExponential() || q.servers() > 1:
		q.solveErlang(&sol)
	default:
		q.solvePollaczekKhinchine(&sol)
	}
	sol.ResponseTime, sol.WaitTime = s.alone()+sol.WaitTime, max(0, sol.WaitTime)
	sol.InSystem, sol.InQueue = sol.Throughput*sol.ResponseTime, sol.Throughput*sol.WaitTime
	sol.Utilization = s.utilization(sol.Throughput)
	switch {
	case len(q.Speeds) > 0:
		sol.Slowdown = unknown
	case sol.WaitTime == 0:
		sol.Slowdown, sol.WaitVarianceFIFO, sol.WaitVarianceRandom, sol.WaitVarianceLIFO = 1, 0, 0, 0
	default:
		sol.Slowdown = 1 + sol.WaitTime*q.Service.inverse
	}
	return sol, nil
}

// Probabilities returns the share of time with 0, 1, … n−1 present; fewer if no more can be present
// or n is past the size limit. It returns nil where they are not exact: for an unstable queue,
// for M/G/m, and for service that is known only by its C².
func (s QueueSolution) Probabilities(n int) []float64 {
	if s.states == nil || n <= 0 {
		return nil
	}
	return s.states(min(n, maxStates+1))
}

// Percentile returns the response time within which a share p of requests is served under FIFO.
// It is NaN unless it is exact, as it is for exponential service that does not depend on
// the load, and for one server with deterministic, Erlang, hyperexponential or Cox service.
func (s QueueSolution) Percentile(p float64) float64 {
	if s.tail == nil || !(p > 0 && p < 1) {
		return math.NaN()
	}
	computable := true
	past := func(t float64) bool {
		tail := s.tail(t)
		computable = computable && !math.IsNaN(tail)
		return !computable || tail <= 1-p
	}
	high := s.ResponseTime
	for high < s.ResponseTime/(1-p) && !past(high) { // Markov's inequality ends the search
		high *= 2
	}
	if _, high = bisect(0, high, past); !computable {
		return math.NaN()
	}
	return high
}

// setWaitVariances fills in the three orders of service from FIFO's second moment.
func (s *QueueSolution) setWaitVariances(secondMoment, utilization float64) {
	square := s.WaitTime * s.WaitTime
	s.WaitVarianceFIFO = secondMoment - square
	s.WaitVarianceRandom = secondMoment/(1-utilization/2) - square
	s.WaitVarianceLIFO = secondMoment/(1-utilization) - square
}
