package derive

import (
	"math/bits"
	"slices"
)

// Packed is an endless list of Counters, all empty at first. It takes room only for the few quantities that a station has.
// With a plain list in its place, BenchmarkFleet and BenchmarkCallGraph take 8% and 9% more memory.
type Packed struct {
	used slotSet
	// cells has a row for each of the Counters up to the last that is not empty, and in it a cell for each slot that is used.
	cells []cell
}

type cell struct{ sum, seconds float64 }

func (s slotSet) count() int { return bits.OnesCount64(uint64(s)) }

// Append adds a stretch to the ith Counters.
func (p *Packed) Append(i int, c *Counters) {
	if c.used&^p.used != 0 {
		p.widen(p.used | c.used)
	}
	width := p.used.count()
	if before, need := len(p.cells), (i+1)*width; need > cap(p.cells) {
		p.cells = append(make([]cell, 0, need), p.cells...)[:need] // append would leave up to half unused
	} else if need > before {
		p.cells = p.cells[:need]
		clear(p.cells[before:])
	}
	at := i * width
	for left := p.used; left != 0; left, at = left.rest(), at+1 {
		p.cells[at].sum += c.sum[left.first()]
		p.cells[at].seconds += c.seconds[left.first()]
	}
}

// widen makes room in every row for more slots.
func (p *Packed) widen(used slotSet) {
	old := *p
	p.used, p.cells = used, make([]cell, 0, len(old.cells)/max(1, old.used.count())*used.count())
	for len(old.cells) > 0 {
		for left := used; left != 0; left = left.rest() {
			var next cell
			if old.used&(1<<left.first()) != 0 {
				next, old.cells = old.cells[0], old.cells[1:]
			}
			p.cells = append(p.cells, next)
		}
	}
}

// Drop removes the first n Counters.
func (p *Packed) Drop(n int) {
	p.cells = slices.Delete(p.cells, 0, min(n*p.used.count(), len(p.cells)))
}

// Sum sets c to the sum of the Counters from the ith on.
func (p *Packed) Sum(i int, c *Counters) {
	*c = Counters{used: p.used}
	width := p.used.count()
	for left, start := p.used, i*width; left != 0; left, start = left.rest(), start+1 {
		var total cell
		for at := start; at < len(p.cells); at += width {
			total.sum, total.seconds = total.sum+p.cells[at].sum, total.seconds+p.cells[at].seconds
		}
		c.sum[left.first()], c.seconds[left.first()] = total.sum, total.seconds
	}
}
