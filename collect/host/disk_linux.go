package host

import (
	"bytes"
	"fmt"
	"maps"
	"strconv"

	"github.com/oplawd/oplawd/collect"
)

// unknown is the value of a reading that could not be had.
const unknown = -1

// Positions in a line of diskstats, after the name:
//
//	254 0 vda 35992 18417 1889538 20069 18128 63296 5463616 14476 0 14124 36059 7248 31 896720 1404 2325 108
const (
	statReads        = 0
	statReadSectors  = 2
	statReadMillis   = 3
	statWrites       = 4
	statWriteSectors = 6
	statWriteMillis  = 7
	statInFlight     = 8
	statBusyMillis   = 9
	statDiscards     = 11
	statDiscardTime  = 14

	fewestStats = 11 // before discards had columns
	usedStats   = 15
)

const (
	sectorSize = 512
	// untimedAfter is a number of requests that no device serves in under a millisecond in all.
	untimedAfter = 1000
	// stalledBusyFactor is how many times busier than all other disks together a stalled disk must be
	// to be given the host's I/O pressure. It then has over 80% of the busy time.
	stalledBusyFactor = 4
	// millisWrap applies on every kernel, and wordWrap, which is otherwise 0, on 32-bit ones.
	millisWrap = 1 << 32
	wordWrap   = (64 - strconv.IntSize) / 32 * (1 << 32)
)

// diskCounters maps columns to series. Flushes are left out: each is caused by a write, which
// is counted and timed already. So are discarded sectors, which move no data.
var diskCounters = [...]struct {
	stat     int
	quantity collect.Quantity
	field    string
	// A raw value times mul over div is in the series' unit. It rolls over at wrap.
	mul, div, wrap float64
}{
	{statReads, collect.Completions, "read", 1, 1, wordWrap},
	{statWrites, collect.Completions, "write", 1, 1, wordWrap},
	{statDiscards, collect.Completions, "discard", 1, 1, wordWrap},
	{statReadMillis, collect.Residence, "read", 1, 1000, millisWrap},
	{statWriteMillis, collect.Residence, "write", 1, 1000, millisWrap},
	{statDiscardTime, collect.Residence, "discard", 1, 1000, millisWrap},
	{statReadSectors, collect.Bytes, "read", sectorSize, 1, wordWrap},
	{statWriteSectors, collect.Bytes, "write", sectorSize, 1, wordWrap},
	{statBusyMillis, collect.Busy, "", 1, 1000, millisWrap},
}

// A diskLine is one parsed line. Its name points into the file's buffer.
type diskLine struct {
	major, minor uint64
	name         []byte
	stats        [usedStats]uint64
	columns      int
}

func (l *diskLine) parse(line []byte) bool {
	major, line := nextField(line)
	minor, line := nextField(line)
	*l = diskLine{}
	l.name, line = nextField(line)
	var okMajor, okMinor bool
	l.major, okMajor = parseUint(major)
	l.minor, okMinor = parseUint(minor)
	for ; l.columns < usedStats; l.columns++ {
		var field []byte
		if field, line = nextField(line); len(field) == 0 {
			break
		}
		n, ok := parseUint(field)
		if !ok && l.columns == statInFlight { // some kernels print a drifted count as -1
			n, ok = 1<<32-1, true
		}
		if !ok {
			return false
		}
		l.stats[l.columns] = n
	}
	return okMajor && okMinor && l.columns >= fewestStats
}

func (l *diskLine) completed() uint64 {
	return l.stats[statReads] + l.stats[statWrites] + l.stats[statDiscards]
}

func (l *diskLine) used() bool { return l.completed() > 0 || l.stats[statInFlight] > 0 }

// A device is a block device that has done I/O.
type device struct {
	place
	last diskLine
	// lastListed is the number of the last read that listed it.
	lastListed uint64
	// counted is set if this is the layer of its stack that is reported.
	counted bool
	// busyMillis is the busy time since the read before.
	busyMillis uint32
	// stalled is set if requests are in flight and none has completed since the read before.
	stalled bool

	seq                uint64 // diskseq, or 0 before Linux 5.15
	seqPath            string
	counters           [len(diskCounters)]*collect.Series
	inFlight, pressure *collect.Series
}

// disks reads diskstats. gopsutil would look up every device's serial number on each call, and has no discards.
type disks struct {
	roots
	buf, small buffer
	reads      uint64
	devices    map[string]*device
	listed     []*device // in the file's order
}

func newDisks(r roots) *disks { return &disks{roots: r, devices: map[string]*device{}} }

func (d *disks) read(b *batch) {
	data, err := d.buf.read(d.proc + "/diskstats")
	if err != nil {
		b.notef(noteDisks, "The disks cannot be read (%v), so a disk bottleneck would be missed.", err)
		return
	}
	d.reads++
	d.listed = d.listed[:0]
	changed, bad := b.refresh, 0
	var l diskLine
	for line := range bytes.Lines(data) {
		switch {
		case l.parse(line):
			changed = l.used() && d.update(&l, b.refresh) || changed
		case len(bytes.TrimSpace(line)) > 0:
			bad++
		}
	}
	if bad > 0 {
		b.notef(noteDisks, "%s/diskstats has lines that cannot be read (%d); those devices are left out.", d.proc, bad)
	}
	if changed || len(d.listed) != len(d.devices) {
		maps.DeleteFunc(d.devices, func(_ string, dev *device) bool { return dev.lastListed != d.reads })
		chooseLayers(d.devices)
	}
	for _, dev := range d.listed {
		if dev.counted {
			d.add(b, dev)
		}
	}
	d.addPressure(b)
}

// addPressure gives the host's I/O pressure to a disk that is busy and completes nothing, which tells a hung
// request from a miscounted one. It does so only if the other disks are too idle to explain the pressure.
func (d *disks) addPressure(b *batch) {
	var others uint64
	for _, dev := range d.listed {
		if dev.counted && !dev.stalled {
			others += uint64(dev.busyMillis)
		}
	}
	for _, dev := range d.listed {
		if dev.counted && dev.stalled && uint64(dev.busyMillis) > stalledBusyFactor*others {
			data, _ := d.small.read(d.proc + "/pressure/io")
			if seconds, ok := stalledSeconds(data); ok {
				b.add(dev.pressure, seconds)
			}
		}
	}
}

// update takes in one line, and reports whether the device's place was looked up.
func (d *disks) update(l *diskLine, refresh bool) bool {
	dev := d.devices[string(l.name)]
	if dev != nil && dev.lastListed == d.reads {
		return false // listed twice, as can happen when devices come and go during the read
	}
	switch {
	case dev == nil || d.wasReplaced(dev, l):
		name := string(l.name)
		dev = &device{place: locate(d.sys, name), seqPath: blockDir(d.sys, name) + "/diskseq"}
		dev.seq, _ = d.small.number(dev.seqPath)
		d.devices[name], refresh = dev, true
	case refresh:
		dev.place = locate(d.sys, dev.name)
	}
	dev.busyMillis = 0
	if was := &dev.last.stats; dev.lastListed != 0 {
		dev.busyMillis = uint32(l.stats[statBusyMillis] - was[statBusyMillis]) //nolint:gosec // rolls over as the counter does
		dev.stalled = l.stats[statInFlight] > 0 && l.completed() == dev.last.completed()
	}
	dev.last, dev.lastListed = *l, d.reads
	dev.last.name = nil
	d.listed = append(d.listed, dev)
	return refresh
}

// wasReplaced reports whether another device has taken dev's name. Its counters may
// well be higher, so only the sequence number can tell; it is read only if they moved.
func (d *disks) wasReplaced(dev *device, l *diskLine) bool {
	if l.major != dev.last.major || l.minor != dev.last.minor {
		return true
	}
	if !dev.counted || dev.seq == 0 || l.stats == dev.last.stats {
		return false
	}
	seq, ok := d.small.number(dev.seqPath)
	return ok && seq != dev.seq
}

func (d *disks) add(b *batch, dev *device) {
	l := &dev.last
	if dev.inFlight == nil {
		p := newPart(d.host, dev.name, collect.Disk, fmt.Sprintf("%d:%d#%d", l.major, l.minor, dev.seq))
		for i, c := range diskCounters {
			dev.counters[i] = p.field(c.quantity, c.field, c.wrap*c.mul/c.div)
		}
		dev.inFlight, dev.pressure = p.series(collect.InFlight), part{p.station, "pressure"}.series(collect.Pressure)
	}
	// Older md and some drivers count requests and time none, which must not read as a response time of 0.
	untimed := l.completed() > untimedAfter &&
		l.stats[statReadMillis]|l.stats[statWriteMillis]|l.stats[statBusyMillis] == 0
	for i := range diskCounters {
		if c := &diskCounters[i]; c.stat < l.columns && (!untimed || c.quantity != collect.Residence && c.quantity != collect.Busy) {
			b.add(dev.counters[i], float64(l.stats[c.stat])*c.mul/c.div)
		}
	}
	if n := l.stats[statInFlight]; n < 1<<31 {
		b.add(dev.inFlight, float64(n))
	} else {
		b.add(dev.inFlight, unknown) // drifted below zero
	}
}
