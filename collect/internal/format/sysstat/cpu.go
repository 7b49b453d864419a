package sysstat

import (
	"errors"
	"fmt"
	"math"
	"strconv"

	"github.com/oplawd/oplawd/collect"
)

const (
	// shareRounding is how far the sum of printed shares may pass 100%.
	shareRounding = 1.02
	// maxCPURows bounds the rows kept for single CPUs, at 16 bytes each: a day of 256 CPUs every 5 s is 4.4 million.
	maxCPURows = 5_000_000
)

// cpuShares are sums over rows of the shares of time spent working, stolen, and idle with a task waiting for a disk.
type cpuShares struct {
	rows           int
	busy           float64
	stolen, iowait collect.Value
}

// oneCPU is the row of a single CPU.
type oneCPU struct {
	number               uint16
	busy, stolen, iowait float32
}

func (f *file) addCPU(r *report, name string, row *figures) error {
	free, known := row[idle].Get()
	free += row[iowait].Or(0) + row[steal].Or(0)
	switch {
	case !known:
		return errors.New("%idle is missing")
	case free > shareRounding:
		return fmt.Errorf("%%idle, %%iowait and %%steal add up to %.4g%%", 100*free)
	case free+row[user].Or(0)+row[nice].Or(0)+row[system].Or(0)+row[softIRQ].Or(0)+row[guest].Or(0) == 0:
		return nil // an offline CPU, or an interval with no ticks
	}
	shares, single := &r.allCPUs, isNumeric(name) // "all" is translated by mpstat, and -1 in sadf
	if single {
		shares = &r.perCPU
	} else if shares.rows > 0 {
		r.repeated = true
	}
	if r.repeated {
		return nil
	}
	busy := max(0, 1-free)
	shares.rows++
	shares.busy += busy
	shares.stolen = row[steal].Add(shares.stolen).Else(row[steal])
	shares.iowait = row[iowait].Add(shares.iowait).Else(row[iowait])
	if !single {
		return nil
	}
	if f.cpuRows++; f.cpuRows > maxCPURows {
		f.addNote("cpus-summed", "%s has more than 5 million rows for single CPUs, so only their sum is used, which hides one busy core; "+
			"cut it by time (sar -s and -e).")
	} else if number, err := strconv.ParseUint(name, 10, 16); err == nil && (len(r.each) == 0 || uint16(number) > r.each[len(r.each)-1].number) {
		if r.each == nil {
			r.each = make([]oneCPU, 0, min(r.cpus, 1024))
		}
		r.each = append(r.each, oneCPU{uint16(number), float32(busy), float32(row[steal].Or(0)), float32(row[iowait].Or(0))})
	}
	return nil
}

// cpuSeries are one CPU's, in the order of cpuQuantities.
type cpuSeries [len(cpuQuantities)]*collect.Series

var cpuQuantities = [...]collect.Quantity{collect.Busy, collect.Idle, collect.Stolen, collect.IOWait}

// appendCPU gives each CPU as a part of the station where all are listed, and otherwise their sum.
func (w *sampleWriter) appendCPU(readings []collect.Reading, r *report) []collect.Reading {
	add := func(q collect.Quantity, v collect.Value) {
		if x, ok := v.Get(); ok {
			readings = append(readings, collect.Reading{Series: w.series("cpu", collect.CPU, false, q), Value: x})
		}
	}
	if r.allCPUs.rows > 0 {
		servers := float64(max(r.cpus, 1))
		if w.byCPU && r.listsEveryCPU() {
			readings = w.appendEachCPU(readings, r)
		} else {
			available := servers * r.span.Seconds() / float64(r.allCPUs.rows)
			add(collect.Busy, collect.Known(r.allCPUs.busy*available))
			add(collect.Stolen, r.allCPUs.stolen.Scale(available))
			add(collect.IOWait, r.allCPUs.iowait.Scale(available))
		}
		add(collect.Servers, collect.Known(servers))
	}
	add(collect.Queued, r.runQueue)
	return readings
}

// sumTolerance is how far the mean of single CPUs may lie from the row for all. Tickless CPUs are counted a little apart.
const sumTolerance = 0.01

// listsEveryCPU is false too where the rows do not add up, as when a CPU went offline in the interval.
func (r *report) listsEveryCPU() bool {
	return r.cpus > 1 && len(r.each) == r.cpus &&
		math.Abs(r.perCPU.busy/float64(r.perCPU.rows)-r.allCPUs.busy/float64(r.allCPUs.rows)) <= sumTolerance
}

func (w *sampleWriter) appendEachCPU(readings []collect.Reading, r *report) []collect.Reading {
	known := [...]bool{true, true, r.perCPU.stolen.IsKnown(), r.perCPU.iowait.IsKnown()}
	for _, cpu := range r.each {
		series := w.cpus[cpu.number]
		if series == nil {
			series = &cpuSeries{}
			for i, q := range cpuQuantities {
				series[i] = &collect.Series{Station: collect.Station{Host: w.host, Name: "cpu", Kind: collect.CPU}, Quantity: q, Part: strconv.Itoa(int(cpu.number))}
			}
			w.cpus[cpu.number] = series
		}
		for i, share := range [...]float32{cpu.busy, max(0, 1-cpu.busy-cpu.stolen), cpu.stolen, cpu.iowait} {
			if known[i] {
				readings = append(readings, collect.Reading{Series: series[i], Value: float64(share) * r.span.Seconds()})
			}
		}
	}
	return readings
}
