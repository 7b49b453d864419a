package prometheus

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"maps"
	"math"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/collect/internal/targets"
	"github.com/oplawd/oplawd/config"
	"github.com/oplawd/oplawd/internal/exposition"
	"github.com/oplawd/oplawd/internal/latency"
)

const (
	// While there are up to fewTimers series of timers, every system is shown, and their buckets are read as they are.
	// With the usual dozen bounds those are a tenth of what one query takes.
	fewTimers = 200
	// Past that the server sums the buckets of the systems that have an objective or are shown, every sumStep.
	sumStep = 60 * second
	// A poller spreads the sums over its polls, so that they are at most sumShare as much work as its other queries.
	// That leaves room for the analysis in a target of 1.3 times the cost without objectives (make bench ARGS='-only objective'), which 0.2 did not.
	sumShare = 0.15
	// A sum that fails may have held up a poll until its timeout, so a poller waits sumRetry before the next.
	sumRetry = 600 * second
)

// latencies is how a source reads the distribution of response times.
type latencies struct {
	// wanted reports whether a target's labels may be those of a system with an objective. It is nil if nothing is to be read.
	wanted  func(labels map[string]string) bool
	byOwner bool
	// summed is set while there are too many timers to read their buckets.
	summed bool
	shown  shownSystems
	// due are the sums that are left of the present round, and failedAt is when one last failed.
	due      []targets.Sum
	failedAt int64
	// budgeted is set for a poller, and debt is the work by which its sums are over their share.
	budgeted bool
	debt     float64
	// failure is why the last query for buckets failed, or nil.
	failure error
}

// ReadPercentiles has the source read histograms and summaries of response times: all of them if there are few, and otherwise
// the histograms of the systems to which a config gives an objective. Call it before Next.
func (s *Source) ReadPercentiles(cfg config.Config) {
	var entries []map[string]*regexp.Regexp
	for _, system := range cfg.Systems {
		if system.Objective == "" {
			continue
		}
		patterns := map[string]*regexp.Regexp{}
		for name, text := range system.Match {
			if pattern, err := regexp.Compile("^(?:" + text + ")$"); err == nil {
				patterns[name] = pattern
			}
		}
		entries = append(entries, patterns)
	}
	// A system's host and service are not known here, so a label that the target lacks rules nothing out.
	wanted := func(labels map[string]string) bool {
		return cfg.Objective != "" || slices.ContainsFunc(entries, func(patterns map[string]*regexp.Regexp) bool {
			for name, pattern := range patterns {
				if value, ok := labels[name]; ok && name != "host" && name != "service" && !pattern.MatchString(value) {
					return false
				}
			}
			return true
		})
	}
	splitsPods := func(s config.System) bool {
		return slices.ContainsFunc([]string{"pod", "instance", "host", "node"}, func(name string) bool { return s.ForEach == name || s.Match[name] != "" })
	}
	l := &s.api.latencies
	l.wanted, l.byOwner, l.budgeted = wanted, !cfg.SystemPerTarget && !slices.ContainsFunc(cfg.Systems, splitsPods), s.poll != nil
}

// ReadPercentiles is as for a Source.
func (d *Digest) ReadPercentiles(cfg config.Config) { d.source.ReadPercentiles(cfg) }

// fetchLatencies adds to a batch that has its counters. A failure costs only the percentiles.
func (a *api) fetchLatencies(ctx context.Context, b *batch, from, to int64) {
	l := &a.latencies
	if l.wanted == nil {
		return
	}
	names, timers := map[string]bool{}, 0
	for _, in := range b.inputs {
		if t := in.Timer(); t != nil {
			names[a.names.timerName(t.Metric)], timers = true, timers+1
		}
	}
	// A short window may fall between scrapes, so only a long one shows that a fleet has shrunk.
	if l.summed = timers > fewTimers || l.summed && to-from < firstWindow; !l.summed {
		if timers > 0 {
			l.failure = a.fetchBuckets(ctx, b, slices.Sorted(maps.Keys(names)), from, to)
		}
		return
	}
	a.fetchSums(ctx, b, from, to)
}

// fetchSums goes on with a round of all the sums, as far as the budget allows. A round begins at most once in a step.
func (a *api) fetchSums(ctx context.Context, b *batch, from, to int64) {
	l := &a.latencies
	// Unused work is not saved up, or one poll would take long.
	l.debt = max(0, l.debt) - sumShare*work(len(b.inputs), b.size)
	if l.budgeted && (l.debt > 0 || to < l.failedAt+sumRetry) {
		return
	}
	first, last := (from/sumStep+1)*sumStep, to/sumStep*sumStep
	if first > last {
		first, last = to, to
	} else if len(l.due) == 0 {
		b.fleet.DropSums(from - sumStep)
		shown := l.shown.sources()
		l.due, l.failure = b.fleet.Sums(func(source string, labels map[string]string) bool { return shown[source] || l.wanted(labels) }, l.byOwner), nil
	}
	for len(l.due) > 0 && (!l.budgeted || l.debt <= 0 && l.failedAt != to) {
		sum := &l.due[0]
		bounds, err := a.fetchSum(ctx, b.fleet, sum, first, last)
		if err != nil {
			l.failure, l.failedAt = err, to
		}
		series := sum.Histograms * bounds
		l.due, l.debt = l.due[1:], l.debt+work(series, int64(series)*((last-first)/sumStep+1))
	}
}

// work returns what it costs to read or sum some series with so many points between them, in units of a series.
// A series takes Prometheus 2.42 about 25 µs either way. A further point takes 4 µs in a sum, and oplawd 6 µs when it is read.
func work(series int, points int64) float64 {
	const pointsPerSeries = 5
	return float64(series) + float64(points)/pointsPerSeries
}

// timerName returns the server's spelling of the timer that has a _sum.
func (n *names) timerName(sum string) string {
	name := strings.TrimSuffix(sum, "_sum")
	for _, stored := range n.stored {
		if bare := strings.TrimSuffix(stored, "_sum"); underscored(bare) == name {
			return bare
		}
	}
	return name
}

// fetchBuckets reads the samples of the buckets and quantiles of some timers. Native histograms have come with the counters.
func (a *api) fetchBuckets(ctx context.Context, b *batch, names []string, from, to int64) error {
	for _, name := range names {
		selectors := []string{a.selector("=", name+"_bucket")}
		if len(a.names.stored) == 0 || slices.Contains(a.names.stored, name) {
			selectors = append(selectors, "{"+joinMatchers(exposition.NameLabel+"="+strconv.Quote(name), `quantile!=""`, a.matchers)+"}")
		}
		for _, selector := range selectors {
			form := url.Values{"query": {selector + "[" + seconds(to-from) + "s]"}, "time": {seconds(to)}}
			if err := a.ask(ctx, request{endpoint: "query", form: form}, eachSeries(b.addRaw)); err != nil {
				return err
			}
		}
	}
	return nil
}

// fetchSum reads what a histogram has gained before each step from first to last. It returns the mean number of bounds that it has.
func (a *api) fetchSum(ctx context.Context, fleet *targets.Fleet, sum *targets.Sum, first, last int64) (int, error) {
	name := a.names.timerName(sum.Term.Metric)
	names := []string{name + "_bucket"}
	if len(a.names.stored) == 0 || slices.Contains(a.names.stored, name) { // it may be native
		names = append(names, name)
	}
	// A range of one step and one scrape holds the first and the last sample of the step.
	period := cmp.Or(sum.Period, sumStep)
	span := seconds(max(sumStep, period) + period + second/2)
	bounds, histograms := 0, 0
	for _, name := range names {
		gain, by := "increase("+a.selector("=", name, sum.Matchers)+"["+span+"s])", targets.TargetLabels
		if sum.ByOwner {
			gain, by = fmt.Sprintf(`label_replace(%s, %q, "$1", "pod", %q)`, gain, targets.OwnerLabel, targets.OwnerPattern), targets.OwnerLabels
		}
		gathered := summedHistograms{byLabels: map[string]*summedHistogram{}}
		if err := a.evaluate(ctx, "sum by (le,"+strings.Join(by, ",")+") ("+gain+")", first, last, sumStep, gathered.add); err != nil {
			return 0, err
		}
		for _, h := range gathered.all {
			for _, at := range slices.Sorted(maps.Keys(h.buckets)) {
				bounds, histograms = bounds+len(h.buckets[at]), histograms+1
				if buckets := h.at(at); len(buckets) > 0 {
					fleet.AddSum(sum, h.labels, at, buckets)
				}
			}
		}
	}
	return bounds / max(1, histograms), nil
}

// summedHistograms gathers an answer, which has a series for each bound of each classic histogram.
type summedHistograms struct {
	all      []*summedHistogram
	byLabels map[string]*summedHistogram
	labels   labelReader
}

type summedHistogram struct {
	labels exposition.Labels
	// buckets are by time. Unless native is set they are cumulative, and have no Low.
	buckets map[int64][]collect.Bucket
	native  bool
}

func (hs *summedHistograms) add(r *result) error {
	_, others, err := hs.labels.read(r.Metric)
	if err != nil {
		return err
	}
	bound, isNumber := exposition.ParseNumber([]byte(exposition.NewLabels(slices.Clone(others)).Get("le")))
	labels := exposition.NewLabels(slices.DeleteFunc(others, func(l exposition.Label) bool { return l.Name == "le" }))
	key := fmt.Sprint(labels)
	h := hs.byLabels[key]
	if h == nil {
		h = &summedHistogram{labels: labels, buckets: map[int64][]collect.Bucket{}}
		hs.all, hs.byLabels[key] = append(hs.all, h), h
	}
	natives, err := parseNative(r.Histograms)
	for _, n := range natives {
		h.buckets[n.at], h.native = n.buckets, true
	}
	if err != nil || !isNumber {
		return err
	}
	return eachPair(r.Values, func(stamp, value []byte) error {
		at, count, err := parsePair(stamp, value)
		h.buckets[at] = append(h.buckets[at], collect.Bucket{High: bound, Count: count})
		return err
	})
}

// at returns the buckets at a time. It returns none if they are not cumulative, as when pods with different bounds were summed.
func (h *summedHistogram) at(at int64) []collect.Bucket {
	const slack = 0.02 // each series is extrapolated by itself
	buckets := h.buckets[at]
	if h.native {
		return buckets
	}
	slices.SortFunc(buckets, func(a, b collect.Bucket) int { return cmp.Compare(a.High, b.High) })
	var low, below float64
	for i, b := range buckets {
		if !(b.Count >= (1-slack)*below) {
			return nil
		}
		buckets[i] = collect.Bucket{Low: low, High: max(0, b.High), Count: b.Count - below}
		low, below = max(0, b.High), max(below, b.Count)
	}
	if !math.IsInf(low, 1) || len(buckets) < 2 {
		return nil
	}
	return latency.Merge(nil, buckets)
}

// A native is one sample of a native histogram.
type native struct {
	at         int64
	count, sum float64
	buckets    []collect.Bucket
}

// parseNative reads [[time, {"count": "3", "sum": "1.2", "buckets": [[rule, "low", "high", "count"], ...]}], ...].
func parseNative(text []byte) (all []native, err error) {
	var pairs [][2]json.RawMessage
	if len(text) == 0 {
		return nil, nil
	} else if err := json.Unmarshal(text, &pairs); err != nil {
		return nil, err
	}
	for _, pair := range pairs {
		var h struct {
			Count, Sum json.RawMessage
			Buckets    [][4]json.RawMessage
		}
		if err := json.Unmarshal(pair[1], &h); err != nil {
			return nil, err
		}
		var n native
		number := func(text []byte) (x float64) {
			if err == nil {
				n.at, x, err = parsePair(pair[0], text)
			}
			return x
		}
		n.count, n.sum = number(h.Count), number(h.Sum)
		for _, b := range h.Buckets {
			n.buckets = append(n.buckets, collect.Bucket{Low: max(0, number(b[1])), High: max(0, number(b[2])), Count: number(b[3])})
		}
		if all = append(all, n); err != nil {
			return nil, err
		}
	}
	return all, nil
}

// addHistograms takes a native histogram as the series that a classic one has: its count, its sum, and its buckets if they are wanted.
func (b *batch) addHistograms(r *result) error {
	samples, err := parseNative(r.Histograms)
	add := func(suffix string, read func(*native) float64, more ...exposition.Label) {
		var ok bool
		if err == nil {
			ok, err = b.begin(r.Metric, "", suffix, more...)
		}
		for i := 0; ok && err == nil && i < len(samples); i++ {
			err = b.addPoint(samples[i].at, read(&samples[i]))
		}
	}
	before := len(b.inputs)
	add("_count", func(n *native) float64 { return n.count })
	add("_sum", func(n *native) float64 { return n.sum })
	if len(b.inputs) == before || b.inputs[len(b.inputs)-1].Timer() == nil {
		return err
	}
	if b.nativeTimers--; b.nativeTimers < 0 {
		return err
	}
	var bounds []float64
	for _, n := range samples {
		bounds = latency.NativeBounds(bounds, n.buckets)
	}
	for _, bound := range append(bounds, math.Inf(1)) {
		le := exposition.Label{Name: "le", Value: strconv.FormatFloat(bound, 'g', 12, 64)}
		add("_bucket", func(n *native) float64 { return latency.Cumulative(n.buckets, bound) }, le)
	}
	return err
}

// nativeTimers returns the number of native histograms whose buckets a batch may take.
func (l *latencies) nativeTimers() int {
	if l.wanted == nil || l.summed {
		return 0
	}
	return fewTimers
}

// latencyNote returns the caveat about the last query for buckets. If that did not fail, it has no message.
func (a *api) latencyNote() collect.Note {
	note := collect.Note{Code: "no-buckets"}
	if err := a.latencies.failure; err != nil {
		note.Message = fmt.Sprintf("Percentiles are missing: the query to %s for histogram buckets failed (%v). Narrow the selector, or raise the server's limits.", a.name, err)
	}
	return note
}
