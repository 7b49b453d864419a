package table

import (
	"cmp"
	"slices"
	"strings"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/collect/internal/format"
	"github.com/oplawd/oplawd/internal/lazyregexp"
)

// A lookup returns the value of a series in one interval or row: a share, seconds, CPUs, or events a second.
type lookup func(*series) collect.Value

func (get lookup) sum(all []*series) (sum collect.Value) {
	for _, s := range all {
		v := get(s)
		sum = sum.Add(v).Else(sum).Else(v)
	}
	return sum
}

// A measured is a station and the series that tell of it.
type measured struct {
	collect.Station
	byRole [roleCount][]*series
	// servers is the number of CPUs, or 0 where it is not known.
	servers float64
}

func (m *measured) all() []*series { return slices.Concat(m.byRole[:]...) }

// withRole returns the usable series of a role, in the first of the dimensions that has any.
func withRole(all []*series, r role, dimensions ...dimension) []*series {
	for _, d := range dimensions {
		if found := slices.DeleteFunc(slices.Clone(all), func(s *series) bool { return s.role != r || !s.usable() || s.unit.dimension != d }); len(found) > 0 {
			return found
		}
	}
	return nil
}

// wholeOrParts returns the one series that is the whole, or else one for each owner, which are its parts.
func wholeOrParts(all []*series) (chosen []*series) {
	if stated := slices.DeleteFunc(slices.Clone(all), func(s *series) bool { return !s.stated }); len(stated) > 0 {
		return stated
	}
	isPart := func(s *series) bool { return s.owner != "" || s.has(tagSuccess) }
	if i := slices.IndexFunc(all, func(s *series) bool { return !isPart(s) }); i >= 0 {
		return all[i : i+1]
	}
	for _, s := range all {
		if s.owner == "" || !slices.ContainsFunc(chosen, func(c *series) bool { return c.owner == s.owner && c.tags != s.tags }) {
			chosen = append(chosen, s)
		}
	}
	return chosen
}

// chooseRequests picks what tells of the requests, or returns nil if nothing counts them.
func chooseRequests(own, borrowed []*series) *measured {
	m := &measured{Station: collect.Station{Kind: collect.Requests}}
	rates := wholeOrParts(withRole(own, roleThroughput, rateDimension, totalDimension, countDimension))
	if m.byRole[roleThroughput] = rates; len(rates) == 0 {
		return nil
	}
	all := slices.Concat(own, borrowed)
	// Of "timeouts" and "errors", the greater is the one that may hold the other.
	failures := withRole(all, roleErrors, rateDimension, totalDimension, countDimension)
	slices.SortStableFunc(failures, func(a, b *series) int { return cmp.Compare(b.peak(), a.peak()) })
	m.byRole[roleErrors] = wholeOrParts(failures)
	// A share holds for the whole only where there is one.
	if share := wholeOrParts(withRole(all, roleErrors, shareDimension)); len(share) == 1 {
		m.byRole[roleErrors] = share
	} else if share = withRole(all, roleSuccesses, shareDimension); len(share) == 1 && len(m.byRole[roleErrors]) == 0 {
		m.byRole[roleSuccesses] = share
	}
	latencies := withRole(all, roleLatency, timeDimension)
	slices.SortStableFunc(latencies, func(a, b *series) int { return cmp.Compare(b.tags&tagMean, a.tags&tagMean) })
	latencies = wholeOrParts(latencies)
	if len(latencies) == 1 || !slices.ContainsFunc(latencies, func(s *series) bool { return m.rateOf(s) == nil }) {
		m.byRole[roleLatency] = latencies
	} else {
		for _, s := range latencies {
			s.question = "response time (ms)"
		}
	}
	return m
}

// rateOf returns the throughput of the route or host whose latency s is.
func (m *measured) rateOf(s *series) *series {
	if i := slices.IndexFunc(m.byRole[roleThroughput], func(rate *series) bool { return rate.owner == s.owner }); i >= 0 {
		return m.byRole[roleThroughput][i]
	}
	return nil
}

func (m *measured) run(get lookup) Run {
	rates, failures := m.byRole[roleThroughput], m.byRole[roleErrors]
	r := Run{Throughput: get.sum(rates), Users: get.sum(m.byRole[roleUsers]), Offered: get.sum(m.byRole[roleOffered])}
	onlyGood := !slices.ContainsFunc(rates, func(s *series) bool { return !s.has(tagSuccess) })
	if len(failures) > 0 && failures[0].unit.dimension != shareDimension {
		failed := get.sum(failures)
		if onlyGood {
			r.Throughput = r.Throughput.Add(failed).Else(r.Throughput)
		}
		r.Failed = failed.Div(r.Throughput)
	} else if r.Failed = get.sum(failures).Else(collect.Known(1).Sub(get.sum(m.byRole[roleSuccesses]))); onlyGood {
		r.Throughput = r.Throughput.Div(collect.Known(1).Sub(r.Failed)).Else(r.Throughput)
	}
	if latencies := m.byRole[roleLatency]; len(latencies) <= 1 {
		r.ResponseTime = get.sum(latencies)
	} else {
		inside := lookup(func(s *series) collect.Value { return get(s).Mul(get(m.rateOf(s))) }).sum(latencies)
		timed := lookup(func(s *series) collect.Value { return get(s).Scale(0).Add(get(m.rateOf(s))) }).sum(latencies)
		r.ResponseTime = inside.Div(timed)
	}
	return r
}

// A writer makes the readings of one sample.
type writer struct {
	set      format.SeriesSet
	seconds  float64
	readings []collect.Reading
}

// put takes a gauge, or a counter's amount in a second.
func (w *writer) put(s collect.Series, v collect.Value) {
	if !s.Quantity.IsGauge() {
		v = v.Scale(w.seconds)
	}
	if x, known := v.Get(); known {
		w.readings = append(w.readings, collect.Reading{Series: w.set.Get(s), Value: max(0, x)})
	}
}

// asShare cuts off what rounding has put above 1.
func asShare(v collect.Value) collect.Value {
	if v.Or(0) > 1 {
		return collect.Known(1)
	}
	return v
}

var (
	singleCPU = lazyregexp.New(`(?i)^(?:cpu|core)?[ _-]?(\d{1,4})$`)
	// generatorName is how people call the machines that make the load.
	generatorName = lazyregexp.New(`(?i)jmeter|locust|gatling|\bk6\b|\bwrk\b|load.?(gen|driver|test)|generator|injector|^(client|driver)\b`)
)

// chooseResources groups the series of CPUs, disks and the like by what they are about.
func (c *collection) chooseResources() (stations []*measured) {
	byStation := map[collect.Station]*measured{}
	for _, s := range c.all {
		// Reads or writes alone are no disk's whole work. Only perfmon's are known to come in pairs.
		if !s.usable() || s.role < roleCPUBusy || s.role.isDisk() && s.host == "" && hasWord(s.owner, "read reads write writes discard") {
			continue
		}
		station := s.station()
		m := byStation[station]
		if m == nil {
			m = &measured{Station: station}
			byStation[station], stations = m, append(stations, m)
		}
		// Modes, and perfmon's reads and writes add up. Any other series that comes again says the same.
		again := slices.ContainsFunc(m.byRole[s.role], func(other *series) bool { return other.part == s.part })
		if !again || s.role == roleCPUMode || s.host != "" && s.role.isDisk() {
			m.byRole[s.role] = append(m.byRole[s.role], s)
		}
	}
	return slices.DeleteFunc(stations, func(m *measured) bool { return !c.complete(m) })
}

// overFull is the share past which a CPU's percentage must be of one CPU among several.
const overFull = 1.05

func (s *series) peak() (most float64) {
	for _, f := range s.figures {
		most = max(most, f.value)
	}
	return most
}

func (s *series) station() collect.Station {
	switch {
	case s.role.isDisk():
		return collect.Station{Host: s.host, Name: cmp.Or(s.owner, "disk"), Kind: collect.Disk, Layered: s.layered}
	case !s.role.isCPU():
		return collect.Station{Host: s.host, Name: cmp.Or(s.owner, "server"), Kind: collect.Generic}
	case s.has(tagProcess) || s.unit.dimension == coresDimension || s.role == roleCPUBusy && s.peak() > overFull:
		return collect.Station{Host: s.host, Name: cmp.Or(s.owner, "process"), Kind: collect.Process}
	}
	if m := singleCPU.FindStringSubmatch(s.owner); m != nil {
		s.part, s.owner = m[1], ""
	}
	return collect.Station{Host: cmp.Or(s.host, s.owner), Name: "cpu", Kind: collect.CPU}
}

// complete settles a station's servers, and reports whether its series say enough.
func (c *collection) complete(m *measured) bool {
	has := func(r role) bool { return len(m.byRole[r]) > 0 }
	switch m.Kind {
	case collect.Disk:
		return has(roleDiskBusy) || has(roleDiskIdle) || has(roleDiskOperations)
	case collect.Generic:
		m.servers = 1
		return true
	}
	m.servers = float64(c.in.CPUs)
	switch {
	case has(roleCPUIdle):
		m.byRole[roleCPUBusy], m.byRole[roleCPUUser], m.byRole[roleCPUSystem], m.byRole[roleCPUMode] = nil, nil, nil, nil
	case has(roleCPUBusy):
		m.byRole[roleCPUUser], m.byRole[roleCPUSystem], m.byRole[roleCPUMode] = nil, nil, nil
	case has(roleCPUSystem) && !has(roleCPUUser) && m.byRole[roleCPUSystem][0].has(tagBusy|tagUsage): // "system CPU usage" is the machine's
	case !has(roleCPUUser) || !has(roleCPUSystem):
		for _, s := range slices.Concat(m.byRole[roleCPUUser], m.byRole[roleCPUSystem]) {
			s.question = "cpu %"
		}
		return false
	}
	if parts := len(m.parts()); parts > 0 {
		m.servers = float64(parts)
	}
	if m.servers == 0 && m.Kind == collect.CPU {
		m.servers = 1
		c.addNote("cpus-unknown", "%s does not say how many CPUs there are, so they count as one. "+
			"Utilisation and capacity are right. For the CPU cost per request and the users at saturation, give --cpus.", c.in.Name)
	}
	return true
}

// parts returns the numbers of the single CPUs that have series of their own.
func (m *measured) parts() (parts []string) {
	for _, s := range slices.Concat(m.byRole[roleCPUBusy], m.byRole[roleCPUIdle], m.byRole[roleCPUUser]) {
		if s.part != "" {
			parts = append(parts, s.part)
		}
	}
	if len(parts) < 2 {
		return nil
	}
	return parts
}

func (m *measured) isGenerator() bool {
	return generatorName.MatchString(strings.ReplaceAll(cmp.Or(m.Host, m.Name), "_", " "))
}

// busy returns the busy share of one CPU, of all, or of a process; or the CPUs that a process keeps busy.
func (m *measured) busy(get lookup) collect.Value {
	of := func(r role) collect.Value { return get.sum(m.byRole[r]) }
	notIdle := collect.Known(1 - of(roleIOWait).Or(0) - of(roleSteal).Or(0)).Sub(of(roleCPUIdle))
	return notIdle.Else(get.sum(slices.Concat(m.byRole[roleCPUBusy : roleCPUMode+1]...)))
}

func (w *writer) putResource(station collect.Station, m *measured, get lookup) {
	of := func(r role) collect.Value { return get.sum(m.byRole[r]) }
	put := func(q collect.Quantity, v collect.Value) { w.put(collect.Series{Station: station, Quantity: q}, v) }
	before := len(w.readings)
	switch m.Kind {
	case collect.Disk:
		put(collect.Busy, asShare(of(roleDiskBusy).Else(collect.Known(1).Sub(of(roleDiskIdle)))))
		put(collect.Completions, of(roleDiskOperations))
		put(collect.Residence, of(roleDiskLatency).Mul(of(roleDiskOperations)).Else(of(roleDiskQueue)))
	case collect.Generic:
		put(collect.Busy, asShare(of(roleUtilization)))
	case collect.Process:
		put(collect.Busy, m.busy(get))
	default:
		w.putCPU(station, m, get)
		put(collect.Queued, of(roleRunQueue))
	}
	if m.servers > 0 && len(w.readings) > before {
		put(collect.Servers, collect.Known(m.servers))
	}
}

func (w *writer) putCPU(station collect.Station, m *measured, get lookup) {
	parts, each := m.parts(), 1.0
	if parts == nil {
		parts, each = []string{""}, m.servers
	}
	for _, part := range parts {
		own := lookup(func(s *series) collect.Value {
			if s.part != part && len(parts) > 1 {
				return collect.Value{}
			}
			return get(s)
		})
		put := func(q collect.Quantity, v collect.Value) {
			w.put(collect.Series{Station: station, Quantity: q, Part: part}, v.Scale(each))
		}
		busy, stolen := asShare(m.busy(own)), own.sum(m.byRole[roleSteal])
		if !busy.IsKnown() {
			continue
		}
		put(collect.Busy, busy)
		put(collect.Stolen, stolen)
		put(collect.IOWait, own.sum(m.byRole[roleIOWait]))
		if part != "" {
			put(collect.Idle, collect.Known(1-stolen.Or(0)).Sub(busy))
		}
	}
}
