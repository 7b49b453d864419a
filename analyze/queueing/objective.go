package queueing

import (
	"cmp"
	"errors"
	"fmt"
	"math"
)

// ErrUnreachable is wrapped by the error for a target that nothing meets. The error says what is in the way.
var ErrUnreachable = errors.New("out of reach")

var errNothingQueues = errors.New("no station queues, so the response time is the same under any load")

func unreachable(format string, args ...any) error {
	return fmt.Errorf("%w: %s", ErrUnreachable, fmt.Sprintf(format, args...))
}

// meets reports whether a value is at most a target, give or take rounding.
func meets(value, target float64) bool { return value <= target*(1+1e-12) }

// MostUsers returns the largest population up to which the mean response time is at most the objective.
func (n Network) MostUsers(objective float64) (int, error) {
	alone, err := n.Closed(1)
	if err := cmp.Or(err, reachable(alone, objective)); err != nil {
		return 0, err
	}
	// R ≥ N/X_max − Z, so the objective is missed by this population at the latest.
	beyond := int(min((objective+alone.Bounds.ThinkTime)*alone.Bounds.MaxThroughput, 2*maxUsers)) + 2
	if n.hasPopulations() {
		return n.mostOwnUsers(objective)
	}
	one := n.blend(n.mix())
	if err := one.checkSize(beyond); err != nil {
		return 0, fmt.Errorf("the answer may need a network that is %w", err)
	}
	solve := one.closed(beyond)
	users := 1
	for users < beyond && meets(solve(users+1).ResponseTime, objective) {
		users++
	}
	return users, nil
}

func (n Network) mostOwnUsers(objective float64) (int, error) {
	var failure error
	first, _ := least(2, maxUsers+1, func(users int) bool {
		if failure != nil {
			return true
		}
		var sol Solution
		sol, failure = n.Closed(users)
		return failure != nil || !meets(sol.ResponseTime, objective)
	})
	if failure != nil {
		return 0, failure
	}
	return first - 1, nil
}

// MostRate returns the highest arrival rate of open traffic at which the mean response time is at most the objective.
func (n Network) MostRate(objective float64) (float64, error) {
	idle, err := n.Open(0)
	if err := cmp.Or(err, reachable(idle, objective)); err != nil {
		return 0, err
	}
	one := n.blend(n.mix())
	low, _ := bisect(0, idle.Bounds.MaxThroughput, func(rate float64) bool { return one.open(rate).ResponseTime > objective })
	return low, nil
}

// reachable checks an objective against the solution at the lightest load.
func reachable(lightest Solution, objective float64) error {
	if err := positive("the objective", objective); err != nil {
		return err
	}
	if !meets(lightest.ResponseTime, objective) {
		return unreachable("a request takes %.4g s even when it never waits", lightest.ResponseTime)
	}
	if math.IsInf(lightest.Bounds.MaxThroughput, 1) {
		return errNothingQueues
	}
	return nil
}

// bisect narrows [low, high] to the point at which past turns true.
func bisect(low, high float64, past func(float64) bool) (float64, float64) {
	for i := 0; i < 80 && high-low > 1e-13*high; i++ {
		if middle := (low + high) / 2; past(middle) {
			high = middle
		} else {
			low = middle
		}
	}
	return low, high
}
