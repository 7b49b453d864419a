package targets

import (
	"cmp"
	"hash/fnv"
	"math"
	"slices"
	"strconv"
	"strings"
	"unique"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/internal/exposition"
	"github.com/oplawd/oplawd/internal/httpclient"
)

// An Input is one series that a preset or mapping reads.
type Input struct {
	stream   *stream
	bindings []*binding
	// room is where bindings starts, since there is mostly one.
	room [1]*binding
	// describes takes each value of a description. One that is nothing else has no stream.
	describes func(value float64)
	about     *cluster
	route     unique.Handle[route]
	value     float64
	// at is the time of value.
	at int64
	// sample is the number of the stream's sample that value belongs to.
	sample int
	// firstSample is the number of the first sample in which it had a value, or 0.
	firstSample int
	// passive inputs say how large a station is or when it started. Alone they make no sample.
	passive bool
	// increments is set if its points are amounts since the one before, not running totals.
	increments bool
	// summary is set for a container's CPU time from the kubelet's page of resources, which repeats cAdvisor's.
	summary bool
	// forgotten is set once the input is no longer followed.
	forgotten bool
	// returned is set if the same series was followed before, and forgotten.
	returned bool
}

// A binding is what an input means to one term. The labels themselves are not kept.
type binding struct {
	term *term
	// station is the name that the labels give.
	station string
	// tenant is the value of the rule's per label.
	tenant             string
	class, part, field string
	// call is set by a rule that reads one, and cluster if that rule is second-hand.
	call    unique.Handle[call]
	cluster *cluster
	// bound is a bucket's upper bound in seconds.
	bound float64
	// skipped is set for what is not the station's work, such as probes.
	skipped bool
	// failed is set if the series counts failures.
	failed bool
	// rejected is set if it counts requests that were refused as the client's mistake.
	rejected bool
	// hasStatus is set if the labels say whether it does.
	hasStatus bool
}

// Clock reports whether the input tells the time of its scrape in seconds, and if so whether
// that is Unix time or only the server's age.
func (in *Input) Clock() (tells, unix bool) {
	q := in.bindings[0].term.choice.quantity
	return q == clock || q == age, q == clock
}

// IsGauge reports whether the input is read as it stands, so that its exact time does not matter.
func (in *Input) IsGauge() bool {
	return !slices.ContainsFunc(in.bindings, func(b *binding) bool { return !b.term.choice.quantity.IsGauge() })
}

// Name returns the name of the input's metric.
func (in *Input) Name() string { return in.bindings[0].term.metric }

// startsSample reports whether a value of the input makes a sample.
func (in *Input) startsSample(value float64) bool {
	if !in.passive || value != 0 {
		return !in.passive
	}
	q := in.bindings[0].term.choice.quantity
	return q == reachable || q == scraped
}

// isLimit reports whether a quantity is a station's limit, which holds until it is next given.
func isLimit(q collect.Quantity) bool {
	return q == servers || q == likelyServers || q == collect.ByteLimit
}

// newInput returns nil for a series that means nothing.
func (f *Fleet) newInput(ls labels) *Input {
	terms := f.catalog.byName[ls.Get(exposition.NameLabel)]
	in := Input{passive: true}
	in.bindings = in.room[:0]
	for _, t := range terms {
		if !t.Matches(ls) {
			continue
		}
		b, ok := bind(t, ls)
		if !ok {
			continue
		}
		if t.choice.rule.secondHand {
			b.cluster = f.clusterOf(clean(ls.Get("cluster")))
		}
		q := t.choice.quantity
		in.bindings = append(in.bindings, f.share(b))
		in.passive = in.passive && (isLimit(q) || q >= started)
		in.increments = t.choice.increments
	}
	if len(in.bindings) == 0 {
		return nil
	}
	return &in
}

// share returns one copy of a binding for all the targets that have it, as like hosts do.
func (f *Fleet) share(b binding) *binding {
	const most = 4096
	shared := f.bindings[b]
	if shared == nil {
		if len(f.bindings) == most {
			clear(f.bindings)
		}
		shared = new(b)
		f.bindings[b] = shared
	}
	return shared
}

func bind(t *term, ls labels) (binding, bool) {
	r, q := t.choice.rule, t.choice.quantity
	b := binding{term: t, skipped: slices.ContainsFunc(r.skipped, func(s exposition.Selector) bool { return s.Matches(ls) })}
	b.skipped = b.skipped || r.skipProbes && isProbe(ls)
	// Skipped requests still show that the target is a service.
	if b.skipped && (r.kind != collect.Requests || q != completions) {
		return b, false
	}
	if r.call != nil {
		c := r.call(ls).cleaned()
		if c.name == "" || r.secondHand && c.owner == "" || c.isTelemetry() {
			return b, false
		}
		b.station, b.call = c.name, unique.Make(c)
	} else if r.kind != collect.Requests && r.kind != "" {
		name := cmp.Or(ls.First(r.nameFrom...), r.name)
		if name == "" {
			return b, false
		}
		b.station = clean(name + r.suffix)
	}
	b.tenant = clean(ls.Get(r.per))
	if q.IsGauge() {
		return b, true
	}
	b.class, b.part, b.field = classOf(r, ls), partOf(r, ls), fieldOf(t, ls)
	if r.failed != nil && (q == completions || q == timed) {
		b.failed, b.hasStatus = r.failed(ls)
		b.rejected = r.kind == collect.Requests && !b.failed && isRejection(httpStatus(ls))
	}
	if q == collect.Squares {
		bound, err := strconv.ParseFloat(ls.Get("le"), 64)
		b.bound = bound * t.Factor
		return b, err == nil && !math.IsNaN(bound)
	}
	return b, true
}

func classOf(r *rule, ls labels) string {
	for _, label := range r.classFrom {
		label, pathOnly := strings.CutSuffix(label, "/")
		if value := ls.Get(label); value != "" && (!pathOnly || value[0] == '/') {
			value, _, _ = strings.Cut(value, "?") // a query may hold secrets
			return clean(value)
		}
	}
	return ""
}

// partOf is the same for the count, sum and buckets of one timer, and for the modes of one CPU.
// It is the value of the one label that sets the series apart, or else a digest of them all.
func partOf(r *rule, ls labels) string {
	digest, n, only := fnv.New64a(), 0, ""
	for _, l := range ls {
		switch {
		case l.Name == exposition.NameLabel, l.Name == "job", l.Name == "instance", l.Name == "le":
		case r.kind == collect.CPU && slices.Contains(modeLabels, l.Name), slices.Contains(replicaLabels, l.Name):
		default:
			n, only = n+1, l.Value
			digest.Write([]byte(l.Name + "\xff" + l.Value + "\xff"))
		}
	}
	const longest = 12
	if n == 0 || n == 1 && len(only) <= longest && !strings.ContainsAny(only, "?@") {
		return clean(only)
	}
	return clean(strconv.FormatUint(digest.Sum64(), 36))
}

func fieldOf(t *term, ls labels) string {
	switch ch := t.choice; {
	case ch.quantity == collect.Idle:
		return "idle" // time moves between idle and iowait, so only their sum is a counter
	case ch.rule.kind == collect.CPU && ls.First(modeLabels...) != "":
		return clean(ls.First(modeLabels...))
	case ch.rule.kind == collect.Disk && ch.rule.server.role != mapped:
		return diskField(t.Name)
	case len(ch.formula.Terms) > 1:
		return strconv.Itoa(t.index)
	}
	return ""
}

// clean makes a label's value fit to keep: valid, short, free of credentials, and stored once.
func clean(value string) string {
	const longest = 200
	if before, _, ok := strings.Cut(value, "@"); ok && strings.Contains(before, ":") || strings.Contains(value, "://") {
		value = httpclient.Redact(value)
	}
	if len(value) > longest {
		digest := fnv.New32a()
		digest.Write([]byte(value))
		value = value[:longest] + "…" + strconv.FormatUint(uint64(digest.Sum32()), 36)
	}
	return unique.Make(strings.ToValidUTF8(value, "�")).Value()
}
