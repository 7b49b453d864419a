package whatif

import (
	"fmt"
	"slices"
	"strings"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/internal/units"
)

// summary is the answer in a few sentences, the most wanted first.
func (p *Prediction) summary() string {
	sentences := []string{p.objectiveSentence(), p.loadSentence(), p.limitSentence()}
	text := strings.Join(slices.DeleteFunc(sentences, func(s string) bool { return s == "" }), " ")
	if p.Before == nil {
		return text
	}
	return "With " + list(p.Changes, "and") + ", " + strings.ToLower(text[:1]) + text[1:]
}

// withBefore formats a figure, and what it was before the change if that differs.
func (p *Prediction) withBefore(figure func(*Prediction) string) string {
	if p.Before == nil || figure(p.Before) == figure(p) || figure(p.Before) == units.Unknown {
		return figure(p)
	}
	return fmt.Sprintf("%s (was %s)", figure(p), figure(p.Before))
}

func (p *Prediction) objectiveSentence() string {
	o := p.Objective
	if o == nil {
		return ""
	}
	limit := seconds(o.MaxResponseTime)
	if !o.Met {
		return fmt.Sprintf("A mean response time of %s is %s.", limit, o.Reason)
	}
	most := p.withBefore(func(p *Prediction) string {
		switch o := p.Objective; {
		case !o.Met:
			return "none"
		case o.Users.IsKnown():
			return count(int(orNaN(o.Users)), "user")
		case o.ArrivalRate.IsKnown():
			return roundedDown(units.Rate, orNaN(o.ArrivalRate))
		}
		return "unlimited"
	})
	return fmt.Sprintf("The highest load that keeps the mean response time within %s is %s.", limit, most)
}

func (p *Prediction) loadSentence() string {
	if p.Stable == nil {
		return ""
	}
	if p.isUnstable() {
		return p.instability()
	}
	load, response := p.withBefore((*Prediction).loadText), p.withBefore((*Prediction).responseTime)
	if p.Objective != nil && p.load().Equal(p.Objective.Users.Else(p.Objective.ArrivalRate)) {
		load = "that load"
	}
	if p.open {
		return fmt.Sprintf("At %s the response time is %s.", load, response)
	}
	return fmt.Sprintf("At %s the throughput is %s and the response time %s.",
		load, p.withBefore(func(p *Prediction) string { return rate(p.Throughput) }), response)
}

func (p *Prediction) loadText() string {
	if p.Users.IsKnown() {
		return count(int(orNaN(p.Users)), "user")
	}
	return rate(p.ArrivalRate)
}

func (p point) responseTime() string {
	if p.isUnstable() {
		return "unstable"
	}
	return seconds(p.ResponseTime)
}

func (p *Prediction) instability() string {
	const shown = 5
	var cures []string
	for _, r := range p.StableWith[:min(shown, len(p.StableWith))] {
		cure := fmt.Sprintf("%s more than %s times as fast", r.Station, number(r.SpeedUpAbove))
		if m, ok := r.Servers.Get(); ok {
			cure = fmt.Sprintf("%s at %s (or more than %s times the speed)", servers(m), r.Station, number(r.SpeedUpAbove))
		}
		cures = append(cures, cure)
	}
	if more := len(p.StableWith) - shown; more > 0 {
		cures = append(cures, "similar changes at "+count(more, "more station"))
	}
	return fmt.Sprintf("At %s the system is unstable: its queue grows without end. It would be stable with an arrival rate under %s, or with %s.",
		rate(p.ArrivalRate), roundedDown(units.Rate, orNaN(p.MaxThroughput)), list(cures, "and"))
}

func (p *Prediction) limitSentence() string {
	if p.Bottleneck == nil {
		return "No station queues, so nothing limits the throughput."
	}
	verb := "is"
	if b := p.Before; b != nil && b.Bottleneck != nil {
		if verb = "is still"; *b.Bottleneck != *p.Bottleneck {
			verb = "moves from " + *b.Bottleneck + " to"
		}
	}
	text := fmt.Sprintf("The bottleneck %s %s, which saturates at %s", verb, *p.Bottleneck, p.withBefore(func(p *Prediction) string { return rate(p.MaxThroughput) }))
	if tied := p.tiedWithBottleneck(); len(tied) > 0 {
		text += ", together with " + list(tied, "and")
	}
	if !p.open {
		text += "; that takes " + p.withBefore(func(p *Prediction) string { return number(p.Knee) + " users" })
	}
	return text + "."
}

func (p *Prediction) tiedWithBottleneck() []string {
	var tied []string
	for _, s := range p.Stations {
		if s.Name != *p.Bottleneck && s.MaxThroughput.Div(p.MaxThroughput).Or(2) < 1+1e-9 {
			tied = append(tied, s.Name)
		}
	}
	if len(tied) > 3 {
		return []string{count(len(tied), "other station")}
	}
	return tied
}

// notes says what the figures rest on, and what to ask next.
func (p *Prediction) notes() string {
	var notes []string
	if !p.Exact {
		notes = append(notes, "These figures are approximate, because of "+list(p.approximations(), "and")+".")
	}
	if len(p.Curve) > 1 && len(p.Curve[0].Classes) > 1 && p.Curve[0].Classes[0].Users.IsKnown() {
		notes = append(notes, "Each class has its own users, so the request mix changes with the load. The limits above are for the highest load.")
	}
	if p.Stable == nil && p.Curve == nil && p.Objective == nil {
		notes = append(notes, "Give --users or --arrival-rate for the response time under a load.")
	}
	if !p.open && p.ThinkTime.Equal(collect.Known(0)) {
		notes = append(notes, "The think time is 0, so every user always has a request in the system; --think-time changes that.")
	}
	return paragraph(notes...)
}

func (p *Prediction) approximations() []string {
	var overlaps, shaped bool
	for _, s := range p.network.Stations {
		overlaps = overlaps || s.Overlaps && !s.Delay
		shaped = shaped || s.SCV != nil && *s.SCV != 1 && !s.Delay
	}
	var causes []string
	if overlaps {
		causes = append(causes, "stations that overlap")
	}
	if shaped {
		causes = append(causes, "service times that are not exponential")
	}
	if len(causes) == 0 {
		return []string{"classes with too many users of their own to enumerate"}
	}
	return causes
}
