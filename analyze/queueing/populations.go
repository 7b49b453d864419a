package queueing

import (
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"
)

const (
	// maxPopulations is how many classes may have users of their own.
	maxPopulations = 20
	// maxLattice is the most combinations of the classes' populations that are enumerated.
	maxLattice = 500_000
	// newtonRounds is what matching the populations usually stays within, for estimating its cost.
	newtonRounds = 8
)

// populationCurve solves a network whose classes have users of their own, one population at a time.
func (n Network) populationCurve(users []int) ([]Solution, error) {
	if len(n.Classes) > maxPopulations {
		return nil, tooLarge("%d classes with users of their own; the limit is %d", len(n.Classes), maxPopulations)
	}
	one := n.blend(n.mix())
	if err := one.checkSize(slices.Max(users)); err != nil {
		return nil, err
	}
	// One method serves the whole curve, so that it has no step where the method changes.
	var exactSteps, approximateSteps float64
	for _, u := range users {
		exactSteps += n.withUsers(u).latticeSteps()
		approximateSteps += one.steps(one.reach(u)) * float64(newtonRounds*len(n.Classes))
	}
	solve := Network.enumerate
	if exactSteps > maxSteps/2 || !one.isProductForm() {
		solve = Network.matchPopulations
		if approximateSteps > maxSteps {
			return nil, tooLarge("these populations take %.2g steps, as classes with users of their own are solved for each anew; the limit is %.2g",
				approximateSteps, maxSteps)
		}
	}
	curve := make([]Solution, len(users))
	for i, u := range users {
		sized := n.withUsers(u)
		sol, err := solve(sized)
		if err != nil {
			return nil, err
		}
		sol.Users = u
		for j, c := range sized.Classes {
			sol.Classes[j].Users = c.Users
		}
		curve[i] = sol
	}
	return curve, nil
}

// withUsers divides users among the classes in their present proportions. It uses
// Sainte-Laguë's method, under which no class shrinks as the total grows.
func (n Network) withUsers(users int) Network {
	old := n.Classes
	n.Classes = slices.Clone(old)
	left, total := users, n.ownUsers()
	for j, c := range old {
		n.Classes[j].Users = max(0, int(float64(users)*float64(c.Users)/float64(total))-len(old))
		left -= n.Classes[j].Users
	}
	claim := func(j int) float64 { return float64(old[j].Users) / float64(2*n.Classes[j].Users+1) }
	for ; left > 0; left-- {
		next := 0
		for j := range old {
			if claim(j) > claim(next) {
				next = j
			}
		}
		n.Classes[next].Users++
	}
	return n
}

func (n Network) ownUsers() int {
	var total int
	for _, c := range n.Classes {
		total += c.Users
	}
	return total
}

// matchPopulations approximates classes with users of their own by users who mix the classes,
// at the mix under which the mean number in each class is right. Its error falls as the classes grow.
func (n Network) matchPopulations() (Solution, error) {
	var active []int
	for j, c := range n.Classes {
		if c.Users > 0 {
			active = append(active, j)
		}
	}
	// The unknowns are the logarithms of the shares, relative to that of the last class.
	free, last := active[:len(active)-1], active[len(active)-1]
	users, start := n.ownUsers(), n.mix()
	var sol Solution
	mismatch := func(x []float64) []float64 {
		shares := slices.Clone(start)
		for i, j := range free {
			shares[j] *= math.Exp(x[i])
		}
		shares = normalized(shares)
		sol = n.withClasses(n.blend(shares).closed(users)(users), shares)
		surplus := func(j int) float64 {
			c, got := n.Classes[j], sol.Classes[j]
			return math.Log(got.Throughput * (got.ResponseTime + c.thinkTime(n.ThinkTime)) / float64(c.Users))
		}
		out := make([]float64, len(free))
		for i, j := range free {
			out[i] = surplus(j) - surplus(last)
		}
		return out
	}
	if !findRoot(mismatch, len(free)) {
		return Solution{}, errors.New("no mix of requests was found that gives each class its users; give the classes shares instead")
	}
	sol.Exact = sol.Exact && len(free) == 0
	return sol, nil
}

// findRoot drives f to zero by Newton's method from the origin. Its last call of f is at the root.
func findRoot(f func([]float64) []float64, size int) bool {
	x := make([]float64, size)
	fx := f(x)
	for round := 0; size > 0 && norm(fx) > 1e-8; round++ {
		step, ok := newtonStep(f, x, fx)
		if !ok || round > 12*newtonRounds {
			return false
		}
		next := make([]float64, size)
		for length := min(1, 3/norm(step)); ; length /= 2 {
			for i := range next {
				next[i] = x[i] - length*step[i]
			}
			if fnext := f(next); norm(fnext) < norm(fx) {
				x, fx = next, fnext
				break
			} else if length*norm(step) < 1e-13 {
				return norm(f(x)) < 1e-5
			}
		}
	}
	return !math.IsNaN(norm(fx))
}

func newtonStep(f func([]float64) []float64, x, fx []float64) ([]float64, bool) {
	const nudge = 1e-7
	jacobian := mat.NewDense(len(x), len(x), nil)
	for j := range x {
		moved := slices.Clone(x)
		moved[j] += nudge
		for i, v := range f(moved) {
			jacobian.Set(i, j, (v-fx[i])/nudge)
		}
	}
	var step mat.VecDense
	if err := step.SolveVec(jacobian, mat.NewVecDense(len(fx), fx)); err != nil {
		return nil, false
	}
	length := norm(step.RawVector().Data)
	return step.RawVector().Data, length > 0 && !math.IsInf(length, 0)
}

func norm(xs []float64) float64 {
	var squares float64
	for _, x := range xs {
		squares += x * x
	}
	return math.Sqrt(squares)
}
