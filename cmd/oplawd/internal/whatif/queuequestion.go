package whatif

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/oplawd/oplawd/analyze/queueing"
)

// The limits of the flags that count, which are those of package queueing.
const (
	MaxUsers    = 1_000_000
	MaxCapacity = 1_000_000
	MaxServers  = 1_000_000_000
	MaxStates   = 10_000
)

// A QueueQuestion holds the flags of oplawd queue. One that was not given is nil or zero.
type QueueQuestion struct {
	ArrivalRate, ThinkTime        *float64
	Users, Servers, Capacity      int
	ServiceTime, ServiceRate, SCV *float64
	Distribution                  string
	Curve                         []float64

	// States is how many state probabilities to give.
	States  int
	Target  queueing.Target
	Compare bool
	// Split is the service rates of a farm.
	Split []float64
	// Throughput and ResponseTime ask for the interactive response time law instead of a model.
	Throughput, ResponseTime *float64
}

// Answer solves the question.
func (q QueueQuestion) Answer() (Answer, error) {
	switch {
	case q.Split != nil:
		return q.answerSplit()
	case q.Throughput != nil || q.ResponseTime != nil:
		return q.answerLaw()
	}
	queue, err := q.queue()
	if err != nil {
		return nil, err
	}
	var size *sizing
	if q.Target != (queueing.Target{}) {
		if queue, size, err = q.size(queue); err != nil {
			return nil, err
		}
	}
	sol, err := queue.Solve()
	if err != nil {
		return nil, err
	}
	a := newQueueAnswer(queue, sol, q.States)
	a.Sizing = size
	if q.Compare {
		if a.Comparison, err = compare(queue); err != nil {
			return nil, flagError("compare", err)
		}
	}
	a.Summary = a.summary()
	return a, nil
}

// given lists the flags that were given.
func (q QueueQuestion) given() []string {
	var flags []string
	for flag, given := range map[string]bool{
		"arrival-rate": q.ArrivalRate != nil, "think-time": q.ThinkTime != nil, "users": q.Users > 0, "servers": q.Servers > 0,
		"capacity": q.Capacity > 0, "service-time": q.ServiceTime != nil, "service-rate": q.ServiceRate != nil, "scv": q.SCV != nil,
		"distribution": q.Distribution != "", "throughput-curve": q.Curve != nil, "states": q.States > 0, "compare": q.Compare,
		"max-p-wait": q.Target.PWait > 0, "max-p-loss": q.Target.PLoss > 0, "max-response-time": q.Target.ResponseTime > 0,
		"split": q.Split != nil, "throughput": q.Throughput != nil, "response-time": q.ResponseTime != nil,
	} {
		if given {
			flags = append(flags, flag)
		}
	}
	slices.Sort(flags)
	return flags
}

// firstGiven returns the first of the flags that was given, or "".
func (q QueueQuestion) firstGiven(flags ...string) string {
	given := q.given()
	if i := slices.IndexFunc(flags, func(flag string) bool { return slices.Contains(given, flag) }); i >= 0 {
		return flags[i]
	}
	return ""
}

// firstGivenExcept returns a flag that was given and is not one of these, or "".
func (q QueueQuestion) firstGivenExcept(flags ...string) string {
	return cmp.Or(slices.DeleteFunc(q.given(), func(flag string) bool { return slices.Contains(flags, flag) })...)
}

func (q QueueQuestion) checkLoad() error {
	switch {
	case q.ArrivalRate != nil && q.Users > 0:
		return errors.New("give --arrival-rate for open traffic or --users for a fixed number of users, not both")
	case q.ArrivalRate == nil && q.Users == 0:
		return errors.New("the load is missing: give --arrival-rate, or --users and --think-time; see oplawd queue --help")
	case q.Users > 0 && q.ThinkTime == nil:
		return errors.New("--users needs --think-time, the mean pause between a user's requests; it is 0 for a batch")
	case q.Users == 0 && q.ThinkTime != nil:
		return errors.New("--think-time goes with --users, not with --arrival-rate")
	case q.Capacity > 0 && q.Capacity < q.Servers:
		return fmt.Errorf("--capacity is %d, but it counts those in service too and --servers is %d", q.Capacity, q.Servers)
	case q.Capacity > 0 && q.Capacity < q.Users && *q.ThinkTime == 0:
		return errors.New("--think-time is 0, so users whom --capacity turns away would retry without pause; give a think time")
	}
	return nil
}

func (q QueueQuestion) queue() (queueing.Queue, error) {
	if err := q.checkLoad(); err != nil {
		return queueing.Queue{}, err
	}
	other := q.firstGiven("service-time", "service-rate", "servers", "scv", "distribution", "max-p-wait", "max-response-time", "compare")
	if q.Curve != nil && other != "" {
		return queueing.Queue{}, fmt.Errorf("--throughput-curve describes the whole service; leave out --%s", other)
	}
	service, err := q.service()
	if err != nil {
		return queueing.Queue{}, err
	}
	queue := queueing.Queue{Users: q.Users, Service: service, Servers: q.Servers, Capacity: q.Capacity}
	if q.Users > 0 {
		queue.ThinkTime = *q.ThinkTime
	} else {
		queue.ArrivalRate = *q.ArrivalRate
	}
	for _, x := range q.Curve {
		queue.Speeds = append(queue.Speeds, x/q.Curve[0])
	}
	// What is left for the model to refuse is a finite queue whose service is not exponential.
	shape, finite := q.firstGiven("distribution", "scv"), q.firstGiven("capacity", "users")
	if shape != "" && finite != "" {
		if _, err := queue.Solve(); err != nil {
			return queueing.Queue{}, fmt.Errorf("--%s with --%s is %s, which has no solution here unless nothing can wait; leave one out", shape, finite, queue.Kendall())
		}
	}
	return queue, nil
}
