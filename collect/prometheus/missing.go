package prometheus

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/oplawd/oplawd/collect"
)

// leaveOut gives up a name for the window that ends at a time. One that is refused twice running is paused.
func (n *names) leaveOut(name string, why *refusal, at int64) {
	if n.refused[name] != nil || n.parts[name] != nil {
		n.pausedUntil[name] = at + recheckAfter
	}
	n.refused[name], n.missed[name] = why, why
	delete(n.parts, name)
}

// takeBack notes that the server has answered for a name.
func (n *names) takeBack(name string) {
	delete(n.refused, name)
	delete(n.pausedUntil, name)
}

// refusalNote returns the caveat about the metrics that are left out: now if the present is followed, and else in any window.
// With none, it has no message.
func (a *api) refusalNote() collect.Note {
	const mostNamed = 8
	refused := a.names.missed
	if a.end == 0 {
		refused = a.names.refused
	}
	note := collect.Note{Code: "metrics-refused"}
	names := slices.Sorted(maps.Keys(refused))
	if len(names) == 0 {
		return note
	}
	list := strings.Join(names[:min(len(names), mostNamed)], ", ")
	if len(names) > mostNamed {
		list += fmt.Sprintf(" and %d more", len(names)-mostNamed)
	}
	note.Message = fmt.Sprintf("%s refuses %s, so a load or a bottleneck may be missing, and a capacity too high. Its answer for %s was %v.",
		a.name, list, names[0], refused[names[0]])
	if slices.ContainsFunc(names, func(name string) bool { return refused[name].isAggregated() }) {
		note.Message += " Exempt the aggregated metrics from Adaptive Metrics."
	}
	if slices.ContainsFunc(names, func(name string) bool { return isTooMuch(refused[name]) }) {
		note.Message += " Raise the server's limit, or narrow the selector."
	}
	return note
}

// whyNothing says what to do about a read that found no target.
func (a *api) whyNothing() string {
	if note := a.refusalNote(); note.Message != "" {
		return strings.TrimSuffix(note.Message, ".")
	}
	return "check the times, the selector and any tenant header, or map your series under metrics in the config"
}
