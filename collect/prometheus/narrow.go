package prometheus

import (
	"context"
	"errors"
	"fmt"
	"slices"
)

// A narrowing finds what a server takes in place of the queries of one read that it refuses.
type narrowing struct {
	*api
	// canShorten says that the caller answers a limit on samples with a shorter window.
	canShorten bool
	// serverWorks is set once the server has taken a query that differs from a refused one only in its name.
	serverWorks bool
}

// errReadAgain says that a name was left out after some of its series had been read. Those would pass for a fall in load.
var errReadAgain = errors.New("a metric was refused in part")

// replace returns the queries to send in place of one that failed: none if its name is left out, and an error if nothing would help.
func (w *narrowing) replace(ctx context.Context, q rawQuery, err error) ([]rawQuery, error) {
	n := &w.names
	var r *refusal
	switch {
	case !errors.As(err, &r), r.isBusy():
		return nil, err
	case !q.exact && r.refusesPattern():
		n.singly = true
		q.part = part{}
		return w.arrange(q), nil
	case len(q.names) > 1 && len(n.pattern(q.names)) > w.querySize(): // the server turned out to take no POST
		return w.arrange(q), nil
	case isOverLimit(r) && (w.canShorten || !r.isAboutQuery()), !r.isAboutQuery() && !r.hasTooManySeries():
		return nil, err
	}
	if !r.hasTooManySeries() && !r.isAggregated() && !w.serverWorks {
		// Thanos also answers 422 while a store is down, and then to any name.
		if w.ask(ctx, w.request(q.of("oplawd_no_such_metric")), eachSeries(func(*result) error { return nil })) != nil {
			return nil, err
		}
		w.serverWorks = true
	}
	if middle := len(q.names) / 2; middle > 0 {
		if isTooMuch(r) {
			n.beginsQuery[q.names[middle]] = true
		}
		return []rawQuery{q.of(q.names[:middle]...), q.of(q.names[middle:]...)}, nil
	}
	if isTooMuch(r) {
		if queries, err := w.divideName(ctx, q); len(queries) > 0 || err != nil {
			return queries, err
		}
	}
	if n.leaveOut(q.names[0], r, q.to); q.part != (part{}) {
		return nil, fmt.Errorf("%w: %w", errReadAgain, r)
	}
	return nil, nil
}

// isTooMuch reports whether a query for fewer series may succeed.
func isTooMuch(r *refusal) bool { return r.hasTooManySeries() || r.isAboutQuery() && isOverLimit(r) }

// divideName returns queries that the server takes for the parts of one name, and keeps those parts for later reads.
func (w *narrowing) divideName(ctx context.Context, q rawQuery) (queries []rawQuery, err error) {
	n, name := &w.names, q.names[0]
	others := slices.DeleteFunc(slices.Clone(n.partsOf(name)), func(p part) bool { return p == q.part })
	parts, err := divide(q.part, maxParts-len(others), func(p part) (fit, error) {
		trial, outcome := q, empty
		trial.part = p
		err := w.ask(ctx, w.request(trial), eachSeries(func(*result) error { outcome = fits; return nil }))
		if r := (*refusal)(nil); errors.As(err, &r) && isTooMuch(r) {
			return tooLarge, nil
		}
		return outcome, err
	})
	if len(parts) > 0 {
		n.parts[name] = append(others, parts...)
	}
	for _, q.part = range parts {
		queries = append(queries, q)
	}
	return queries, err
}
