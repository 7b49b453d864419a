package queueing

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
)

// A Farm divides Poisson arrivals at random among exponential servers of unequal speed, each with its own queue.
type Farm struct {
	ArrivalRate float64
	// ServiceRates are the servers' μ = 1/S.
	ServiceRates []float64
}

func (f Farm) validate() error {
	if len(f.ServiceRates) == 0 {
		return errors.New("the farm has no servers")
	}
	return cmp.Or(positive("the arrival rate", f.ArrivalRate), allPositive("service rate", f.ServiceRates))
}

// ResponseTime returns R = Σ p_i·R_i for shares of the traffic, which are taken as
// weights. It is +Inf if any server gets as much as it can serve.
func (f Farm) ResponseTime(shares []float64) (float64, error) {
	if err := f.validate(); err != nil {
		return 0, err
	}
	total := sum(shares)
	if len(shares) != len(f.ServiceRates) || slices.Min(shares) < 0 || positive("", total) != nil {
		return 0, fmt.Errorf("want %d shares, none negative and not all zero", len(f.ServiceRates))
	}
	var response float64
	for i, rate := range f.ServiceRates {
		share := shares[i] / total
		if saturates(share*f.ArrivalRate, rate) {
			return math.Inf(1), nil
		}
		response += share / (rate - share*f.ArrivalRate)
	}
	return response, nil
}

// BestSplit returns the shares that minimise the response time. They leave each server spare capacity
// in proportion to √μ, so a fast one gets more than its share of the speed and a slow one may
// get nothing. If no split is stable, the shares are in proportion to the speeds.
func (f Farm) BestSplit() ([]float64, error) {
	if err := f.validate(); err != nil {
		return nil, err
	}
	shares := slices.Clone(f.ServiceRates)
	if saturates(f.ArrivalRate, sum(shares)) {
		return normalized(shares), nil
	}
	var capacity, roots, spare float64
	for _, rate := range slices.Backward(slices.Sorted(slices.Values(f.ServiceRates))) {
		if capacity > 0 && math.Sqrt(rate) <= spare {
			break
		}
		capacity, roots = capacity+rate, roots+math.Sqrt(rate)
		spare = (capacity - f.ArrivalRate) / roots
	}
	for i, rate := range f.ServiceRates {
		shares[i] = max(0, rate-spare*math.Sqrt(rate))
	}
	if sum(shares) == 0 { // traffic so light that it is lost in rounding
		shares[slices.Index(f.ServiceRates, slices.Max(f.ServiceRates))] = 1
	}
	return normalized(shares), nil
}
