package evaluate

import (
	"math"
	"slices"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/internal/preset"
)

// An Output is one series of a sample, or one fact, and how to work it out.
type Output struct {
	// Series is nil for a fact.
	Series  *collect.Series
	members []Member
	// room is where members starts, since there is mostly one.
	room [1]Member
	// formula is set for a gauge.
	formula *preset.Choice
	squares *squares
	rest    *rest
	periods *periods
	// SecondHand is set if the output is about another service, which may report the same itself.
	SecondHand *Binding
	// fromZero is the rule's. The series has it only when it is known to have just started.
	fromZero bool
	// last is the latest value.
	last float64
	// Sample is the number of the sample that had it.
	Sample int
}

// Server returns the one whose series the output reads, or nil if it reads none.
func (o *Output) Server() *preset.Server {
	if len(o.members) == 0 {
		return nil
	}
	return o.members[0].Term.Choice.Rule.Server
}

// Read returns the output's value in sample number n, if it has one.
func (o *Output) Read(n int) (value float64, ok bool) {
	switch {
	case o.formula != nil:
		if value, ok = o.Gauge(n); !ok && o.Sample > 0 && preset.IsLimit(o.formula.Quantity) {
			return o.last, true
		}
	case slices.ContainsFunc(o.members, func(m Member) bool { return m.Sample != n || !(m.Value >= 0) || math.IsInf(m.Value, 0) }):
		return 0, false
	case o.squares != nil:
		value, ok = o.squares.update(o.members)
	case o.rest != nil:
		value, ok = o.rest.update(o.members[0])
	case o.periods != nil:
		value, ok = o.periods.update(o.members), true
	default:
		for _, m := range o.members {
			value += m.Value * m.Term.Factor
		}
		ok = true
	}
	if !ok {
		return 0, false
	}
	// One that is back from an absence is all new only if it has started again.
	if restarted := value < o.last; o.fromZero && o.Sample > 0 && o.Sample < n-1 && o.Series.FromZero != restarted {
		again := *o.Series
		again.FromZero, o.Series = restarted, &again
	}
	o.last, o.Sample = value, n
	return value, true
}

// Unknown is the value of a Reading that could not be had.
const Unknown = -1

// Gauge works out a formula in sample number n, and reports whether any of its series had a value then.
func (o *Output) Gauge(n int) (float64, bool) {
	f := &o.formula.Formula
	sum, denominator, fresh := f.Constant, 0.0, len(f.Terms) == 0
	// A limit of 0 means none, unless it is one term of several.
	mustBePositive := preset.IsLimit(o.formula.Quantity) && len(f.Terms) == 1
	for _, m := range o.members {
		switch {
		case m.Sample != n:
			continue
		case !(m.Value >= 0), math.IsInf(m.Value, 0), m.Amount() == 0 && mustBePositive,
			m.Value >= 1<<31 && o.formula.Quantity == collect.InFlight && len(f.Terms) == 1: // a count that drifted below zero
			return Unknown, true
		case m.Term.Index == preset.Divisor:
			denominator += m.Amount()
		case o.formula.Quantity == collect.OldestAge:
			sum = max(sum, m.Amount())
		default:
			sum += m.Amount()
		}
		fresh = true
	}
	if f.Divisor != nil {
		if denominator == 0 || sum == 0 && mustBePositive {
			return 0, false
		}
		sum /= denominator
	}
	return max(sum, 0), fresh
}
