package scenario

import (
	"fmt"
	"maps"
	"math"
	"strconv"
)

// A page is the metrics of one target.
type page struct {
	target targets
	// labels are the target's own, and phase is the step of each round in which it is scraped.
	labels string
	phase  int
	series []series
	index  map[seriesKey]int
	// scrapedAt is the timestamp of its last scrape.
	scrapedAt float64
}

// A seriesKey is a metric's name, and then the names and values of up to two labels.
type seriesKey [5]string

type series struct {
	// name includes the labels, whose list is left open.
	name string
	// shown is the value at the last scrape that was not stale.
	value, shown float64
}

// value returns a series' value, to be changed. A series appears at its first use, as in a client library.
func (p *page) value(key seriesKey) *float64 {
	i, ok := p.index[key]
	if !ok {
		i, p.index[key] = len(p.series), len(p.series)
		name := key[0] + "{"
		for labels := key[1:]; len(labels) > 0 && labels[0] != ""; labels = labels[2:] {
			name += fmt.Sprintf("%s=%q,", labels[0], labels[1])
		}
		p.series = append(p.series, series{name: name})
	}
	return &p.series[i].value
}

// write appends a scrape. Like Prometheus, it drops one that is no later than the last, as after the clock was set back.
func (p *page) write(text []byte, m *moment, unix float64) []byte {
	if unix <= p.scrapedAt {
		return text
	}
	p.scrapedAt = unix
	line := func(name string, value float64) {
		text = append(append(append(text, name...), p.labels...), "} "...)
		text = append(strconv.AppendFloat(text, math.Round(value*1e3)/1e3, 'f', -1, 64), ' ')
		text = append(strconv.AppendInt(text, int64(unix), 10), '\n')
	}
	if m.down&p.target != 0 {
		line("up{", 0)
		return text
	}
	line("up{", 1)
	for i := range p.series {
		s := &p.series[i]
		if m.stale&p.target == 0 {
			s.shown = s.value
		}
		line(s.name, s.shown)
	}
	return text
}

// A host turns moments into the counters of the service and of node_exporter.
type host struct {
	*service
	random
	app, node page
	// open holds, by route, the requests that last longer than a step.
	open map[string]*openRequests
}

type openRequests struct{ count, ages float64 }

// scrape returns the day's metrics, as text with timestamps.
func (s *service) scrape(r random, moments []moment) []byte {
	h := host{
		service: s, random: r, open: map[string]*openRequests{},
		app:  page{target: app, labels: `job="app",instance="web1:8080"`, phase: r.IntN(scrapeEvery), index: map[seriesKey]int{}},
		node: page{target: node, labels: `job="node",instance="web1:9100"`, phase: r.IntN(scrapeEvery), index: map[seriesKey]int{}},
	}
	var text []byte
	for i := range moments {
		m := &moments[i]
		h.countCPUs(m, h.serve(m))
		for _, p := range []*page{&h.app, &h.node} {
			if m.reset&p.target != 0 {
				for j := range p.series {
					p.series[j].value = 0
				}
			}
			if i%scrapeEvery == p.phase {
				text = p.write(text, m, float64(Start.Unix())+float64(i+1)*step+m.clockOffset)
			}
		}
	}
	return text
}

// serve counts a step's requests, and returns the service's CPU seconds.
func (h *host) serve(m *moment) (cpu float64) {
	// The coefficient of variation of one request's cost, and that of the CPUs' speed from one step to the next.
	const costSpread, speedSpread = 0.8, 0.02
	slowdown := slowdown(m.cpus, 1-m.available()*(1-m.loadRatio())/float64(m.cpus))
	speed, inFlight := math.Exp(speedSpread*h.NormFloat64()), 0.0
	if m.reset&app != 0 {
		clear(h.open)
	}
	for _, t := range m.traffic() {
		if t.rate == 0 {
			continue
		}
		count := h.poisson(m.load * t.rate * step)
		work := max(0, count+costSpread*math.Sqrt(count)*h.NormFloat64()) * t.cost * m.cost / speed
		seconds := work*slowdown + count*t.delay*h.between(0.95, 1.05)
		if cpu += work; t.delay > step {
			count, seconds = h.closeSome(t, count)
			inFlight += h.open[t.route].count
		} else {
			inFlight += h.poisson(seconds / step)
		}
		*h.app.value(seriesKey{"http_requests_total", "handler", t.route, "code", t.code}) += count
		*h.app.value(seriesKey{"http_request_duration_seconds_count", "handler", t.route}) += count
		*h.app.value(seriesKey{"http_request_duration_seconds_sum", "handler", t.route}) += seconds
	}
	if cpu += m.spinning * step; h.ownCounter {
		*h.app.value(seriesKey{"process_cpu_seconds_total"}) += cpu
	}
	if h.inFlightGauge {
		*h.app.value(seriesKey{"http_requests_in_flight"}) = inFlight
	}
	return cpu
}

// closeSome opens long-lived requests, and returns how many ended in the step and how long they had lasted in all.
func (h *host) closeSome(t traffic, opened float64) (closed, seconds float64) {
	o := h.open[t.route]
	if o == nil {
		o = &openRequests{}
		h.open[t.route] = o
	}
	o.count += opened
	o.ages += o.count * step
	closed = min(o.count, h.poisson(o.count*step/t.delay))
	seconds = o.ages * closed / max(1, o.count)
	o.count, o.ages = o.count-closed, o.ages-seconds
	return closed, seconds
}

// slowdown returns response time over service time in an M/M/m queue, by Erlang's formulas.
func slowdown(servers int, utilization float64) float64 {
	offered, blocked := utilization*float64(servers), 1.0
	for m := 1; m <= servers; m++ {
		blocked = offered * blocked / (float64(m) + offered*blocked)
	}
	waits := blocked / (1 - utilization*(1-blocked))
	return 1 + waits/(float64(servers)-offered)
}

func (h *host) countCPUs(m *moment, service float64) {
	all, stolen := float64(m.cpus)*step, m.stolen*step*h.between(0.7, 1.3)
	busy := min(all-stolen, service+m.background*step*h.between(0.8, 1.2))
	niced, idle := 0.0, all-stolen-busy
	if m.niced {
		niced, idle = idle, 0
	}
	modes, seconds := [...]string{"user", "nice", "steal", "idle"}, [...]float64{busy, niced, stolen, idle}
	for cpu := range m.cpus {
		for i, mode := range modes {
			*h.node.value(seriesKey{"node_cpu_seconds_total", "cpu", strconv.Itoa(cpu), "mode", mode}) += seconds[i] / float64(m.cpus)
		}
	}
	if present := m.cpus * len(modes); len(h.node.series) > present {
		h.node.series = h.node.series[:present]
		maps.DeleteFunc(h.node.index, func(_ seriesKey, i int) bool { return i >= present })
	}
}
