package queueing

import "math"

// A factor is one station's term in the product form: f(k) = D^k / (speed(1)·…·speed(k)).
//
// Closed networks are solved by convolving factors. That only ever adds positive numbers, whereas
// mean value analysis finds a multi-server station's idle chance by subtraction, and fails near the knee.
type factor struct {
	// head is f(0) to f(L−1). From f(L) = first on, each term is ratio times the last.
	head  []wide
	first wide
	ratio float64
}

func newFactor(s Station, users int) factor {
	levels := s.levels(users)
	f := factor{head: make([]wide, levels), first: unity, ratio: s.Demand / s.speed(levels)}
	for k := range f.head {
		f.head[k] = f.first
		f.first = f.first.scale(s.Demand / s.speed(k+1))
	}
	return f
}

// convolve returns Σ f(k)·g(n−k) for every n of g.
func (f factor) convolve(g []wide) []wide {
	out := make([]wide, len(g))
	var tail wide
	for n := range out {
		if n >= len(f.head) {
			tail = tail.scale(f.ratio).add(f.first.mul(g[n-len(f.head)]))
		}
		out[n] = dotBack(f.head, g, n).add(tail)
	}
	return out
}

// meanPresent returns the mean number at the station for each population, Σ k·f(k)·rest(n−k) / all(n),
// from the normalising constants of the rest of the network and of all of it.
func (f factor) meanPresent(rest, all []wide) []float64 {
	weighted := make([]wide, len(f.head))
	for k, w := range f.head {
		weighted[k] = w.scale(float64(k))
	}
	present := make([]float64, len(all))
	var tail, moment wide
	for n := range present {
		if n >= len(f.head) {
			entering := f.first.mul(rest[n-len(f.head)])
			moment = moment.add(tail).scale(f.ratio).add(entering.scale(float64(len(f.head))))
			tail = tail.scale(f.ratio).add(entering)
		}
		present[n] = dotBack(weighted, rest, n).add(moment).over(all[n])
	}
	return present
}

// thinking returns the normalising constants Z^n/n! of a network that is all delay.
func thinking(thinkTime float64, users int) []wide {
	g := make([]wide, users+1)
	g[0] = unity
	for n := 1; n <= users; n++ {
		g[n] = g[n-1].scale(thinkTime / float64(n))
	}
	return g
}

// leaveOneOut calls visit for each of the stations with g convolved with all the
// others. Halving the list takes K·log K convolutions instead of K².
func leaveOneOut(stations []int, g []wide, convolve func(station int, g []wide) []wide, visit func(station int, rest []wide)) {
	if len(stations) <= 1 {
		for _, i := range stations {
			visit(i, g)
		}
		return
	}
	halves := [2][]int{stations[:len(stations)/2], stations[len(stations)/2:]}
	for h, half := range halves {
		rest := g
		for _, i := range halves[1-h] {
			rest = convolve(i, rest)
		}
		leaveOneOut(half, rest, convolve, visit)
	}
}

// passes is how often leaveOneOut and its caller convolve each of so many stations.
func passes(stations int) float64 { return 2 + math.Ceil(math.Log2(float64(max(1, stations)))) }

// A sweep holds a closed network's solution for every population from 0 up.
type sweep struct {
	throughput []float64
	// waits is by station, then population. It is nil for a station where nothing waits.
	waits [][]float64
}

// queues reports whether anything can wait at the station.
func (s Station) queues() bool { return !s.Delay && s.Demand > 0 }

// steps estimates the multiply-adds that productForm takes.
func (n Network) steps(users int) float64 {
	var single, levels, several int
	for _, s := range n.Stations {
		if l := s.levels(users); s.queues() && l > 1 {
			levels += l
			several++
		} else if s.queues() {
			single++
		}
	}
	const overhead = 8 // of one population at one station, beyond its levels
	return float64(users) * (float64(levels+overhead*several)*passes(several) + float64(overhead*single))
}

// productForm solves the network exactly for exponential service, with
// delay seconds a cycle spent outside the stations that queue.
func (n Network) productForm(delay float64, users int) sweep {
	factors := make([]factor, len(n.Stations))
	var single, several []int
	base := thinking(delay, users)
	for i, s := range n.Stations {
		if !s.queues() {
			continue
		}
		if factors[i] = newFactor(s, users); len(factors[i].head) > 1 {
			several = append(several, i)
		} else {
			single = append(single, i)
			base = factors[i].convolve(base)
		}
	}
	all := base
	for _, i := range several {
		all = factors[i].convolve(all)
	}

	sw := sweep{throughput: make([]float64, users+1), waits: make([][]float64, len(n.Stations))}
	for k := 1; k <= users; k++ {
		sw.throughput[k] = all[k-1].over(all[k])
	}
	for _, i := range single {
		sw.waits[i] = singleServerWaits(n.Stations[i].alone(), sw.throughput)
	}
	leaveOneOut(several, base, func(i int, g []wide) []wide { return factors[i].convolve(g) }, func(i int, rest []wide) {
		s, waits := n.Stations[i], factors[i].meanPresent(rest, all)
		for k := 1; k <= users; k++ {
			waits[k] = waits[k]/sw.throughput[k] - s.alone()
			if len(s.Speeds) == 0 && float64(k) <= s.finalSpeed() {
				waits[k] = 0 // a server each, so the difference is only rounding
			}
		}
		sw.waits[i] = waits
	})
	return sw
}

// singleServerWaits applies the arrival theorem: a request waits for those
// whom the network would hold there with one user fewer.
func singleServerWaits(service float64, throughput []float64) []float64 {
	waits := make([]float64, len(throughput))
	for k := 2; k < len(waits); k++ {
		waits[k] = service * throughput[k-1] * (service + waits[k-1])
	}
	return waits
}
