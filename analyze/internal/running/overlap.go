package running

import "slices"

// A TimeSum adds up amounts at roles, such as demands or populations, and counts once those that are the
// same time: of the roles that compute on one machine only the largest counts, and so of its pools.
type TimeSum struct {
	apart float64
	// Most systems have one site, which is kept apart so that they allocate nothing.
	first    siteTimes
	hasFirst bool
	others   []siteTimes
}

type siteTimes struct {
	site            string
	computing, held largest
}

type largest struct {
	role   *Role
	amount float64
}

// Add takes the amount at one role. A node's holds its neighbours' work too, so it counts only where the pods' own is not known.
func (t *TimeSum) Add(r *Role, amount float64) {
	switch counted := t.largestBeside(r); {
	case counted == nil || counted.role == nil || (counted.role.Scope == Node) == (r.Scope == Node):
		t.AddWait(r, amount)
	case counted.role.Scope == Node:
		*counted = largest{r, amount}
	}
}

// AddWait takes the waiting at one role. Requests wait behind their neighbours too.
func (t *TimeSum) AddWait(r *Role, amount float64) {
	switch counted := t.largestBeside(r); {
	case r.Layered, r.Calls:
	case counted == nil:
		t.apart += amount
	case counted.role == nil || amount > counted.amount:
		*counted = largest{r, amount}
	}
}

// Counts reports whether a role's amount is part of the totals.
func (t *TimeSum) Counts(r *Role) bool {
	counted := t.largestBeside(r)
	return !r.Layered && !r.Calls && (counted == nil || counted.role == r)
}

// Totals returns the sum at the roles that do the work, and apart from it that at the pools, which are held meanwhile.
func (t *TimeSum) Totals() (served, held float64) {
	served, held = t.apart+t.first.computing.amount, t.first.held.amount
	for _, s := range t.others {
		served, held = served+s.computing.amount, held+s.held.amount
	}
	return served, held
}

// Fits reports whether some time fits in what is left of a response time, but for counters that are read at different moments.
// Of one site's pools only the largest is in the totals. Another is held apart from it if its time fits.
func Fits(seconds, left float64) bool {
	const leastRoom = 0.9 // a judgement
	return leastRoom*seconds <= left
}

// largestBeside returns the largest of the roles that overlap r, or nil if none can.
func (t *TimeSum) largestBeside(r *Role) *largest {
	if !r.Computes && !r.Holds {
		return nil
	}
	site := &t.first
	if !t.hasFirst {
		t.first.site, t.hasFirst = r.Site, true
	} else if r.Site != t.first.site {
		i := slices.IndexFunc(t.others, func(s siteTimes) bool { return s.site == r.Site })
		if i < 0 {
			i, t.others = len(t.others), append(t.others, siteTimes{site: r.Site})
		}
		site = &t.others[i]
	}
	if r.Holds {
		return &site.held
	}
	return &site.computing
}
