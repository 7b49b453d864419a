// Package evaluate works out the presets' formulas for the series of one target: which formula stands for each
// quantity of a station, and what its value is in a sample. It does not know how targets are told apart.
package evaluate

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
	"github.com/oplawd/oplawd/internal/label"
	"github.com/oplawd/oplawd/internal/preset"
)

type labels = exposition.Labels

// A Point is the latest value of a series.
type Point struct {
	Value float64
	// At is the time of Value, in Unix milliseconds.
	At int64
	// Sample is the number of the target's sample that Value belongs to.
	Sample int
	// FirstSample is the number of the first sample in which the series had a value, or 0.
	FirstSample int
	// Returned is set if the series has counted for longer than its points show, as when it was followed before and forgotten.
	Returned bool
}

// A Binding is what a series means to one term. The labels themselves are not kept.
type Binding struct {
	Term *preset.Term
	// Station is the name that the labels give.
	Station string
	// queue names the system, for a rule that makes one of each queue.
	queue string
	// Class is the route or command of a request.
	Class string
	// tenant is the value of the rule's Per label.
	tenant      string
	part, field string
	// Call is set by a rule that reads one, and Cluster by the caller if that rule is second-hand.
	Call    unique.Handle[preset.Call]
	Cluster string
	// bound is a bucket's upper bound in seconds, or the share that a quantile is for.
	bound float64
	// Skipped is set for what is not the station's work, such as probes.
	Skipped bool
	// Upgrade is set if that is because they became WebSockets.
	Upgrade bool
	// Outcome is how the requests that the series counts ended.
	Outcome preset.Outcome
}

// Bind reports false if a series that a term selects is of no use to it.
func Bind(t *preset.Term, ls labels) (Binding, bool) {
	r, q := t.Choice.Rule, t.Choice.Quantity
	if !r.Applies(ls) {
		return Binding{}, false
	}
	b := Binding{Term: t, Skipped: q != preset.Clue && r.Skips(ls)}
	b.Upgrade = b.Skipped && preset.IsUpgrade(ls) && ls.Get("protocol") != "websocket" // Traefik labels its gauges so too
	// Skipped requests still show that the target is a service.
	if b.Skipped && (r.Kind != collect.Requests || q != collect.Completions) {
		return b, false
	}
	switch {
	case r.Call != nil:
		c := r.Call(ls).Cleaned()
		if c.Name == "" || r.SecondHand && c.Owner == "" || c.IsTelemetry() {
			return b, false
		}
		b.Station, b.Call = c.Name, unique.Make(c)
	case r.Kind == collect.Queue:
		if b.queue, b.Station = joinLabels(ls, r.QueueFrom), joinLabels(ls, r.NameFrom); b.queue == "" && len(r.QueueFrom) > 0 {
			return b, false
		}
	case r.Kind != collect.Requests && r.Kind != "":
		name := cmp.Or(strings.Trim(ls.First(r.NameFrom...), `"`), r.Name) // JMX keeps the quotes of a name
		if name == "" {
			return b, false
		}
		b.Station = label.Clean(name + r.Suffix)
	}
	b.tenant, b.Class = label.Clean(ls.Get(r.Per)), classOf(r, ls)
	if q.IsGauge() {
		return b, true
	}
	b.part, b.field = partOf(r, ls), fieldOf(t, ls)
	if r.Outcome != nil && (q == collect.Completions || q == collect.Timed) {
		b.Outcome = r.Outcome(ls)
	}
	if q == preset.Quantile {
		var err error
		b.bound, err = strconv.ParseFloat(ls.Get("quantile"), 64)
		return b, err == nil
	}
	if q == collect.Squares {
		bound, err := strconv.ParseFloat(ls.Get("le"), 64)
		b.bound = bound * t.Factor
		return b, err == nil && !math.IsNaN(bound)
	}
	return b, true
}

// joinLabels joins the values that some labels have with slashes. One that is only a slash is RabbitMQ's default virtual host.
func joinLabels(ls labels, names []string) string {
	var values []string
	for _, name := range names {
		if value := ls.Get(name); value != "" && value != "/" {
			values = append(values, value)
		}
	}
	return label.Clean(strings.Join(values, "/"))
}

// modeLabels say what a CPU's seconds were spent on.
var modeLabels = []string{"mode", "state", "cpu_mode", "system_cpu_state"}

func classOf(r *preset.Rule, ls labels) string {
	for _, name := range r.ClassFrom {
		name, pathOnly := strings.CutSuffix(name, "/")
		if value := ls.Get(name); value != "" && (!pathOnly || value[0] == '/') {
			value, _, _ = strings.Cut(value, "?") // a query may hold secrets
			return label.Clean(value)
		}
	}
	return ""
}

// partOf is the same for the count, sum and buckets of one timer, and for the modes of one CPU.
// It is the value of the one label that sets the series apart, or else a digest of them all.
func partOf(r *preset.Rule, ls labels) string {
	digest, n, only := fnv.New64a(), 0, ""
	for _, l := range ls {
		switch {
		case l.Name == exposition.NameLabel, l.Name == "job", l.Name == "instance", l.Name == "le", l.Name == "quantile":
		case r.Kind == collect.CPU && slices.Contains(modeLabels, l.Name), label.IsReplica(l.Name):
		default:
			n, only = n+1, l.Value
			digest.Write([]byte(l.Name + "\xff" + l.Value + "\xff"))
		}
	}
	const longest = 12
	if n == 0 || n == 1 && len(only) <= longest && !strings.ContainsAny(only, "?@") {
		return label.Clean(only)
	}
	return label.Clean(strconv.FormatUint(digest.Sum64(), 36))
}

func fieldOf(t *preset.Term, ls labels) string {
	switch ch := t.Choice; {
	case ch.Quantity == collect.Idle:
		return "idle" // time moves between idle and iowait, so only their sum is a counter
	case ch.Rule.Kind == collect.CPU && ls.First(modeLabels...) != "":
		return label.Clean(ls.First(modeLabels...))
	case ch.Rule.Kind == collect.Disk && ch.Rule.Server.Role != preset.Mapped:
		return diskField(t.Name)
	case len(ch.Formula.Terms) > 1:
		return strconv.Itoa(t.Index)
	}
	return ""
}
