package targets

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/collect/internal/evaluate"
	"github.com/oplawd/oplawd/internal/preset"
	"github.com/oplawd/oplawd/internal/units"
)

// Describe says what was recognised in the points added so far, and what is missing for a fuller
// answer, a line each. Targets of one job that offer the same are described once.
func (f *Fleet) Describe() []string {
	type kind struct{ job, text string }
	var kinds []kind
	examples := map[kind][]string{}
	used := map[*preset.Server]bool{}
	for _, s := range f.streams {
		groups := s.resolve()
		for m := range s.members {
			used[m.Term.Choice.Rule.Server] = true
		}
		if lines := f.describeStream(s, groups, len(f.streams) == 1); len(lines) > 0 {
			k := kind{s.Job, strings.Join(lines, "\n")}
			if examples[k] = append(examples[k], s.name); len(examples[k]) == 1 {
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
		lines = append(lines, "nothing recognised: no metric has a well-known name; say what they mean under metrics in the config, or in a file for --presets")
	}
	for _, own := range f.catalog.Own() {
		if !used[own] {
			lines = append(lines, cmp.Or(own.File, own.Name)+" matches no series here")
		}
	}
	if note := f.LimitNote(); note.Message != "" {
		lines = append(lines, note.Message)
	}
	return lines
}

var quantityWords = map[collect.Quantity]string{
	collect.Busy: "busy time", collect.Residence: "response time", collect.Waiting: "waiting time", collect.Squares: "histogram",
	collect.Stolen: "steal", collect.Throttled: "throttling", collect.InFlight: "in flight", collect.ByteLimit: "speed",
	collect.LikelyServers: "likely servers", collect.Elapsed: "busy time", collect.OldestAge: "age of the oldest",
	collect.Timed: "", collect.Idle: "", collect.Periods: "", collect.ThrottledPeriods: "",
}

// describeStream names each station only if detailed, since names differ from host to host.
func (f *Fleet) describeStream(s *stream, groups []*evaluate.Group, detailed bool) []string {
	var found, missing []string
	names := map[string][]string{}
	for _, g := range groups {
		if g.Rule.Kind == "" {
			if g.Has(preset.Reachable) && g.Total(preset.Reachable) == 0 {
				missing = append(missing, "everything: the exporter cannot reach "+g.Rule.Server.Name)
			}
			continue
		}
		kind, name := string(g.Rule.Kind), g.Name
		switch {
		case g.IsRequests():
			kind = "requests"
		case g.Rule.Kind == collect.Queue:
			name = strings.Trim(g.Owner+"/"+g.Name, "/")
		case g.Rule.SecondHand && f.isSuperseded(g.CallBinding()):
			continue
		case g.Rule.Kind == preset.Served:
			kind, name = "requests of other services", g.Owner
		case g.Rule.SecondHand:
			kind, name = "calls of other services", g.Owner+" to "+g.Name
		}
		line := g.Rule.Server.Name + ": " + kind + "\x00 (" + strings.Join(wordsOf(g), ", ") + ")"
		if names[line] = append(names[line], units.Printable(name)); len(names[line]) == 1 {
			found = append(found, line)
		}
		if caveat := g.Caveat(); caveat != "" && !slices.Contains(found, "note: "+caveat) {
			found = append(found, "note: "+caveat)
		}
		switch {
		case s.within == nil:
			missing = append(missing, missingFrom(g)...)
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
	found = append(found, f.presetLines(s, groups)...)
	for _, what := range slices.Compact(append(missing, s.missing(groups)...)) {
		found = append(found, "missing "+what)
	}
	return found
}

// presetLines names each preset that gave a station, with the metrics that it lacks. One of the user's is named if it read any series.
func (f *Fleet) presetLines(s *stream, used []*evaluate.Group) (lines []string) {
	var servers []*preset.Server
	lacks := map[*preset.Server][]string{}
	gave := func(server *preset.Server) bool {
		return slices.ContainsFunc(used, func(g *evaluate.Group) bool { return g.Rule.Server == server && g.Rule.Kind != "" })
	}
	for _, g := range evaluate.Gather(s.members) {
		server := g.Rule.Server
		if server.File == "" || g.Rule.Kind == "" || !gave(server) && !slices.Contains(f.catalog.Own(), server) {
			continue
		}
		if !slices.Contains(servers, server) {
			servers = append(servers, server)
		}
		for _, lack := range g.Lacks() {
			if !slices.ContainsFunc(lacks[server], func(text string) bool { return strings.HasPrefix(text, lack.Metric+" ") }) {
				lacks[server] = append(lacks[server], fmt.Sprintf("%s (%s)", lack.Metric, lack.Quantity))
			}
		}
	}
	for _, server := range servers {
		state := "lacks " + cmp.Or(strings.Join(lacks[server], ", "), "nothing")
		if !gave(server) {
			state = "is not used here, and " + state
		}
		lines = append(lines, "preset "+server.File+" "+state)
	}
	return lines
}

func wordsOf(g *evaluate.Group) []string {
	var words []string
	for _, q := range slices.Sorted(maps.Keys(g.Picked)) {
		word, ok := quantityWords[q]
		if !ok {
			word = q.String()
		}
		if word != "" {
			words = append(words, word)
		}
		if q == collect.Completions && !g.Has(collect.Errors) && (g.HasOutcomes(q) || g.HasOutcomes(collect.Timed)) {
			words = append(words, collect.Errors.String())
		}
	}
	if slices.ContainsFunc(g.Members(collect.Completions), func(m evaluate.Member) bool { return m.Class != "" }) {
		words = append(words, "classes")
	}
	return words
}

func missingFrom(g *evaluate.Group) (lacks []string) {
	switch kind := g.Rule.Kind; {
	case g.IsRequests() && g.Has(collect.Completions):
		if len(g.Members(collect.Completions)) == 0 {
			return []string{"traffic: only scrapes, health checks or admin requests so far"}
		}
		if !g.Has(collect.Residence) {
			lacks = append(lacks, "response time, which shows a bottleneck that nothing measures: "+
				cmp.Or(g.Rule.Server.Hint, "map a timer's sum as residence"))
		}
		if !g.Has(collect.InFlight) && !g.Has(collect.Arrivals) {
			lacks = append(lacks, "requests in flight, which show a hang and let Little's law be checked")
		}
	case g.Has(collect.Servers), g.Has(collect.LikelyServers):
	case kind == collect.CPUQuota:
		lacks = append(lacks, "the quota: keep container_spec_cpu_quota and container_spec_cpu_period, or declare servers under stations")
	case kind == collect.Pool:
		lacks = append(lacks, "a pool's size, without which it cannot be the bottleneck: declare servers under stations")
	}
	return lacks
}

func (s *stream) missing(groups []*evaluate.Group) (lacks []string) {
	has := func(kinds ...collect.Kind) bool {
		return slices.ContainsFunc(groups, func(g *evaluate.Group) bool { return slices.Contains(kinds, g.Rule.Kind) })
	}
	if has(collect.Requests) && !has(collect.Process) && s.part == "" && (s.pod == nil || !s.pod.Cluster.HasKubelet) {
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
		return s.servesRequests || slices.ContainsFunc(s.resolve(), func(g *evaluate.Group) bool { return g.Owner != "" && g.Rule.Kind != collect.Call })
	})
}
