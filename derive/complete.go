package derive

import (
	"fmt"

	"github.com/oplawd/oplawd/collect"
)

const (
	// A disk with requests in flight and fewer than stallOps completions may be stalled.
	stallOps = 5
	// A disk that does untimedOps operations in no time at all does not keep time.
	untimedOps = 200
	// deepQueue is a mean number of requests in a disk that fills a SATA device's command queue.
	deepQueue = 32
	// A link that moves overspeed times its stated speed has a made-up speed.
	overspeed = 1.25
)

// complete fills in the quantities that follow from those measured, and applies what config declares.
func (s *Source) complete(e *entry, seconds float64) {
	if e.has(growth) {
		switch {
		case e.has(collect.Completions) && !e.has(collect.Arrivals):
			e.set(collect.Arrivals, e.sum[collect.Completions]+e.sum[growth], seconds)
		case e.has(collect.Arrivals) && !e.has(collect.Completions):
			e.set(collect.Completions, max(0, e.sum[collect.Arrivals]-e.sum[growth]), seconds)
		}
	}
	s.checkTimer(e, seconds)
	if e.node.station.Kind == collect.Pool && !e.has(collect.Busy) && e.has(collect.InFlight) {
		e.set(collect.Busy, max(0, e.sum[collect.InFlight]-e.sum[collect.Queued]), seconds)
		if s.hasBaseline { // among amounts, a gauge is a mean already
			e.set(sampled, 1, seconds)
		}
	}
	if !e.has(collect.Residence) && e.has(collect.Waiting) && e.has(collect.Busy) {
		e.set(collect.Residence, e.sum[collect.Waiting]+e.sum[collect.Busy], seconds)
	}
	if e.has(collect.Residence) && !e.has(collect.Timed) && e.has(collect.Completions) {
		e.set(collect.Timed, e.sum[collect.Completions], seconds)
		for i := range e.classes {
			e.classes[i].Timed = e.classes[i].Completions
		}
	}
	s.applyLimits(e, seconds)
	e.node.runtime.apply(e, seconds)
	e.node.backlog.apply(e, s.now, seconds)
}

// applyLimits gives a station the servers that config declares, or makes one server of
// a device whose rate limits are known: it is as busy as its fuller limit is used.
func (s *Source) applyLimits(e *entry, seconds float64) {
	n := e.node
	if m := n.declared.Servers; m > 0 {
		e.set(collect.Servers, m*seconds, seconds)
		if n.station.Kind == collect.Disk && m > 1 && e.has(collect.Residence) {
			// Busy time says only that something was in flight.
			e.set(collect.Busy, min(e.sum[collect.Residence], m*e.sum[collect.Busy]), seconds)
		}
	}
	byteLimit := float64(n.declared.BytesPerSecond)
	if stated, ok := e.Rate(collect.ByteLimit).Get(); ok && byteLimit == 0 && stated != n.falseSpeed {
		if e.sum[collect.Bytes] > overspeed*stated*seconds {
			n.falseSpeed = stated
			s.note("link-speed", fmt.Sprintf("%s moved more than its stated speed allows, so its capacity is unknown; "+
				"declare bytes_per_second for it under stations in the config.", n.station.Name))
		} else {
			byteLimit = stated
		}
	}
	busy := e.Total(collect.Bytes).Div(collect.Known(byteLimit))
	if byOps, ok := e.Total(collect.Completions).Div(collect.Known(n.declared.IOPS)).Get(); ok {
		busy = collect.Known(max(byOps, busy.Or(0)))
	}
	if b, ok := busy.Get(); ok {
		e.set(collect.Busy, b, seconds)
		e.set(collect.Servers, seconds, seconds)
	}
}

// checkPrintedDisk is checkDisk for amounts, which come from figures printed to two decimals:
// a wait in milliseconds, or a queue size. A disk whose servers are stated was not measured by the kernel.
func (s *Source) checkPrintedDisk(e *entry, seconds float64) {
	const halfDigit = 0.005
	if e.node.station.Kind == collect.Disk && !e.has(collect.Servers) {
		s.correctDisk(e, seconds, halfDigit*(seconds+e.sum[collect.Completions]/1000))
	}
}

// checkDisk corrects what the kernel's disk counters are known to get wrong.
func (s *Source) checkDisk(e *entry, seconds float64) {
	if s.correctDisk(e, seconds, 0); e.has(collect.Busy) {
		e.set(collect.Busy, min(e.sum[collect.Busy], seconds), seconds)
	}
}

// correctDisk holds a disk's busy time against the summed time of its requests, which may be short by rounding seconds.
func (s *Source) correctDisk(e *entry, seconds, rounding float64) {
	if !e.has(collect.Busy) {
		return
	}
	name := e.node.station.Name
	busy, summed, ops := e.sum[collect.Busy], e.sum[collect.Residence], e.sum[collect.Completions]
	open := e.sum[collect.InFlight] > 0
	switch {
	case e.has(collect.Completions) && ops == 0 && busy > seconds/2 && (open || !e.has(collect.InFlight)):
		s.note("disk-stalled", name+" was busy but completed nothing: it is stalled or its in-flight count is off. "+
			"I/O pressure tells which.")
		if e.sum[collect.Pressure] < seconds/2 {
			e.forget(collect.Busy)
		}
	case !e.has(collect.Residence) || open && ops < stallOps:
		// Time is credited at completion, so open requests leave no bound.
	case summed == 0 && ops >= untimedOps:
		e.forget(collect.Residence)
	case busy > summed+rounding:
		if busy-summed > seconds/10 {
			s.note("disk-busy-overstated", "The kernel counted more busy time for "+name+
				" than its requests took in all; their total is used instead.")
		}
		e.set(collect.Busy, summed, seconds)
	case summed > deepQueue*seconds && busy < seconds/2:
		s.note("disk-deep-queue", name+" has at times a deep queue though it is counted as mostly idle: either its work comes in bursts "+
			"that saturate it, or the kernel undercounts its busy time. Use its response time, not its utilisation.")
	}
}

// checkCPU notes a change in the number of CPUs.
func (s *Source) checkCPU(e *entry) {
	count, ok := e.Rate(collect.Servers).Get()
	if !ok || e.partial {
		return
	}
	if was := e.node.cpus; was != 0 && (count > was+0.5 || count < was-0.5) {
		s.note("cpu-count-changed", fmt.Sprintf("The number of CPUs went from %.0f to %.0f; capacity is for the present number.", was, count))
	}
	e.node.cpus = count
}
