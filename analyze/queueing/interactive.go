package queueing

import (
	"errors"
	"fmt"
	"math"
)

// Interactive holds the four quantities of the interactive response time law, N = X·(R + Z).
// With no think time it is Little's law, and holds for any boundary.
type Interactive struct{ Users, Throughput, ResponseTime, ThinkTime float64 }

// Complete computes the one quantity that is NaN from the other three.
func (l Interactive) Complete() (Interactive, error) {
	quantities := []struct {
		name     string
		value    *float64
		computed float64
	}{
		{"the number of users", &l.Users, l.Throughput * (l.ResponseTime + l.ThinkTime)},
		{"the throughput", &l.Throughput, l.Users / (l.ResponseTime + l.ThinkTime)},
		{"the response time", &l.ResponseTime, excess(l.Users/l.Throughput, l.ThinkTime)},
		{"the think time", &l.ThinkTime, excess(l.Users/l.Throughput, l.ResponseTime)},
	}
	var unknown []int
	for i, q := range quantities {
		if math.IsNaN(*q.value) {
			unknown = append(unknown, i)
		} else if err := nonNegative(q.name, *q.value); err != nil {
			return Interactive{}, err
		}
	}
	if len(unknown) != 1 {
		return Interactive{}, errors.New("give three of users, throughput, response time and think time")
	}
	q := quantities[unknown[0]]
	if q.computed < 0 {
		return Interactive{}, fmt.Errorf("%s would be %.4g s: so few users cannot make so many requests", q.name, q.computed)
	}
	if math.IsNaN(q.computed) || math.IsInf(q.computed, 0) {
		return Interactive{}, fmt.Errorf("%s does not follow from values that are zero", q.name)
	}
	*q.value = q.computed
	return l, nil
}

// excess returns a − b, or 0 where they differ only by rounding.
func excess(a, b float64) float64 {
	if meets(a, b) && meets(b, a) {
		return 0
	}
	return a - b
}
