package queueing

import (
	"cmp"
	"errors"
	"fmt"
	"math"
)

// A Target is what a queue should achieve. Each figure is a most, and 0 leaves it free.
type Target struct{ PWait, PLoss, ResponseTime float64 }

func (t Target) metBy(s QueueSolution) bool {
	free := math.Inf(1)
	return s.Stable && meets(s.PWait, cmp.Or(t.PWait, free)) && meets(s.PLoss, cmp.Or(t.PLoss, free)) &&
		meets(s.ResponseTime, cmp.Or(t.ResponseTime, free))
}

// LeastServers returns the fewest servers with which the queue is stable and meets the target.
// It ignores q.Servers. The capacity stays, so the waiting room shrinks as servers are added.
func (q Queue) LeastServers(t Target) (int, error) {
	q.Servers = 1
	if err := cmp.Or(q.validate(), allProbabilities([]float64{t.PWait, t.PLoss}), nonNegative("the response time", t.ResponseTime)); err != nil {
		return 0, err
	}
	if len(q.Speeds) > 0 {
		return 0, errors.New("a load-dependent queue has no number of servers to choose")
	}
	if t.ResponseTime > 0 && !meets(q.Service.mean, t.ResponseTime) {
		return 0, unreachable("service alone takes %.4g s, however many servers there are", q.Service.mean)
	}
	if t.ResponseTime > 0 && meets(t.ResponseTime, q.Service.mean) && !q.isFinite() && q.ArrivalRate > 0 {
		return 0, unreachable("service alone takes %.4g s, and some requests wait however many servers there are", q.Service.mean)
	}
	from, limit := int(min(q.ArrivalRate*q.Service.mean, maxServers)), maxServers
	if q.isFinite() {
		from, limit = 1, q.most()
	}
	servers, ok := least(max(1, from), limit, func(m int) bool {
		q.Servers = m
		sol, err := q.Solve()
		return err == nil && t.metBy(sol)
	})
	switch {
	case ok:
		return servers, nil
	case q.isFinite():
		return 0, unreachable("a capacity of %d loses more than that even with a server for every place", q.Capacity)
	}
	return 0, tooLarge("that needs more than %d servers", maxServers)
}

// LeastCapacity returns the smallest K, those in service included, at which
// at most a share pLoss of the arrivals is lost. It ignores q.Capacity.
func (q Queue) LeastCapacity(pLoss float64) (int, error) {
	q.Capacity = 0
	if err := q.validate(); err != nil {
		return 0, err
	}
	switch {
	case !(pLoss > 0 && pLoss < 1):
		return 0, fmt.Errorf("the loss target is %g; it must lie between 0 and 1", pLoss)
	case !q.Service.isExponential():
		return 0, errors.New("sizing a waiting room needs exponential service")
	case q.Users > 0 && q.ThinkTime == 0:
		return max(q.Users, q.servers()), nil
	}
	// Erlang's recursion for the loss holds for any birth and death rates.
	s, loss := q.station(), 1.0
	for k := 1; k <= maxStates; k++ {
		odds := loss * max(0, q.birthRate(k)) * s.Demand / s.speed(k)
		if loss = odds / (1 + odds); k >= q.servers() && meets(loss, pLoss) {
			return k, nil
		}
	}
	if floor := 1 - s.finalSpeed()/(q.ArrivalRate*s.Demand); meets(pLoss, floor) {
		return 0, unreachable("arrivals outrun service, so %.3g%% of them are lost however large the buffer", 100*floor)
	}
	return 0, tooLarge("that needs a capacity above %d", maxStates)
}

// A Comparison is three ways to arrange the same total speed and the same total capacity.
type Comparison struct {
	// Shared is one queue for all m servers.
	Shared QueueSolution
	// Separate is one of m queues, among which the arrivals are divided at random.
	Separate QueueSolution
	// Fast is a single server that is m times as fast.
	Fast QueueSolution
}

// Compare solves an open queue in each arrangement of its servers.
func (q Queue) Compare() (Comparison, error) {
	shared, err := q.Solve()
	m := q.servers()
	switch {
	case err != nil:
		return Comparison{}, err
	case q.Users > 0 || len(q.Speeds) > 0:
		return Comparison{}, errors.New("a comparison needs an arrival rate, and service that does not depend on the load")
	case q.Capacity%m != 0:
		return Comparison{}, fmt.Errorf("a capacity of %d cannot be divided among %d separate queues", q.Capacity, m)
	}
	separate, errSeparate := Queue{ArrivalRate: q.ArrivalRate / float64(m), Service: q.Service, Capacity: q.Capacity / m}.Solve()
	fast, errFast := Queue{ArrivalRate: q.ArrivalRate, Service: q.Service.faster(float64(m)), Capacity: q.Capacity}.Solve()
	if err := cmp.Or(errSeparate, errFast); err != nil {
		return Comparison{}, err
	}
	return Comparison{shared, separate, fast}, nil
}
