package cost

import (
	"math"
	"slices"

	"github.com/oplawd/oplawd/analyze/internal/running"
)

// The places of the state's parts in a vector. Demands are in seconds, at the highest load seen.
const (
	background = iota // b, in servers
	bend              // the power of the load by which a request's cost grows
	outside           // the part of a request's demand that the service's own counter does not show
	wander            // the share by which the work is off for a few minutes
	drift             // the change in the mean demand since the last Rebase
	failed            // the demand of a request that fails or is rejected
	classes           // the demand of the class in the first slot; the others follow
)

// A vector has room for the largest state. A belief uses as many places as its system has had classes.
type vector [classes + running.ClassSlots]float64

// A belief is a normal distribution of the state, and the log of its weight among the others.
type belief struct {
	Weight     float64   `json:"weight"`
	Mean       []float64 `json:"mean"`
	Covariance []float64 `json:"covariance"` // by rows
}

func (b *belief) clone() belief {
	return belief{b.Weight, slices.Clone(b.Mean), slices.Clone(b.Covariance)}
}

// expect returns the mean of h·state.
func (b *belief) expect(h *vector) (sum float64) {
	for i, x := range b.Mean {
		sum += h[i] * x
	}
	return sum
}

// covariance returns that of each part of the state with h·state, and the variance of the latter.
func (b *belief) covariance(h *vector) (with vector, variance float64) {
	n := len(b.Mean)
	for i, x := range h[:n] {
		if x != 0 {
			for j, p := range b.Covariance[i*n : i*n+n] {
				with[j] += x * p
			}
		}
	}
	for i, x := range h[:n] {
		variance += x * with[i]
	}
	return with, max(0, variance)
}

// widen adds a random step along a direction. A negative variance takes one away.
func (b *belief) widen(direction *vector, variance float64) {
	n := len(b.Mean)
	for i, d := range direction[:n] {
		if d != 0 {
			for j := range n {
				b.Covariance[i*n+j] += variance * d * direction[j]
			}
		}
	}
}

// shift moves the mean so far along a direction.
func (b *belief) shift(direction *vector, by float64) {
	for i := range b.Mean {
		b.Mean[i] += by * direction[i]
	}
}

// update is Kalman's step: h·state was observed with a noise of some variance, and missed its mean by so much.
func (b *belief) update(h *vector, miss, noise float64) {
	with, variance := b.covariance(h)
	b.shift(&with, miss/(variance+noise))
	b.widen(&with, -1/(variance+noise))
}

// replace makes one part of the state h·state, in the covariance, and gives it a mean. The state grows to have that part.
func (b *belief) replace(part int, h *vector, mean float64) {
	with, variance := b.covariance(h)
	if n := len(b.Mean); part >= n {
		larger := make([]float64, (part+1)*(part+1))
		for i := range n {
			copy(larger[i*(part+1):], b.Covariance[i*n:i*n+n])
		}
		b.Mean, b.Covariance = append(b.Mean, make([]float64, part+1-n)...), larger
	}
	n := len(b.Mean)
	for i := range n {
		b.Covariance[i*n+part], b.Covariance[part*n+i] = with[i], with[i]
	}
	b.Mean[part], b.Covariance[part*n+part] = mean, variance
}

// fade leaves a share of one part of the state, and adds as much doubt as keeps it at a standard deviation in the long run.
func (b *belief) fade(part int, left, deviation float64) {
	n := len(b.Mean)
	for i := range n {
		b.Covariance[i*n+part] *= left
		b.Covariance[part*n+i] *= left
	}
	b.Mean[part] *= left
	b.Covariance[part*n+part] += deviation * deviation * (1 - left*left)
}

// keepPositive moves the mean to the likeliest state in which no time is negative, and charges the weight for the distance.
func (b *belief) keepPositive() {
	for part, x := range b.Mean {
		if x < 0 && (part == background || part == outside || part >= failed) {
			if with, variance := b.covariance(unit(part)); variance > 0 {
				b.shift(&with, -x/variance)
				b.Weight -= x * x / variance / 2
			}
			b.Mean[part] = 0
		}
	}
}

var units = func() (all [len(vector{})]vector) {
	for i := range all {
		all[i][i] = 1
	}
	return all
}()

// unit returns the vector that picks one part of the state.
func unit(part int) *vector { return &units[part] }

// An outline is the mean and variance of a belief's background, and of its busy time at the present load.
type outline [2]struct{ mean, variance float64 }

func (b *belief) outline(h *vector) (o outline) {
	o[0].mean, o[0].variance = b.Mean[background], b.Covariance[0]
	_, o[1].variance = b.covariance(h)
	o[1].mean = b.expect(h)
	return o
}

// Two beliefs are about as sure within a factor of likeVariance. It is a judgement.
const likeVariance = 2

// alike reports whether two beliefs lie within a standard deviation of each other, and are about as sure.
func (o *outline) alike(p *outline) bool {
	for i := range o {
		least, most := min(o[i].variance, p[i].variance), max(o[i].variance, p[i].variance)
		if most > likeVariance*least || math.Abs(o[i].mean-p[i].mean) > math.Sqrt(least) {
			return false
		}
	}
	return true
}
