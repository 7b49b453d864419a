package text

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/exporters/internal/present"
	"github.com/oplawd/oplawd/internal/units"
)

const (
	firstLimits = 3
	withFull    = "With --full: "
)

// A form is how many of a system's firing alerts, ranked limits, pieces of advice and caveats its answer spells out.
type form struct {
	alerts, limits, advice, caveats int
	// compact has labelled paragraphs in place of headings and a table.
	compact bool
}

// forms lists the forms of an answer, the fullest first. Lesser alerts go first, since they mostly repeat the most severe.
// Even the last has one of everything.
func forms(s *analyze.System) (all []form) {
	firing, _ := present.Episodes(s.Alerts)
	whole := form{alerts: len(firing), limits: min(len(present.Ranking(s)), firstLimits), advice: len(s.Advice), caveats: min(len(s.Caveats), present.LeadingCaveats)}
	f := whole
	shrink := func(part *int, least int) {
		for ; *part > least; *part-- {
			all = append(all, f)
		}
	}
	shrink(&f.alerts, 1)
	shrink(&f.caveats, 2)
	shrink(&f.limits, 2)
	all = append(all, f)
	f.compact, f.limits, f.caveats = true, 0, whole.caveats
	shrink(&f.caveats, 2)
	shrink(&f.advice, 1)
	shrink(&f.caveats, 1)
	return append(all, f)
}

// A pointer ends an answer: it says where the rest is, and names what is there besides what the answer left out.
type pointer struct {
	where  string
	others []string
	// cutsCaveats is set if where has only the leading caveats, so that the rest need --full.
	cutsCaveats bool
}

// answer prints the fullest form that fits so many lines, or else the shortest, and returns it.
func (p *printer) answer(s *analyze.System, lines int, rest pointer) form {
	all := forms(s)
	f := all[len(all)-1]
	if i := slices.IndexFunc(all, func(f form) bool { return p.linesOf(func(p *printer) { p.answerAs(s, f, rest) }) <= lines }); i >= 0 {
		f = all[i]
	}
	p.answerAs(s, f, rest)
	return f
}

func (p *printer) answerAs(s *analyze.System, f form, rest pointer) {
	if strings.Contains(s.Summary, s.Name) {
		p.paragraph("", "", s.Summary)
	} else {
		p.paragraph("", "", s.Name+": "+s.Summary)
	}
	if f.compact {
		p.compactParts(s, f)
	} else {
		p.headedParts(s, f)
	}

	_, ended := present.Episodes(s.Alerts)
	left := slices.Clone(rest.others)
	if len(s.Advice) > f.advice {
		left = append(left, "more advice")
	}
	unshown := 0
	if rest.cutsCaveats {
		unshown = max(0, len(s.Caveats)-present.LeadingCaveats)
	}
	if n := len(s.Caveats) - unshown - f.caveats; n > 0 {
		left = append(left, present.Plural(n, "more caveat"))
	}
	if len(ended) > 0 {
		left = append(left, present.Plural(len(ended), "alert")+" that ended")
	}
	var text string
	if len(left) > 0 {
		text = rest.where + strings.Join(left, ", ") + ". "
	}
	if unshown > 0 {
		text += withFull + present.Plural(unshown, "more caveat") + "."
	}
	p.paragraph("", "", text)
}

func (p *printer) headedParts(s *analyze.System, f form) {
	firing, _ := present.Episodes(s.Alerts)
	p.episodes("Alerts", "FIRING", s, firing[:f.alerts])
	if others := firing[f.alerts:]; len(others) > 0 {
		p.paragraph("  ", "    ", "Also firing: "+alertNames(others)+".")
	}
	if f.limits > 0 {
		p.ranking("Bottlenecks, in order", present.Ranking(s)[:f.limits])
		p.paragraph("  ", "  ", present.Doubling(s))
	}
	p.notes("Advice", s.Advice[:f.advice])
	p.notes("Caveats", s.Caveats[:f.caveats])
}

func (p *printer) compactParts(s *analyze.System, f form) {
	part := func(label, text string) { p.paragraph("  ", "    ", label+": "+text) }
	if firing, _ := present.Episodes(s.Alerts); len(firing) > 0 {
		part("FIRING "+alertNames(firing), firing[0].Message)
	}
	if limits := present.Ranking(s); len(limits) > 1 {
		next, at := limits[1], present.Share(limits[1].Utilization)+" used"
		if next.MaxThroughput.IsKnown() {
			at = "at " + present.Saturation(next)
		}
		part("Next bottleneck", present.Shorten(cmp.Or(next.Role, next.Station), nameColumns)+", "+at+".")
	}
	for _, n := range s.Advice[:f.advice] {
		part("Advice", n.Message)
	}
	for _, n := range s.Caveats[:f.caveats] {
		part("Caveat", n.Message)
	}
}

func alertNames(episodes []analyze.Episode) string {
	names := make([]string, len(episodes))
	for i, e := range episodes {
		names[i] = e.Name
	}
	return strings.Join(names, ", ")
}

func (p *printer) episodes(title, state string, s *analyze.System, episodes []analyze.Episode) {
	if len(episodes) > 0 {
		p.heading(title)
	}
	for _, e := range episodes {
		p.paragraph("  ", "    ", fmt.Sprintf("%s %s (%s), %s", state, e.Name, e.Severity, present.When(s, e)))
		p.paragraph("    ", "    ", e.Message)
	}
}

func (p *printer) ranking(title string, limits []analyze.Limit) {
	rated := slices.ContainsFunc(limits, func(l analyze.Limit) bool { return l.MaxThroughput.IsKnown() })
	p.heading(title)
	t := units.Table{Indent: "  ", Align: "rlrrl"}
	row := func(cells ...string) {
		if !rated {
			cells = cells[:3]
		}
		t.Row(cells...)
	}
	row("", "Resource", "Used, last window", "Saturates at", "Basis")
	for i, l := range limits {
		row(strconv.Itoa(i+1), present.Shorten(cmp.Or(l.Role, l.Station), nameColumns), present.Share(l.Utilization), present.Saturation(l), present.Basis(l.Basis))
	}
	p.WriteString(t.String())
}
