package sysstat

import (
	"fmt"
	"strings"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/internal/textfile"
)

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
		return f.addCPU(r, name, row)
	case queueActivity:
		r.runQueue = row[runQueue]
	case diskActivity:
		r.listsDisks = true
		return f.addDisk(h, r, name, row)
	case linkActivity:
		return f.addLink(h, r, name, row)
	case processActivity:
		return f.addProcess(h, r, name, row[processCPU].Or(0))
	case otherActivity:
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

const (
	// Discards matter on a disk busier than discardUtilization, if there are more than discardShare of them for each operation.
	discardUtilization = 0.25
	discardShare       = 0.25
	// Linux 5.0 to 5.6 count a disk busy only in the ticks in which a request starts or ends. That shows where more reads
	// are in flight than standingReads on average, and than the block layer's default queue holds while it is said to be busy.
	// Writes prove nothing, since the page cache is flushed in just such bursts.
	standingReads = 8
	queueRequests = 128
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
	if reading := row[readAwait].Mul(row[reads]).Or(0); reading > max(standingReads, queueRequests*busy.Or(1)) && busy.Or(1) < 1 {
		busy = collect.Known(1)
		f.addNote("disk-busy-understated", "In %s, %s at times has more reads waiting than its %%util allows, as some kernels report; "+
			"it is taken to be fully busy then.", textfile.Quote(name))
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
