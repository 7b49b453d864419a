package queueing

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"
)

// Routing holds at [i][j] the chance that a request goes from station i to station j.
// What a row lacks of 1 is the chance that the request is complete and leaves.
type Routing [][]float64

// roundingOfSums is how far from 1 probabilities may add up.
const roundingOfSums = 1e-9

// Flows solves λ_i = r_i + Σ_j p_ji·λ_j for the rate into each station, given the rates r from outside.
// If r is each station's share of the requests that enter, the flows are the visits of one request.
func (r Routing) Flows(outside []float64) ([]float64, error) {
	balance, err := r.factorize(outside)
	if err != nil {
		return nil, err
	}
	return solveFlows(balance, outside)
}

// MaxOutsideRates returns for each station the outside rate there at which the network becomes
// unstable while the other outside rates stay. A capacity is the most visits a second that
// a station can serve, m/S, and may be +Inf. A result is 0 if no rate there is stable.
func (r Routing) MaxOutsideRates(outside, capacities []float64) ([]float64, error) {
	balance, err := r.factorize(outside)
	if err != nil {
		return nil, err
	}
	if len(capacities) != len(r) || !(slices.Min(capacities) > 0) {
		return nil, fmt.Errorf("want %d capacities above zero", len(r))
	}
	flows, err := solveFlows(balance, outside)
	if err != nil {
		return nil, err
	}
	limits := make([]float64, len(r))
	for entry := range limits {
		unit := make([]float64, len(r))
		unit[entry] = 1
		visits, err := solveFlows(balance, unit)
		if err != nil {
			return nil, err
		}
		limits[entry] = math.Inf(1)
		for i, v := range visits {
			if others := flows[i] - v*outside[entry]; saturates(others, capacities[i]) {
				limits[entry] = 0
			} else {
				limits[entry] = min(limits[entry], (capacities[i]-others)/v)
			}
		}
	}
	return limits, nil
}

// factorize checks the routing and returns I − P.
func (r Routing) factorize(outside []float64) (*mat.LU, error) {
	if len(r) > maxStations {
		return nil, tooLarge("%d stations; the limit is %d", len(r), maxStations)
	}
	if len(r) == 0 || len(outside) != len(r) {
		return nil, fmt.Errorf("routing for %d stations, and outside rates for %d", len(r), len(outside))
	}
	balance := mat.NewDense(len(r), len(r), nil)
	for i, row := range r {
		if len(row) != len(r) {
			return nil, fmt.Errorf("row %d of the routing has %d entries for %d stations", i, len(row), len(r))
		}
		err := nonNegative("the outside rate", outside[i])
		for j, p := range row {
			err = cmp.Or(err, nonNegative("a probability", p))
			balance.Set(i, j, -p)
		}
		if err != nil {
			return nil, fmt.Errorf("station %d: %w", i, err)
		}
		if sum(row) > 1+roundingOfSums {
			return nil, fmt.Errorf("the routes from station %d add up to %g, which is more than 1", i, sum(row))
		}
		balance.Set(i, i, 1-row[i])
	}
	if i, ok := r.Trap(); ok {
		return nil, fmt.Errorf("a request that reaches station %d never leaves", i)
	}
	var lu mat.LU
	lu.Factorize(balance)
	return &lu, nil
}

// Trap returns a station from which no route leads out, if there is one.
func (r Routing) Trap() (station int, found bool) {
	leaves := make([]bool, len(r))
	var frontier []int
	for i, row := range r {
		if leaves[i] = sum(row) < 1-roundingOfSums; leaves[i] {
			frontier = append(frontier, i)
		}
	}
	for ; len(frontier) > 0; frontier = frontier[1:] {
		for i, row := range r {
			if to := frontier[0]; !leaves[i] && to < len(row) && row[to] > 0 {
				leaves[i], frontier = true, append(frontier, i)
			}
		}
	}
	station = slices.Index(leaves, false)
	return station, station >= 0
}

func solveFlows(balance *mat.LU, outside []float64) ([]float64, error) {
	var solved mat.VecDense
	if err := balance.SolveVecTo(&solved, true, mat.NewVecDense(len(outside), outside)); err != nil {
		return nil, fmt.Errorf("requests leave too seldom for the flows to be solved: %w", err)
	}
	flows := solved.RawVector().Data
	noise := 1e-14 * slices.Max(flows)
	for i, f := range flows {
		if f <= noise {
			flows[i] = 0
		}
	}
	return flows, nil
}
