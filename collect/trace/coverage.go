package trace

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/oplawd/oplawd/collect"
)

// A period is a stretch of time. As a window, a zero edge is open.
type period struct{ from, to time.Time }

func periodOf(s collect.Sample) period { return period{s.Time.Add(-s.Span), s.Time} }

func (p period) isZero() bool          { return p.from.IsZero() && p.to.IsZero() }
func (p period) length() time.Duration { return p.to.Sub(p.from) }
func (p period) middle() time.Time     { return p.from.Add(p.length() / 2) }
func (p period) String() string        { return stamp(p.from) + " to " + stamp(p.to) }

func stamp(t time.Time) string { return t.UTC().Format(time.RFC3339) }

func (p period) union(q period) period {
	if p.isZero() || q.from.Before(p.from) {
		p.from = q.from
	}
	if p.to.IsZero() || q.to.After(p.to) {
		p.to = q.to
	}
	return p
}

// within returns the part of p inside the window. Its length is negative if they are apart.
func (p period) within(window period) period {
	if !window.from.IsZero() && p.from.Before(window.from) {
		p.from = window.from
	}
	if !window.to.IsZero() && p.to.After(window.to) {
		p.to = window.to
	}
	return p
}

// A group is files of one family and the same contents. They may follow one another, as rotated logs do.
type group struct {
	files       []*file
	whole, kept period
}

func groupFiles(files []*file) []*group {
	var groups []*group
	for _, f := range files {
		if f.whole.isZero() {
			continue
		}
		i := slices.IndexFunc(groups, func(g *group) bool { return g.files[0].family == f.family && g.files[0].holds == f.holds })
		if i < 0 {
			i, groups = len(groups), append(groups, &group{})
		}
		g := groups[i]
		g.files, g.whole = append(g.files, f), g.whole.union(f.whole)
		if !f.kept.isZero() {
			g.kept = g.kept.union(f.kept)
		}
	}
	return groups
}

func (g *group) name() string {
	if len(g.files) == 1 {
		return g.files[0].name
	}
	return fmt.Sprintf("%s (with %d more of its kind)", g.files[0].name, len(g.files)-1)
}

func (g *group) overlaps(other *group) bool {
	for _, f := range g.files {
		for _, o := range other.files {
			if f.whole.within(o.whole).length() > 0 {
				return true
			}
		}
	}
	return false
}

// checkCoverage reports, once everything is read, files that have nothing to do with each other or with the window.
func checkCoverage(files []*file, window period) error {
	groups := groupFiles(files)
	if len(groups) == 0 {
		return fmt.Errorf("%s: there are no measurements in it", files[0].name)
	}
	for i, g := range groups {
		if len(groups) > 1 && g.files[0].isSweep && g.whole.from.Year() <= 1970 {
			return fmt.Errorf("%s has runs with no times, so it cannot be joined to %s; say when the first run began with --start", g.name(), groups[(i+1)%len(groups)].name())
		}
		if len(groups) > 1 && !slices.ContainsFunc(groups, func(o *group) bool { return o != g && g.overlaps(o) }) {
			return noOverlapError(g, groups[(i+1)%len(groups)])
		}
	}
	for _, g := range groups {
		if !window.isZero() && g.kept.length() <= 0 {
			return fmt.Errorf("--from and --to leave nothing of %s, which covers %s%s", g.name(), g.whole, assumptions(g))
		}
	}
	return nil
}

// noOverlapError says that two groups do not overlap in time, and what the likely cause is.
func noOverlapError(a, b *group) error {
	if b.files[0].zoneless && !a.files[0].zoneless {
		a, b = b, a
	}
	text := fmt.Sprintf("the files do not overlap in time: %s covers %s, and %s covers %s", a.name(), a.whole, b.name(), b.whole)
	offset, found := likelyOffset(a.whole, b.whole)
	switch {
	case a.whole.from.Year() <= 1970 || b.whole.from.Year() <= 1970:
		text += ". A file with no timestamps is placed in 1970; say when it began with --start, and how far apart its rows are with --interval"
	case found && a.files[0].zoneless && !b.files[0].zoneless:
		text += fmt.Sprintf(". %s has times with no zone; if they are %s from UTC, give --timezone %s", a.name(), formatOffset(offset), formatOffset(offset))
	case found:
		text += fmt.Sprintf(". The first is about %s from the second, which may be a time-zone offset; check --timezone and the machines' clocks", formatOffset(offset))
	default:
		text += assumptions(a) + assumptions(b)
	}
	return errors.New(text)
}

func assumptions(g *group) string {
	var assumed []string
	if g.files[0].zoneless {
		assumed = append(assumed, "UTC (--timezone)")
	}
	if g.files[0].dateOrderAssumed {
		assumed = append(assumed, "the order of day and month (--date-order)")
	}
	if len(assumed) == 0 {
		return ""
	}
	return fmt.Sprintf(". For %s, oplawd assumed %s", g.name(), strings.Join(assumed, " and "))
}

// likelyOffset returns the zone offset by which a is ahead of b: the one that brings
// their middles closest, in whole hours unless a finer one overlaps clearly better.
func likelyOffset(a, b period) (offset time.Duration, found bool) {
	var best time.Duration
	for _, step := range []time.Duration{time.Hour, 30 * time.Minute, 15 * time.Minute} {
		try := min(max(a.middle().Sub(b.middle()).Round(step), -12*time.Hour), 14*time.Hour)
		overlap := period{a.from.Add(-try), a.to.Add(-try)}.within(b).length()
		if overlap > best+best/4 && try.Abs() >= time.Hour {
			offset, best = try, overlap
		}
	}
	return offset, best > 0
}

func formatOffset(offset time.Duration) string {
	return time.Time{}.In(time.FixedZone("", int(offset.Seconds()))).Format("-07:00")
}
