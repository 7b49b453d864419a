package targets

import (
	"slices"
	"unique"

	"github.com/oplawd/oplawd/collect/internal/evaluate"
	"github.com/oplawd/oplawd/collect/internal/kubernetes"
	"github.com/oplawd/oplawd/internal/exposition"
	"github.com/oplawd/oplawd/internal/preset"
)

// An Input is one series that a preset or mapping reads.
type Input struct {
	evaluate.Point
	stream   *stream
	bindings []*evaluate.Binding
	// description is set if the series says what something is. One that does nothing else has no stream.
	description kubernetes.Description
	route       unique.Handle[route]
	// passive inputs say how large a station is or when it started. Alone they make no sample.
	passive bool
	// increments is set if its points are amounts since the one before, not running totals.
	increments bool
	// summary is set for a container's CPU time from the kubelet's page of resources, which repeats cAdvisor's.
	summary bool
	// offStep is set once it has had a point between its target's samples.
	offStep bool
	// watched is set if a change of its value may change what a preset makes of the other inputs.
	watched bool
	// forgotten is set once the input is no longer followed.
	forgotten bool
	// gap is the time between its last two points, in units of gapUnit.
	gap uint16
}

// Clock reports whether the input tells the time of its scrape in seconds, and if so whether
// that is Unix time or only the server's age.
func (in *Input) Clock() (tells, unix bool) {
	q := in.bindings[0].Term.Choice.Quantity
	return q == preset.Clock || q == preset.Age, q == preset.Clock
}

// IsGauge reports whether the input is read as it stands, so that its exact time does not matter.
func (in *Input) IsGauge() bool {
	return !slices.ContainsFunc(in.bindings, func(b *evaluate.Binding) bool { return !b.Term.Choice.Quantity.IsGauge() })
}

// Name returns the name of the input's metric.
func (in *Input) Name() string { return in.bindings[0].Term.Metric }

// startsSample reports whether a value of the input makes a sample.
func (in *Input) startsSample(value float64) bool {
	if !in.passive || value != 0 {
		return !in.passive
	}
	q := in.bindings[0].Term.Choice.Quantity
	return q == preset.Reachable || q == preset.Scraped
}

// changesPlan reports whether a new value sets or lifts a limit, changes what one rests on, or counts the first WebSocket.
func (in *Input) changesPlan(value float64) bool {
	if (value > 0) == (in.Value > 0) {
		return in.watched && value != in.Value
	}
	return in.passive || in.watched || slices.ContainsFunc(in.bindings, func(b *evaluate.Binding) bool { return b.Upgrade })
}

// newInput returns nil for a series that means nothing.
func (f *Fleet) newInput(ls labels) *Input {
	terms := f.catalog.Terms(ls.Get(exposition.NameLabel))
	in := Input{passive: true}
	for _, t := range terms {
		if !t.Matches(ls) {
			continue
		}
		b, ok := evaluate.Bind(t, ls)
		if !ok {
			continue
		}
		if b.Skipped && f.origin.Queried {
			f.sums.learnSkipped(t.Choice.Rule, ls)
		}
		if t.Choice.Rule.SecondHand {
			b.Cluster = clusterOf(ls)
		}
		q := t.Choice.Quantity
		in.bindings = append(in.bindings, f.share(b))
		in.passive = in.passive && (preset.IsLimit(q) || q >= preset.Started)
		in.increments, in.watched = t.Choice.Increments, in.watched || t.Choice.Watched
	}
	if len(in.bindings) == 0 {
		return nil
	}
	return &in
}

// share returns one copy of a binding for all the targets that have it, as like hosts do.
func (f *Fleet) share(b evaluate.Binding) *evaluate.Binding {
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
