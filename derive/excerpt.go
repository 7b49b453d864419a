package derive

import (
	"slices"

	"github.com/oplawd/oplawd/collect"
)

// An Excerpt is single requests of one replica, as one source saw them. Its Requests are shared, and must not be changed.
type Excerpt struct {
	collect.Excerpt
	// Source is the source's name.
	Source string
}

// addExcerpts takes those of a span that ends in the interval.
func (a *assembly) addExcerpts(f *feed, sp *span) {
	if len(sp.excerpts) == 0 {
		return
	}
	i := slices.IndexFunc(sp.entries, func(e entry) bool { return e.node.station.Kind == collect.Requests })
	if i < 0 {
		return
	}
	if _, ok := f.members[sp.entries[i].node]; !ok {
		return
	}
	for _, e := range sp.excerpts {
		at := len(a.Excerpts)
		for at > 0 && a.Excerpts[at-1].From.After(e.From) {
			at--
		}
		a.Excerpts = slices.Insert(a.Excerpts, at, Excerpt{e, f.source.Name})
	}
}
