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
	"strings"
	"time"

	"github.com/oplawd/oplawd/internal/exposition"
)

const (
	// listEvery is the least time between two listings of the server's names. A listing reaches up to
	// the present, so a poller that lags by this much meets no series before it knows the name.
	listEvery = 60 * second
	// A server that takes one name a query is listed, and asked again for a name that had no samples, after recheckAfter.
	// So is any server for a name that it keeps refusing.
	recheckAfter = 300 * second

	// The names in one query may take this many bytes. VictoriaMetrics takes 16 KiB of query, and proxies 8 KiB of URL.
	maxPosted = 14 << 10
	maxInURL  = 4 << 10
	// Names share a query while they have up to seriesPerQuery in all. Prometheus sorts an answer's series and holds them
	// several times over, so a few answers cost it less time and memory than one that is as large as they are together.
	seriesPerQuery = 20_000
)

// names knows which metrics to ask a server for. The presets have hundreds, a server holds few of them, and it
// may spell those with dots. So the server's own names are listed, and matched as a scrape's would be.
type names struct {
	// wanted holds the presets' names, spelled with underscores.
	wanted map[string]bool
	// stored is the server's spellings of those, sorted. It is empty if the server listed none.
	stored []string
	// sizes holds the number of series that each name had at the last read.
	sizes map[string]int
	// The listing covers these times.
	from, to int64
	// singly is set once the server has refused a pattern of names, as Google's and Azure's do.
	singly bool
	// pausedUntil is the time up to which a name is not asked for.
	pausedUntil map[string]int64
	// beginsQuery holds the names at which a query had to be halved, and parts those that had too many series even alone.
	beginsQuery map[string]bool
	parts       map[string][]part
	// refused holds the names, and keys of PromQL mappings, that are left out. missed also keeps those that have come back.
	refused, missed map[string]*refusal
}

func newNames(table []string) names {
	n := names{
		wanted: map[string]bool{}, pausedUntil: map[string]int64{}, beginsQuery: map[string]bool{}, parts: map[string][]part{},
		refused: map[string]*refusal{}, missed: map[string]*refusal{},
	}
	for _, name := range table {
		n.wanted[underscored(name)] = true
	}
	return n
}

func underscored(name string) string { return exposition.Selector{Name: name}.Key() }

// list finds the names that have samples between two times, unless the last listing still stands.
// A server need not offer listings: without one, all names are asked for.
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
	case errors.As(err, &refused) && !refused.isBusy(), errors.Is(err, errNotAPI), errors.Is(err, errPartial):
		stored = nil
	case err != nil:
		return err
	}
	slices.Sort(stored)
	n.stored, n.from, n.to = slices.Compact(stored), from, max(ahead, to+listEvery)
	maps.DeleteFunc(n.refused, func(name string, _ *refusal) bool {
		return n.wanted[underscored(name)] && !slices.Contains(n.asked(), name)
	})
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

func (n *names) isPaused(name string, at int64) bool {
	until := n.pausedUntil[name]
	return at < until && at >= until-recheckAfter
}

// answered notes that a query succeeded, and whether it found any series.
func (n *names) answered(q rawQuery, found bool) {
	for _, name := range q.names {
		n.takeBack(name)
	}
	if q.exact && q.part == (part{}) && q.turn == "" && !found && q.to-q.from >= listEvery {
		n.pausedUntil[q.names[0]] = q.to + recheckAfter
	}
}

// partsOf returns the parts in which a name is read.
func (n *names) partsOf(name string) []part {
	if parts := n.parts[name]; parts != nil {
		return parts
	}
	return []part{{}}
}

func (n *names) isAskedAlone(name string) bool {
	return n.singly || n.parts[name] != nil || n.refused[name] != nil
}

// groups divides names among queries whose patterns take up to a size. A small server takes as few as can be.
func (n *names) groups(names []string, size int) (groups [][]string) {
	var series, length int
	for i, name := range names {
		spelled := len(n.spelling(name))
		series, length = series+n.sizes[name], length+len("|")+spelled
		if i == 0 || series > seriesPerQuery || length > size || n.beginsQuery[name] || n.isAskedAlone(name) || n.isAskedAlone(names[i-1]) {
			groups, series, length = append(groups, nil), n.sizes[name], spelled
		}
		groups[len(groups)-1] = append(groups[len(groups)-1], name)
	}
	return groups
}

func (n *names) spelling(name string) string {
	if len(n.stored) == 0 {
		return strings.ReplaceAll(name, "_", ".") // either spelling; whatever else matches is dropped on arrival
	}
	return regexp.QuoteMeta(name)
}

// pattern returns a regular expression that matches some names.
func (n *names) pattern(names []string) string {
	spellings := make([]string, len(names))
	for i, name := range names {
		spellings[i] = n.spelling(name)
	}
	return strings.Join(spellings, "|")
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

func (a *api) querySize() int {
	if a.method == http.MethodPost {
		return maxPosted
	}
	return maxInURL
}
