package whatif

import (
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/oplawd/oplawd/analyze/queueing"
	"github.com/oplawd/oplawd/cmd/oplawd/internal/modelfile"
	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/internal/units"
)

// maxResults is the points of a curve times the stations and classes, which bounds the memory of its output.
const maxResults = 200_000

// A PredictQuestion holds the flags of oplawd predict.
type PredictQuestion struct {
	Users, Rates Loads
	Change       queueing.Change
	// Objective is the most that the mean response time may be, or 0.
	Objective float64
}

// Validate finds what is wrong with the flags whatever the model.
func (q PredictQuestion) Validate() error {
	switch {
	case q.Users.Values != nil && q.Rates.Values != nil:
		return errors.New("give --users for a fixed number of users or --arrival-rate for open traffic, not both")
	case q.Rates.Values != nil && q.Change.ThinkTime != nil:
		return errors.New("--think-time changes nothing for --arrival-rate, since open traffic does not wait for its answers; give --users")
	}
	return nil
}

// Answer solves the model, and again after the change if there is one.
func (q PredictQuestion) Answer(m modelfile.Model) (*Prediction, error) {
	if err := q.Validate(); err != nil {
		return nil, err
	}
	changed, changes, err := applyChange(m.Network, q.Change)
	if err != nil {
		return nil, err
	}
	l := q.load(m)
	if results := len(l.Values) * (len(changed.Stations) + len(changed.Classes)); results > maxResults {
		return nil, l.wrapError(fmt.Errorf("too large: %d points × the stations and classes make %d results; the limit is %d", len(l.Values), results, maxResults))
	}
	if l.open && q.Change.ThinkTime != nil {
		return nil, errors.New("--think-time changes nothing for the model's open traffic; give --users")
	}
	p, err := predict(m, l, q.Objective)
	if err != nil {
		return nil, err
	}
	if len(changes) > 0 {
		before := p
		before.Summary = before.summary()
		m.Network = changed
		if p, err = predict(m, l, q.Objective); err != nil {
			return nil, err
		}
		p.Before, p.Changes = before, changes
	}
	p.Summary = p.summary()
	return p, nil
}

// A load is what a model is solved for. It may have no values, and still be open or closed.
type load struct {
	Loads
	open bool
	// origin is the flag or key that gave it.
	origin string
}

func (l load) wrapError(err error) error { return fmt.Errorf("%s: %w", l.origin, err) }

// load takes the load from the flags, or else the file. With neither, a think time makes the system closed.
func (q PredictQuestion) load(m modelfile.Model) load {
	switch {
	case q.Users.Values != nil:
		return load{q.Users, false, "--users"}
	case q.Rates.Values != nil:
		return load{q.Rates, true, "--arrival-rate"}
	case m.Users > 0:
		return load{Loads{Values: []float64{float64(m.Users)}}, false, "the model's users"}
	case m.ArrivalRate > 0:
		return load{Loads{Values: []float64{m.ArrivalRate}}, true, "the model's arrival rate"}
	}
	thinks := m.Network.ThinkTime > 0 || q.Change.ThinkTime != nil ||
		slices.ContainsFunc(m.Network.Classes, func(c queueing.Class) bool { return c.ThinkTime != nil && *c.ThinkTime > 0 })
	return load{open: !thinks, origin: "the model"}
}

// applyChange applies one flag at a time, so that an error names it, and puts each change in words.
func applyChange(n queueing.Network, c queueing.Change) (queueing.Network, []string, error) {
	for _, part := range []struct {
		flag   string
		change queueing.Change
	}{
		{"servers", queueing.Change{Servers: c.Servers}}, {"speed-up", queueing.Change{SpeedUp: c.SpeedUp}},
		{"mix", queueing.Change{Mix: c.Mix}}, {"think-time", queueing.Change{ThinkTime: c.ThinkTime}},
	} {
		var err error
		if n, err = n.With(part.change); err != nil {
			return n, nil, flagError(part.flag, err)
		}
	}
	var words []string
	for _, name := range slices.Sorted(maps.Keys(c.Servers)) {
		words = append(words, fmt.Sprintf("%s at %s", servers(c.Servers[name]), name))
	}
	for _, name := range slices.Sorted(maps.Keys(c.SpeedUp)) {
		words = append(words, fmt.Sprintf("%s %g times as fast", name, units.Round(c.SpeedUp[name])))
	}
	var shares float64
	for _, class := range n.Classes {
		shares += class.Share
	}
	for _, class := range n.Classes {
		if _, named := c.Mix[class.Name]; named {
			words = append(words, fmt.Sprintf("%s at %s of requests", class.Name, percent(collect.Known(class.Share/shares))))
		}
	}
	if c.ThinkTime != nil {
		words = append(words, "a think time of "+units.Seconds(*c.ThinkTime))
	}
	return n, words, nil
}

func servers(m float64) string {
	if m == float64(int(m)) {
		return count(int(m), "server")
	}
	return units.Number(m) + " servers"
}
