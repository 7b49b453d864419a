package sysstat

import (
	"cmp"
	"fmt"
	"iter"
	"slices"
	"time"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/collect/internal/format"
)

func (r *report) start() time.Time { return r.end.Add(-r.span) }

// samples settles what only the whole file can tell, and yields its reports by their start.
func (f *file) samples() iter.Seq[collect.Sample] {
	type entry struct {
		*report
		writer *sampleWriter
	}
	var entries []entry
	for _, h := range f.hosts {
		markLayers(h.disks)
		w := &sampleWriter{source: f.in.Name, host: h.name, set: format.SeriesSet{}, omitted: h.omittedWhenIdle(), byDevice: map[*device]*deviceSeries{}, cpus: map[uint16]*cpuSeries{}}
		if len(entries) > 0 {
			w.source = fmt.Sprintf("%s (%s)", f.in.Name, h.name)
		}
		for _, r := range f.inSequence(h.reports) {
			f.completeReport(h, r)
			entries = append(entries, entry{r, w})
		}
		w.processes = f.busiestProcesses(h)
		w.byCPU = f.cpuRows <= maxCPURows
	}
	slices.SortStableFunc(entries, func(a, b entry) int { return a.start().Compare(b.start()) })
	return func(yield func(collect.Sample) bool) {
		for _, e := range entries {
			s := e.writer.sample(e.report)
			if len(s.Readings) == 0 {
				continue
			}
			if !e.writer.notesSent {
				s.Notes, e.writer.notesSent = append(f.bad.Notes(), f.notes...), true
			}
			if !yield(s) {
				return
			}
		}
	}
}

// roundingOverlap is the overlap that rounding explains: times and stated spans are each rounded to a second.
const roundingOverlap = 2 * time.Second

// inSequence sorts one host's reports and leaves none overlapping.
func (f *file) inSequence(reports []*report) []*report {
	slices.SortStableFunc(reports, func(a, b *report) int { return a.end.Compare(b.end) })
	var kept []*report
	for _, r := range reports {
		var overlap time.Duration
		if len(kept) > 0 {
			overlap = kept[len(kept)-1].end.Sub(r.start())
		}
		if overlap > roundingOverlap {
			f.noteClockStep()
		}
		switch {
		case overlap <= 0:
		case r.stated: // from the uptime, which does not step
			r.end = r.end.Add(overlap)
		case overlap < r.span/2:
			r.span -= overlap
		default:
			continue
		}
		kept = append(kept, r)
	}
	return kept
}

func (f *file) noteClockStep() {
	f.addNote("clock-step", "Some intervals of %s overlap, as when the clock is set back, so their times are approximate and none was counted twice. "+
		"If daylight saving time ended then, give --timezone.")
}

// completeReport gives a report its CPU count, and says what it lacks.
func (f *file) completeReport(h *host, r *report) {
	if r.allCPUs.rows == 0 && r.perCPU.rows > 0 { // sar -P with a list
		r.allCPUs, r.cpus = r.perCPU, r.perCPU.rows
	}
	r.cpus = cmp.Or(r.cpus, max(h.cpus, r.perCPU.rows), f.in.CPUs)
	if r.cpus == 0 && r.allCPUs.rows > 0 {
		f.addNote("cpus-unknown", "%s does not say how many CPUs there are, so they count as one. "+
			"Utilisation and capacity are right. For the CPU cost per request and the users at saturation, give --cpus.")
	}
	if len(r.rates) > 0 && !r.rates[0].device.link && !r.rates[0].values[2].IsKnown() {
		f.addNote("no-disk-utilization", "%s does not say how busy the disks were; run iostat with -x.")
	}
}

// A sampleWriter turns one host's reports into samples.
type sampleWriter struct {
	source, host string
	set          format.SeriesSet
	byDevice     map[*device]*deviceSeries
	omitted      []*device
	processes    []*device
	notesSent    bool
	// byCPU is set if each CPU gets series of its own, which cpus holds by its number.
	byCPU bool
	cpus  map[uint16]*cpuSeries
}

// deviceSeries are in the order of a device's rates, with a link's limits after them.
type deviceSeries struct {
	rates  [4]*collect.Series
	limits []collect.Reading
	// last is the latest report with a row for the device.
	last *report
}

func (w *sampleWriter) series(name string, kind collect.Kind, layered bool, q collect.Quantity) *collect.Series {
	return w.set.Get(collect.Series{Station: collect.Station{Host: w.host, Name: name, Kind: kind, Layered: layered}, Quantity: q})
}

func (w *sampleWriter) seriesOf(d *device) *deviceSeries {
	s := w.byDevice[d]
	if s != nil {
		return s
	}
	s = &deviceSeries{}
	w.byDevice[d] = s
	if !d.link {
		for i, q := range []collect.Quantity{collect.Completions, collect.Bytes, collect.Busy, collect.Residence} {
			s.rates[i] = w.series(d.name, collect.Disk, d.layered, q)
		}
		return s
	}
	for i, name := range []string{d.name + ":rx", d.name + ":tx"} {
		s.rates[2*i], s.rates[2*i+1] = w.series(name, collect.Network, false, collect.Completions), w.series(name, collect.Network, false, collect.Bytes)
		if limit, ok := d.byteLimit().Get(); ok {
			s.limits = append(s.limits, collect.Reading{Series: w.series(name, collect.Network, false, collect.ByteLimit), Value: limit})
		}
	}
	return s
}

func (w *sampleWriter) sample(r *report) collect.Sample {
	readings := w.appendCPU(make([]collect.Reading, 0, 4*(len(r.rates)+len(r.each)+1)), r)
	readings = w.appendProcesses(readings, r)
	for _, row := range r.rates {
		if row.device.link && row.device.traffic == 0 {
			continue
		}
		s := w.seriesOf(row.device)
		if s.last == r {
			continue // the same stretch was printed twice
		}
		s.last = r
		for i, rate := range row.values {
			if x, ok := rate.Get(); ok {
				readings = append(readings, collect.Reading{Series: s.rates[i], Value: x * r.span.Seconds()})
			}
		}
		readings = append(readings, s.limits...)
	}
	for _, d := range w.omitted {
		if s := w.seriesOf(d); r.listsDisks && s.last != r {
			for i, series := range s.rates {
				if d.latest[i].IsKnown() {
					readings = append(readings, collect.Reading{Series: series})
				}
			}
		}
	}
	return collect.Sample{Source: w.source, Time: r.end, Span: r.span, Readings: readings}
}
