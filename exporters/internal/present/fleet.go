package present

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/internal/units"
)

func severityRank(severity string) int {
	return slices.Index([]string{"info", "warning", "critical"}, severity)
}

// Episodes splits episodes into those firing, gravest first, and those that have ended, latest first.
func Episodes(all []analyze.Episode) (firing, ended []analyze.Episode) {
	for _, e := range all {
		if e.To == nil {
			firing = append(firing, e)
		} else {
			ended = append(ended, e)
		}
	}
	slices.SortStableFunc(firing, func(a, b analyze.Episode) int { return severityRank(b.Severity) - severityRank(a.Severity) })
	slices.SortStableFunc(ended, func(a, b analyze.Episode) int { return b.From.Compare(a.From) })
	return firing, ended
}

// AlertName drops the prefix that every alert has.
func AlertName(name string) string { return strings.TrimPrefix(name, "Oplawd") }

// State names the alerts that fire on s, and says if it is stale.
func State(s *analyze.System) string {
	var words []string
	firing, _ := Episodes(s.Alerts)
	for _, e := range firing {
		words = append(words, AlertName(e.Name))
	}
	if s.Stale {
		words = append(words, "no data")
	}
	return strings.Join(words, ", ")
}

// Bottleneck names the bottleneck of s in all its replicas together, or is a dash.
func Bottleneck(s *analyze.System) string {
	if s.Bottleneck == nil {
		return units.Unknown
	}
	if len(s.Ranking) > 0 && s.Ranking[0].Station == s.Bottleneck.Station {
		return roleName(s.Ranking[0])
	}
	return s.Bottleneck.Station
}

func roleName(l analyze.Limit) string { return cmp.Or(l.Role, l.Station) }

// limitInWords names one of the limits of s as a sentence would: "pool db in each replica of stock".
func limitInWords(s *analyze.System, l analyze.Limit) string {
	name, callee := roleName(l), l.System != "" && l.System != s.Name
	if callee {
		name = strings.TrimPrefix(name, l.System+"/")
	}
	text := analyze.Gauge{Name: strings.TrimPrefix(name, "replicas/"), Kind: l.Kind}.Subject()
	if name == "nodes/cpu" {
		text = "the CPU of the nodes"
	}
	switch inEach := roleName(l) != l.Station && !strings.HasPrefix(name, "nodes/"); {
	case inEach && callee:
		return text + " in each replica of " + l.System
	case inEach:
		return text + " in each replica"
	case callee:
		return text + " in " + l.System
	}
	return text
}

// Headline sums up several systems, given in the order of ByHeadroom.
func Headline(sorted []*analyze.System) string {
	alerting, stale := 0, 0
	for _, s := range sorted {
		if firing, _ := Episodes(s.Alerts); len(firing) > 0 {
			alerting++
		}
		if s.Stale {
			stale++
		}
	}
	text := Plural(len(sorted), "system") + ", "
	if alerting == 0 {
		text += "none with an alert firing"
	} else {
		text += units.Count(float64(alerting)) + " with an alert firing"
	}
	if stale > 0 {
		text += " and " + units.Count(float64(stale)) + " with no data"
	}
	text += "."
	var entry *analyze.System
	if i := slices.IndexFunc(sorted, func(s *analyze.System) bool { return s.FrontDoor && s.Capacity.Ceiling.IsKnown() }); i >= 0 {
		entry = sorted[i]
		text += " " + entryInWords(entry)
	}
	for _, s := range sorted {
		if words := tightest(s); words != "" {
			// The entry point's sentence covers the systems that share its bottleneck, unless another figure ranks them.
			said := leastRoom(s) == s.Capacity.LoadRatio || s == entry && leadsWithObjective(s) && leastRoom(s) == s.Objective.LoadRatio
			if entry == nil || LowerBound(entry) || LimitedBy(s) != LimitedBy(entry) || !said {
				text += " " + words + "."
			}
			break
		}
	}
	return text
}

// leadsWithObjective reports whether s meets an objective, and the load at which it will miss it is known.
func leadsWithObjective(s *analyze.System) bool {
	o := s.Objective
	return o != nil && !Missed(s) && !LowerBound(s) && o.Basis != analyze.BasisLowerBound && o.LoadRatio.IsKnown()
}

// entryInWords gives the capacity, the share of it that is used, and the bottleneck of an entry point.
func entryInWords(s *analyze.System) string {
	c := &s.Capacity
	text := fmt.Sprintf("Entry point %s has a capacity of about %s", s.Name, Rate(c.MaxThroughput))
	switch {
	case LowerBound(s):
		return fmt.Sprintf("Entry point %s can take at least %s.", s.Name, Rate(c.MaxThroughput))
	case Ceiling(s):
		text = fmt.Sprintf("Entry point %s may have a capacity of about %s", s.Name, Rate(c.MaxThroughput))
	}
	if o := s.Objective; leadsWithObjective(s) {
		text = fmt.Sprintf("Entry point %s keeps %s up to about %s, and is at %s of that load. It saturates at about %s",
			s.Name, o, Rate(o.Throughput), Share(o.LoadRatio), Rate(c.MaxThroughput))
	} else if c.LoadRatio.IsKnown() {
		text += ", and uses " + Share(c.LoadRatio) + " of it"
	}
	text += "."
	if len(s.Ranking) > 0 {
		text += " Bottleneck: " + limitInWords(s, s.Ranking[0]) + "."
	}
	return text
}

// tightest says how near its limit s is, as the system that is nearest. It is empty if that is unknown.
func tightest(s *analyze.System) string {
	const lead = "Closest to capacity: "
	switch firing, _ := Episodes(s.Alerts); {
	case leastRoom(s) != Outlook(s) && len(firing) == 0:
		return lead + s.Name + ", at " + AtPeak(s) + " during its peak"
	case Missed(s):
		return fmt.Sprintf("%s misses %s", s.Name, s.Objective)
	case objectiveOutlook(s).IsKnown():
		return fmt.Sprintf("%s%s, at %s of the load up to which it keeps %s", lead, s.Name, Share(s.Objective.LoadRatio), s.Objective)
	case !s.Capacity.LoadRatio.IsKnown():
		return ""
	}
	text := lead + s.Name + ", at " + Load(s)
	if Scales(s) {
		text += " now and " + ScaledLoad(s) + " with autoscaling"
	}
	if callee := LimitedBy(s); callee != s.Name {
		text += ". Its bottleneck is in " + callee
	}
	return text
}

// Dropped says how much of a source's data could not be used.
func Dropped(s analyze.Source) string {
	return s.Name + ": " + Plural(s.Dropped, "interval") + " partly or wholly left out, because of counter resets, gaps or impossible values."
}
