package queueing

import (
	"math"
	"slices"
)

// A lattice numbers every combination of the classes' populations, from none to all users.
// Point size−1−p holds the users that point p leaves out.
type lattice struct {
	users, strides []int
	size           int
}

func newLattice(classes []Class) lattice {
	l := lattice{size: 1}
	for _, c := range classes {
		l.users, l.strides = append(l.users, c.Users), append(l.strides, l.size)
		l.size *= c.Users + 1
	}
	return l
}

// each visits the points in order, with the number of each class there and their total.
func (l lattice) each(visit func(point int, counts []int, total int)) {
	counts, total := make([]int, len(l.users)), 0
	for point := range l.size {
		visit(point, counts, total)
		for j := range counts {
			if counts[j] < l.users[j] {
				counts[j]++
				total++
				break
			}
			total -= counts[j]
			counts[j] = 0
		}
	}
}

// oneMore returns Σ demands[c]·g(point less one user of class c).
func (l lattice) oneMore(g []wide, demands []float64, point int, counts []int) wide {
	var total wide
	for j, count := range counts {
		if count > 0 {
			total = total.add(g[point-l.strides[j]].scale(demands[j]))
		}
	}
	return total
}

// factor returns a station's term in the product form at every point.
func (l lattice) factor(s Station, demands []float64) []wide {
	f := make([]wide, l.size)
	f[0] = unity
	l.each(func(point int, counts []int, total int) {
		if total > 0 {
			f[point] = l.oneMore(f, demands, point, counts).scale(1 / s.speed(total))
		}
	})
	return f
}

// convolve adds a station to the normalising constants g, by the number k present at it.
// From the level at which its speed is flat, one pass sums over all larger k.
func (l lattice) convolve(g []wide, s Station, demands []float64, levels int) []wide {
	out, exactly, previous := slices.Clone(g), slices.Clone(g), make([]wide, l.size)
	for k := 1; k <= levels; k++ {
		exactly, previous = previous, exactly
		slowness := 1 / s.speed(k)
		l.each(func(point int, counts []int, _ int) {
			w := l.oneMore(previous, demands, point, counts)
			if k == levels {
				w = w.add(l.oneMore(exactly, demands, point, counts))
			}
			exactly[point] = w.scale(slowness)
			out[point] = out[point].add(exactly[point])
		})
	}
	return out
}

// latticeSteps estimates the multiply-adds that enumerate takes; +Inf if it would not fit in memory.
func (n Network) latticeSteps() float64 {
	size, levels := 1.0, 0
	for _, c := range n.Classes {
		size *= float64(c.Users + 1)
	}
	if size > maxLattice {
		return math.Inf(1)
	}
	for _, s := range n.Stations {
		if !s.Delay {
			levels += s.levels(n.ownUsers()) + 1
		}
	}
	return 3 * size * float64(len(n.Classes)+1) * float64(levels+1) * passes(len(n.Stations))
}

// enumerate solves classes with users of their own exactly, by convolution over their lattice.
func (n Network) enumerate() (Solution, error) {
	l, users := newLattice(n.Classes), n.ownUsers()
	delays, demands := make([]float64, len(n.Classes)), make([][]float64, len(n.Stations))
	for j, c := range n.Classes {
		delays[j] = c.thinkTime(n.ThinkTime)
	}
	var queues []int
	for i, s := range n.Stations {
		for j, c := range n.Classes {
			demands[i] = append(demands[i], c.demand(s))
			if s.Delay && !s.Overlaps {
				delays[j] += c.demand(s)
			}
		}
		if !s.Delay {
			queues = append(queues, i)
		}
	}
	convolve := func(i int, g []wide) []wide {
		return l.convolve(g, n.Stations[i], demands[i], n.Stations[i].levels(users))
	}
	base := l.factor(Station{Delay: true}, delays)
	all := base
	for _, i := range queues {
		all = convolve(i, all)
	}
	last := l.size - 1
	throughputs := make([]float64, len(n.Classes))
	for j, c := range n.Classes {
		if c.Users > 0 {
			throughputs[j] = all[last-l.strides[j]].over(all[last])
		}
	}
	present := make([][]float64, len(n.Stations))
	leaveOneOut(queues, base, convolve, func(i int, rest []wide) {
		f := l.factor(n.Stations[i], demands[i])
		present[i] = make([]float64, len(n.Classes))
		l.each(func(point int, counts []int, _ int) {
			chance := f[point].mul(rest[last-point]).over(all[last])
			for j, count := range counts {
				present[i][j] += float64(count) * chance
			}
		})
	})
	return n.classSolution(throughputs, present), nil
}

// classSolution assembles a result from each class's throughput and
// its mean number at each station, which is nil for a delay station.
func (n Network) classSolution(throughputs []float64, present [][]float64) Solution {
	throughput, shares := sum(throughputs), normalized(slices.Clone(throughputs))
	one := n.blend(shares)
	waits := make([]float64, len(n.Stations))
	for i, s := range one.Stations {
		if s.queues() {
			waits[i] = sum(present[i])/throughput - s.alone()
		}
	}
	sol := n.withClasses(one.solution(throughput, waits, Station.peakSpeed), shares)
	for j, c := range n.Classes {
		if c.Users == 0 {
			continue
		}
		var residence float64
		for i, s := range n.Stations {
			if !s.Delay {
				residence += present[i][j] / throughputs[j]
			} else if !s.Overlaps {
				residence += c.demand(s)
			}
		}
		sol.Classes[j].ResponseTime = residence
	}
	return sol
}
