package scenario

// A moment is the state of a day's host, service and monitoring during one step.
type moment struct {
	cpus int
	// background is the host's other work, spinning the service's own work that no request causes,
	// and stolen what the hypervisor takes. All are in CPUs.
	background, spinning, stolen float64
	// niced is set while a job of the lowest priority takes all idle time.
	niced bool

	// load is the users' requests a second. The dearShare of them cost dearFactor times the others' cost, which is in CPU seconds.
	load, cost, dearShare, dearFactor float64
	// delay is the seconds that each waits for a third party.
	delay float64
	// failing is the share of them that fail at once.
	failing float64
	// extra is the traffic that mishaps add.
	extra []traffic

	// The targets whose page repeats, cannot be read, and starts again from zero.
	stale, down, reset targets
	// clockOffset is the seconds by which the scraper's clock is ahead.
	clockOffset float64
}

// targets is a set of the two pages that are scraped.
type targets uint8

const (
	app targets = 1 << iota
	node
)

// Traffic is the requests of one route and status.
type traffic struct {
	route, code string
	// rate and cost are multiples of the moment's load and cost.
	rate, cost float64
	// delay is the seconds that each spends off the CPUs.
	delay float64
}

// quickCost is what a request that is answered at once costs, beside one that is served.
const quickCost = 0.03

func (m *moment) traffic() []traffic {
	served := 1 - m.failing
	return append([]traffic{
		{"/items", "200", served * (1 - m.dearShare), 1, m.delay},
		{"/checkout", "200", served * m.dearShare, m.dearFactor, m.delay},
		{"/items", "500", m.failing * (1 - m.dearShare), quickCost, 0},
		{"/checkout", "500", m.failing * m.dearShare, quickCost, 0},
	}, m.extra...)
}

// totals returns the requests a second, and the CPUs that they keep busy, at a load of 1.
func (m *moment) totals() (rate, busy float64) {
	for _, t := range m.traffic() {
		rate, busy = rate+t.rate, busy+t.rate*t.cost*m.cost
	}
	return rate, busy
}

// available returns the CPUs that are left for requests.
func (m *moment) available() float64 { return float64(m.cpus) - m.background - m.spinning - m.stolen }

// capacity returns the requests a second that would fill the CPUs.
func (m *moment) capacity() float64 {
	rate, busy := m.totals()
	return m.available() * rate / busy
}

func (m *moment) loadRatio() float64 {
	_, busy := m.totals()
	return m.load * busy / m.available()
}
