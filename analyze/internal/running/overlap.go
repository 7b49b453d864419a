package running

import "slices"

// A TimeSum adds up amounts at roles, such as demands or populations, and counts once those that are the
// same time: of the roles that compute on one machine only the largest counts, and so of its pools.
type TimeSum struct {
	apart float64
	sites []siteTimes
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
	case counted == nil || counted.role == nil || counted.role.Node == r.Node:
		t.AddWait(r, amount)
	case counted.role.Node:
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
	served = t.apart
	for _, s := range t.sites {
		served, held = served+s.computing.amount, held+s.held.amount
	}
	return served, held
}

// largestBeside returns the largest of the roles that overlap r, or nil if none can.
func (t *TimeSum) largestBeside(r *Role) *largest {
	if !r.Computes && !r.Holds {
		return nil
	}
	i := slices.IndexFunc(t.sites, func(s siteTimes) bool { return s.site == r.Site })
	if i < 0 {
		i, t.sites = len(t.sites), append(t.sites, siteTimes{site: r.Site})
	}
	if r.Holds {
		return &t.sites[i].held
	}
	return &t.sites[i].computing
}
