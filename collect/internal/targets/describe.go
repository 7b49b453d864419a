package targets

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/internal/units"
)

// Describe says what was recognised in the points added so far, and what is missing for a fuller
// answer, a line each. Targets of one job that offer the same are described once.
func (f *Fleet) Describe() []string {
	type kind struct{ job, text string }
	var kinds []kind
	examples := map[kind][]string{}
	used := map[*server]bool{}
	for _, s := range f.streams {
		groups := s.resolve()
		for _, g := range groups {
			used[g.rule.server] = true
		}
		if lines := s.describe(groups, len(f.streams) == 1); len(lines) > 0 {
			k := kind{s.job, strings.Join(lines, "\n")}
			if examples[k] = append(examples[k], s.name()); len(examples[k]) == 1 {
				kinds = append(kinds, k)
			}
		}
	}
	slices.SortStableFunc(kinds, func(a, b kind) int { return cmp.Compare(a.job, b.job) })
	var lines []string
	for _, k := range kinds {
		indent := ""
		if len(f.streams) > 1 || !f.origin.Scraped {
			lines, indent = append(lines, abridge(examples[k], 1)+":"), "  "
		}
		for line := range strings.SplitSeq(k.text, "\n") {
			lines = append(lines, indent+line)
		}
	}
	if len(lines) == 0 {
		lines = append(lines, "nothing recognised: no metric has a well-known name; say what they mean under metrics in the config")
	}
	for _, mapping := range f.catalog.mappings {
		if !used[mapping] {
			lines = append(lines, mapping.name+" matches no series here")
		}
	}
	if note := f.LimitNote(); note.Message != "" {
		lines = append(lines, note.Message)
	}
	return lines
}

var quantityWords = map[collect.Quantity]string{
	busy: "busy time", residence: "response time", waiting: "waiting time", collect.Squares: "histogram",
	collect.Stolen: "steal", collect.Throttled: "throttling", inFlight: "in flight", collect.ByteLimit: "speed",
	likelyServers: "likely servers",
	timed:         "", collect.Idle: "", collect.Periods: "", collect.ThrottledPeriods: "",
}

// describe names each station only if detailed, since names differ from host to host.
func (s *stream) describe(groups []*group, detailed bool) []string {
	var found, missing []string
	names := map[string][]string{}
	for _, g := range groups {
		if g.rule.kind == "" {
			if g.has(reachable) && g.total(reachable) == 0 {
				missing = append(missing, "everything: the exporter cannot reach "+g.rule.server.name)
			}
			continue
		}
		kind, name := string(g.rule.kind), g.name
		switch {
		case g.isRequests():
			kind = "requests"
		case g.rule.secondHand && g.witness().isSuperseded():
			continue
		case g.rule.kind == served:
			kind, name = "requests of other services", g.owner
		case g.rule.secondHand:
			kind, name = "calls of other services", g.owner+" to "+g.name
		}
		line := g.rule.server.name + ": " + kind + "\x00 (" + strings.Join(g.words(), ", ") + ")"
		if names[line] = append(names[line], units.Printable(name)); len(names[line]) == 1 {
			found = append(found, line)
		}
		switch {
		case s.within == nil:
			missing = append(missing, g.missing()...)
		case s.lacksLimit():
			missing = append(missing, "the CPU limit: "+findLimit)
		}
	}
	for i, line := range found {
		list := abridge(names[line], 4)
		if !detailed || list == "" || strings.Contains(line, ": "+list+"\x00") {
			list = ""
		} else {
			list = " " + list
		}
		found[i] = strings.Replace(line, "\x00", list, 1)
	}
	for _, what := range slices.Compact(append(missing, s.missing(groups)...)) {
		found = append(found, "missing "+what)
	}
	return found
}

func (g *group) words() []string {
	var words []string
	for _, q := range slices.Sorted(maps.Keys(g.picked)) {
		word, ok := quantityWords[q]
		if !ok {
			word = q.String()
		}
		if word != "" {
			words = append(words, word)
		}
		if q == completions && !g.has(failures) && slices.ContainsFunc(slices.Concat(g.members(q), g.members(timed)), func(m member) bool { return m.hasStatus }) {
			words = append(words, failures.String())
		}
	}
	if slices.ContainsFunc(g.members(completions), func(m member) bool { return m.class != "" }) {
		words = append(words, "classes")
	}
	return words
}

func (g *group) missing() (lacks []string) {
	switch kind := g.rule.kind; {
	case g.isRequests() && g.has(completions):
		if len(g.members(completions)) == 0 {
			return []string{"traffic: only scrapes, health checks or admin requests so far"}
		}
		if !g.has(residence) {
			lacks = append(lacks, "response time, which shows a bottleneck that nothing measures: "+
				cmp.Or(g.rule.server.hints[residence], "map a timer's sum as residence"))
		}
		if !g.has(inFlight) && !g.has(arrivals) {
			lacks = append(lacks, "requests in flight, which show a hang and let Little's law be checked")
		}
	case g.has(servers), g.has(likelyServers):
	case kind == collect.CPUQuota:
		lacks = append(lacks, "the quota: keep container_spec_cpu_quota and container_spec_cpu_period, or declare servers under stations")
	case kind == collect.Pool:
		lacks = append(lacks, "a pool's size, without which it cannot be the bottleneck: declare servers under stations")
	}
	return lacks
}

func (s *stream) missing(groups []*group) (lacks []string) {
	has := func(kinds ...collect.Kind) bool {
		return slices.ContainsFunc(groups, func(g *group) bool { return slices.Contains(kinds, g.rule.kind) })
	}
	if has(collect.Requests) && !has(collect.Process) && s.part == "" && (s.pod == nil || !s.pod.cluster.hasKubelet) {
		lacks = append(lacks, "the service's own CPU time, which tells its work from the host's other work")
	}
	if has(collect.Pool) && !has(collect.Requests) && !s.servesRequests && !s.yields {
		lacks = append(lacks, "a request counter, which gives capacity in requests a second: map one as completions")
	}
	if s.overflow != "" {
		lacks = append(lacks, fmt.Sprintf("the series of %s past the first %d", s.overflow, maxPerMetric))
	}
	return lacks
}

// abridge lists the first few names.
func abridge(names []string, few int) string {
	if len(names) <= few {
		return units.Printable(strings.Join(names, ", "))
	}
	return fmt.Sprintf("%s and %d more", units.Printable(strings.Join(names[:few], ", ")), len(names)-few)
}

// CountsRequests reports whether any target has a request counter.
func (f *Fleet) CountsRequests() bool {
	return slices.ContainsFunc(f.streams, func(s *stream) bool {
		return s.servesRequests || slices.ContainsFunc(s.resolve(), func(g *group) bool { return g.rule.kind == served })
	})
}
