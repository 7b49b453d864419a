package sysstat

import (
	"errors"
	"fmt"
	"strings"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/internal/textfile"
)

// cpuShares are sums over rows of the shares of time spent working and stolen.
type cpuShares struct {
	rows   int
	busy   float64
	stolen collect.Value
}

// A device is a disk or a network interface.
type device struct {
	name string
	link bool
	// traffic is the sum of its bytes a second, to compare devices by.
	traffic float64
	// lastReport is the last report with a row for it.
	lastReport *report
	// wasIdle is set if any row showed no work.
	wasIdle bool
	// layered is set if its work shows again in another device.
	layered bool
	// latest is a disk's last rates, which show the ones that the file has.
	latest [4]collect.Value
	// peakUtilization is a link's highest utilisation.
	peakUtilization float64
	// peakByteRate is its bytes a second at that time.
	peakByteRate float64
}

// rates are a device's work per second.
type rates struct {
	device *device
	// For a disk: operations, bytes, busy seconds and seconds inside.
	// For a link: packets and bytes received, then packets and bytes sent.
	values [4]collect.Value
}

// add records a row of a table in r. Rows that have been given before are passed over.
func (f *file) add(h *host, r *report, a activity, name string, row *figures) error {
	switch a {
	case cpuActivity:
		return r.addCPU(name, row)
	case queueActivity:
		r.runQueue = row[runQueue]
	case diskActivity:
		r.listsDisks = true
		return f.addDisk(h, r, name, row)
	case linkActivity:
		return f.addLink(h, r, name, row)
	case otherActivity:
	}
	return nil
}

// shareRounding is how far the sum of printed shares may pass 100%.
const shareRounding = 1.02

func (r *report) addCPU(name string, row *figures) error {
	free, known := row[idle].Get()
	free += row[iowait].Or(0) + row[steal].Or(0)
	single := name != "" && name[0] >= '0' && name[0] <= '9' // "all" is translated by mpstat, and -1 in sadf
	switch {
	case !known:
		return errors.New("%idle is missing")
	case free > shareRounding:
		return fmt.Errorf("%%idle, %%iowait and %%steal add up to %.4g%%", 100*free)
	case free+row[user].Or(0)+row[nice].Or(0)+row[system].Or(0)+row[softIRQ].Or(0)+row[guest].Or(0) == 0:
		return nil // an offline CPU, or an interval with no ticks
	}
	shares := &r.allCPUs
	if single {
		shares = &r.perCPU
	} else if shares.rows > 0 {
		r.repeated = true
	}
	if !r.repeated {
		shares.rows++
		shares.busy += max(0, 1-free)
		shares.stolen = row[steal].Add(shares.stolen).Else(row[steal])
	}
	return nil
}

func (f *file) device(known map[string]*device, name string) (*device, error) {
	d := known[name]
	if d == nil {
		if name == "" || len(name) > maxName {
			return nil, fmt.Errorf("a device's name must have 1 to %d bytes", maxName)
		}
		name = strings.Clone(name)
		d = &device{name: name}
		known[name] = d
		if f.devices++; f.devices > maxDevices {
			f.fatal = fmt.Errorf("a file may have at most %d devices; pick some with sar --dev= and --iface=", maxDevices)
		}
	}
	return d, nil
}

// maxDiskUtilization allows for the kernel's clock running ahead of sysstat's. Up to it %util is
// taken as printed, so that means agree with sar's own. More is a counter's fault.
const maxDiskUtilization = 1.5

// The margins of two caveats on disks. They are wide, so that rounding and light load raise neither.
const (
	// Utilisation cannot exceed the mean queue size. It is overstated past overstatedFactor times that, plus overstatedMargin.
	overstatedFactor = 2
	overstatedMargin = 0.25
	// Discards matter on a disk busier than discardUtilization, if there are more than discardShare of them for each operation.
	discardUtilization = 0.25
	discardShare       = 0.25
)

func (f *file) addDisk(h *host, r *report, name string, row *figures) error {
	if u := row[utilization].Or(0); u > maxDiskUtilization {
		return fmt.Errorf("%%util is %.4g", 100*u)
	}
	d, err := f.device(h.disks, name)
	if err != nil || d.lastReport == r {
		return err
	}
	// For iostat -x that is r/s + w/s, the figure that its users know as IOPS.
	operations := row[transfers].Else(row[reads].Add(row[writes]))
	moved := row[movedBytes].Else(row[readBytes].Add(row[writtenBytes]))
	busy := row[utilization]
	d.lastReport, d.traffic, d.wasIdle = r, d.traffic+moved.Or(0), d.wasIdle || operations.Or(0)+busy.Or(0) == 0
	// A disk is busy only while a request is in it. Some kernels count far more at light load.
	if queue, known := row[queueSize].Get(); known && busy.Or(0) > overstatedFactor*max(queue, row.meanInFlight(operations).Or(0))+overstatedMargin {
		f.addNote("disk-busy-overstated", "In %s, %s is at times busier than its requests can explain, as some kernels report under light load; "+
			"its utilisation may be far too high, and its queue size is the better guide.", textfile.Quote(name))
	}
	if busy.Or(0) > discardUtilization && row[discards].Or(0) > discardShare*operations.Or(0) {
		f.addNote("disk-discards", "In %s, %s is at times busy with discards, which add to its utilisation but are not among its operations; "+
			"leave out the time of the trim with --from and --to.", textfile.Quote(name))
	}
	d.latest = [4]collect.Value{operations, moved, busy, row.meanInFlight(operations)}
	r.rates = append(r.rates, rates{d, d.latest})
	f.count(1)
	return nil
}

// minPreciseWait is the wait, in ms, under which its two decimals may be off by more than 1%.
const minPreciseWait = 0.5

// meanInFlight returns the mean number of requests in a disk. Both the wait (in ms) and the queue size
// are printed to two decimals, so a fast disk's deep queue is the better known of the two.
func (row *figures) meanInFlight(operations collect.Value) collect.Value {
	byWait := row[await].Mul(operations).Else(row[readAwait].Mul(row[reads]).Add(row[writeAwait].Mul(row[writes])))
	wait := byWait.Div(operations).Or(0) / millisecond
	if wait < minPreciseWait && row[queueSize].Or(0) > wait {
		return row[queueSize]
	}
	return byWait.Else(row[queueSize])
}

func (f *file) addLink(h *host, r *report, name string, row *figures) error {
	if name == "lo" {
		return nil
	}
	d, err := f.device(h.links, name)
	if err != nil || d.lastReport == r {
		return err
	}
	faster := max(row[rxBytes].Or(0), row[txBytes].Or(0))
	d.link, d.lastReport, d.traffic = true, r, d.traffic+faster+row[rxPackets].Or(0)+row[txPackets].Or(0)
	if u := row[linkUtilization].Or(0); u > d.peakUtilization {
		d.peakUtilization, d.peakByteRate = u, faster
	}
	r.rates = append(r.rates, rates{d, [4]collect.Value{row[rxPackets], row[rxBytes], row[txPackets], row[txBytes]}})
	f.count(1)
	return nil
}
