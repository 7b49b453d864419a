package prometheus

import (
	"bytes"
	"context"
	"errors"
	"maps"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/oplawd/oplawd/collect/internal/targets"
	"github.com/oplawd/oplawd/config"
	"github.com/oplawd/oplawd/internal/exposition"
	"github.com/oplawd/oplawd/internal/lazyregexp"
)

const (
	// listEvery is the least time between two listings of the server's names. A listing reaches up to
	// the present, so a poller that lags by this much meets no series before it knows the name.
	listEvery = 60 * second
	// A server that takes one name a query is listed, and asked again for a name that had no samples, after recheckAfter.
	recheckAfter = 300 * second

	// The names in one query may take this many bytes. VictoriaMetrics takes 16 KiB of query, and proxies 8 KiB of URL.
	maxPosted = 14 << 10
	maxInURL  = 4 << 10
	// Names share a query while they have up to seriesPerQuery in all. Prometheus sorts an answer's series and holds them
	// several times over, so a few answers cost it less time and memory than one that is as large as they are together.
	seriesPerQuery = 20_000
	// Prometheus answers a query on one CPU, so a large poll would take as long as all its queries together.
	queriesAtOnce = 3
)

// names knows which metrics to ask a server for. The table has hundreds, a server holds few of them, and it
// may spell those with dots. So the server's own names are listed, and matched as a scrape's would be.
type names struct {
	// wanted holds the table's names, spelled with underscores.
	wanted map[string]bool
	// stored is the server's spellings of those, sorted. It is empty if the server listed none.
	stored []string
	// sizes holds the number of series that each name had at the last read.
	sizes map[string]int
	// The listing covers these times.
	from, to int64
	// singly is set once the server has refused a pattern of names, as Google's does.
	singly bool
	// quietUntil is, for such a server, the time up to which a name is not asked for.
	quietUntil map[string]int64
}

func newNames(table []string) names {
	n := names{wanted: map[string]bool{}, quietUntil: map[string]int64{}}
	for _, name := range table {
		n.wanted[underscored(name)] = true
	}
	return n
}

func underscored(name string) string { return exposition.Selector{Name: name}.Key() }

// list finds the names that have samples between two times, unless the last listing still stands.
// A server need not offer listings: without one, the whole table is asked for.
func (a *api) list(ctx context.Context, from, to int64) error {
	n := &a.names
	if from >= n.from && to <= n.to {
		return nil
	}
	ahead := max(to, time.Now().UnixMilli())
	if a.end != 0 {
		ahead = max(to, a.end)
	}
	var stored []string
	form := url.Values{"start": {seconds(from)}, "end": {seconds(ahead + second)}}
	err := a.ask(ctx, request{"label/" + exposition.NameLabel + "/values", form, true}, eachString(func(name string) {
		if n.wanted[underscored(name)] {
			stored = append(stored, name)
		}
	}))
	var refused *refusal
	switch {
	case errors.As(err, &refused), errors.Is(err, errNotAPI), errors.Is(err, errPartial):
		stored = nil
	case err != nil:
		return err
	}
	slices.Sort(stored)
	n.stored, n.from, n.to = slices.Compact(stored), from, max(ahead, to+listEvery)
	if n.singly {
		n.to = max(n.to, to+recheckAfter)
	}
	return nil
}

// asked returns the names to ask for.
func (n *names) asked() []string {
	if len(n.stored) > 0 {
		return n.stored
	}
	return slices.Sorted(maps.Keys(n.wanted))
}

// patterns returns patterns of up to a size that together match some names. A small server takes as few as can be.
func (n *names) patterns(names []string, size int) (patterns []string) {
	var spellings []string
	series := 0
	for _, name := range names {
		if series += n.sizes[name]; series > seriesPerQuery {
			patterns = append(patterns, joinWithin(size, spellings, "|")...)
			spellings, series = nil, n.sizes[name]
		}
		spelling := regexp.QuoteMeta(name)
		if len(n.stored) == 0 {
			spelling = strings.ReplaceAll(name, "_", ".") // either spelling; whatever else matches is dropped on arrival
		}
		spellings = append(spellings, spelling)
	}
	return append(patterns, joinWithin(size, spellings, "|")...)
}

// A tally counts the series of each name in some answers, which have them mostly in runs.
type tally struct {
	sizes map[string]int
	name  string
	run   int
}

// add goes by the text alone, as servers write it. A name that it misses only shares a query with more than it should.
func (t *tally) add(metric []byte) {
	_, name, _ := bytes.Cut(metric, []byte(`"`+exposition.NameLabel+`":"`))
	if name, _, _ = bytes.Cut(name, []byte(`"`)); string(name) != t.name {
		t.finish()
		t.name = string(name)
	}
	t.run++
}

func (t *tally) finish() map[string]int {
	if _, known := t.sizes[t.name]; known {
		t.sizes[t.name] += t.run
	}
	t.run = 0
	return t.sizes
}

func (n *names) newTally() *tally {
	t := &tally{sizes: map[string]int{}}
	for _, name := range n.asked() {
		t.sizes[name] = 0
	}
	return t
}

// joinWithin joins parts into texts of at most size bytes each.
func joinWithin(size int, parts []string, separator string) (joined []string) {
	for _, part := range parts {
		if last := len(joined) - 1; last >= 0 && len(joined[last])+len(separator)+len(part) <= size {
			joined[last] += separator + part
		} else {
			joined = append(joined, part)
		}
	}
	return joined
}

func (a *api) querySize() int {
	if a.method == http.MethodPost {
		return maxPosted
	}
	return maxInURL
}

// usefulMatchers leaves out series that share a name with those that are read.
func usefulMatchers(mappings []config.Mapping) string {
	// A summary's quantiles go by the name under which a native histogram is asked for.
	const noQuantiles = `quantile=""`
	if len(mappings) > 0 {
		return noQuantiles // a mapping may want anything
	}
	// kube-state-metrics's memory limits and its phase of no meaning are a tenth of a cluster's series.
	return noQuantiles + `,unit!="byte",phase!="Unknown"`
}

// selector returns PromQL for the user's series of the names that an operator and a value pick, with any more matchers.
func (a *api) selector(operator, value string, more ...string) string {
	matchers := slices.Concat([]string{exposition.NameLabel + operator + strconv.Quote(value), a.useful}, more, []string{a.matchers})
	return "{" + strings.TrimSuffix(strings.Join(matchers, ","), ",") + "}"
}

func rawQuery(selector string, from, to int64) request {
	return request{endpoint: "query", form: url.Values{"query": {selector + "[" + seconds(to-from) + "s]"}, "time": {seconds(to)}}}
}

// rawQueries returns the queries for a window, by patterns of names.
func (a *api) rawQueries(from, to int64) (queries []request) {
	var always, inTurn []string
	for _, name := range a.names.asked() {
		if a.inTurns && targets.DescribesEveryPod(name) {
			inTurn = append(inTurn, name)
		} else {
			always = append(always, name)
		}
	}
	for _, pattern := range a.names.patterns(always, a.querySize()) {
		queries = append(queries, rawQuery(a.selector("=~", pattern), from, to))
	}
	if due := dueMatcher(from, to); due != "" {
		for _, pattern := range a.names.patterns(inTurn, a.querySize()) {
			queries = append(queries, rawQuery(a.selector("=~", pattern, due), from-turnEvery, to+turnEvery))
		}
	}
	return queries
}

// refusesPattern matches Google's "=~ is an unsupported matchtype for the __name__ label" and "exact matcher on __name__ required".
var refusesPattern = lazyregexp.New(`(?i)(unsupported|not supported|exact match)[^{]*__name__|__name__[^{}=]*(unsupported|not supported)`)

// raw reads the samples after from and up to to, of every name that is wanted.
func (a *api) raw(ctx context.Context, from, to int64, each func(*result) error) error {
	if err := a.list(ctx, from, to); err != nil {
		return err
	}
	n := &a.names
	if !n.singly {
		size, seen := a.querySize(), n.newTally()
		atOnce := 1
		if n.sizes != nil && !a.gentle { // a read has shown what the server accepts
			atOnce = queriesAtOnce
		}
		err := a.askEach(ctx, a.rawQueries(from, to), atOnce, eachSeries(func(r *result) error { seen.add(r.Metric); return each(r) }))
		var refused *refusal
		switch {
		case err == nil:
			n.sizes = seen.finish()
			return nil
		case !errors.As(err, &refused):
			return err
		case a.querySize() < size: // the server turned out to take no POST
			return a.raw(ctx, from, to, each)
		case !refusesPattern.MatchString(refused.message):
			return err
		}
		n.singly = true
	}
	for _, name := range n.asked() {
		if until := n.quietUntil[name]; to < until && to >= until-recheckAfter {
			continue
		}
		found := false
		if err := a.ask(ctx, rawQuery(a.selector("=", name), from, to), eachSeries(func(r *result) error { found = true; return each(r) })); err != nil {
			return err
		}
		if delete(n.quietUntil, name); !found && to-from >= listEvery {
			n.quietUntil[name] = to + recheckAfter
		}
	}
	return nil
}
