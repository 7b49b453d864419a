package evaluate

// A Clock returns the time at which a point was read, in Unix milliseconds.
type Clock func(*Point) int64

// periods makes a running total of values that each cover the last period, as CloudWatch's do.
// Each stands for a rate until the next is read, so it does not matter how often one is repeated.
type periods struct {
	clock Clock
	at    int64
	total float64
}

func (p *periods) update(members []Member) float64 {
	first := members[0]
	now := p.clock(first.Point)
	if p.at != 0 && now > p.at {
		p.total += total(members) * float64(now-p.at) / 1000 / first.Term.Choice.Rule.Period
	}
	p.at = now
	return p.total
}
