package prometheus

import (
	"context"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/oplawd/oplawd/collect/internal/kubernetes"
	"github.com/oplawd/oplawd/config"
	"github.com/oplawd/oplawd/internal/exposition"
)

// Prometheus answers a query on one CPU, so a large poll would take as long as all its queries together.
const queriesAtOnce = 3

// A rawQuery asks for the samples of some names, after from and up to to.
type rawQuery struct {
	names []string
	// exact asks for the only name as it is spelled, where otherwise a pattern is sent.
	exact bool
	// turn is the matcher of the pods whose turn it is, if they take turns.
	turn string
	// part is the share of the series that is asked for, of a name that has too many for one query.
	part     part
	from, to int64
}

// of returns the same query for other names.
func (q rawQuery) of(names ...string) rawQuery {
	q.names = names
	return q
}

func (a *api) request(q rawQuery) request {
	operator, value := "=", q.names[0]
	if !q.exact {
		operator, value = "=~", a.names.pattern(q.names)
	}
	selector := a.selector(operator, value, q.turn, q.part.matchers)
	return request{endpoint: "query", form: url.Values{"query": {selector + "[" + seconds(q.to-q.from) + "s]"}, "time": {seconds(q.to)}}}
}

// usefulMatchers leaves out series that share a name with those that are read.
func usefulMatchers(mappings []config.Mapping) string {
	// A summary's quantiles go by the name under which a native histogram is asked for.
	const noQuantiles = `quantile=""`
	if len(mappings) > 0 {
		return noQuantiles // a mapping may want anything
	}
	// kube-state-metrics has this phase of no meaning for every pod.
	return noQuantiles + `,phase!="Unknown"`
}

// selector returns PromQL for the user's series of the names that an operator and a value pick, with any more matchers.
func (a *api) selector(operator, value string, more ...string) string {
	return "{" + joinMatchers(slices.Concat([]string{exposition.NameLabel + operator + strconv.Quote(value), a.useful}, more, []string{a.matchers})...) + "}"
}

func joinMatchers(matchers ...string) string {
	return strings.Join(slices.DeleteFunc(matchers, func(m string) bool { return m == "" }), ",")
}

// rawQueries returns the queries for a window.
func (a *api) rawQueries(from, to int64) []rawQuery {
	var always, inTurn []string
	for _, name := range a.names.asked() {
		switch {
		case a.names.isPaused(name, to):
		case a.inTurns && !a.names.singly && kubernetes.DescribesEveryPod(name):
			inTurn = append(inTurn, name)
		default:
			always = append(always, name)
		}
	}
	queries := a.arrange(rawQuery{names: always, from: from, to: to})
	if due := dueMatcher(from, to); due != "" {
		queries = append(queries, a.arrange(rawQuery{names: inTurn, turn: due, from: from - turnEvery, to: to + turnEvery})...)
	}
	return queries
}

// arrange makes of one query as few as the server is known to take.
func (a *api) arrange(all rawQuery) (queries []rawQuery) {
	n := &a.names
	all.exact = n.singly
	for _, group := range n.groups(all.names, a.querySize()) {
		q := all.of(group...)
		for _, q.part = range n.partsOf(group[0]) {
			queries = append(queries, q)
		}
	}
	return queries
}

// raw reads the samples after from and up to to, of every name that is wanted. A query that is refused is
// replaced by narrower ones, unless the caller can shorten the window and that may help.
func (a *api) raw(ctx context.Context, from, to int64, canShorten bool, each func(*result) error) error {
	if err := a.list(ctx, from, to); err != nil {
		return err
	}
	n := &a.names
	atOnce := 1
	if n.sizes != nil && !n.singly && !a.gentle { // a read has shown what the server accepts
		atOnce = queriesAtOnce
	}
	seen, found := n.newTally(), false
	read := eachSeries(func(r *result) error { seen.add(r.Metric); found = true; return each(r) })
	narrower := narrowing{api: a, canShorten: canShorten}
	for queries := a.rawQueries(from, to); len(queries) > 0; {
		var requests []request
		for _, q := range queries {
			requests = append(requests, a.request(q))
		}
		var next []rawQuery
		err := a.askEach(ctx, requests, atOnce, read, func(i int, err error) error {
			if err == nil {
				n.answered(queries[i], found)
				found = false
				return nil
			}
			instead, err := narrower.replace(ctx, queries[i], err)
			next = append(next, instead...)
			return err
		})
		if err != nil {
			return err
		}
		queries = next
	}
	n.sizes = seen.finish()
	return nil
}
