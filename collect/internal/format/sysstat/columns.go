package sysstat

import (
	"fmt"
	"math"
	"strconv"
	"strings"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/internal/textfile"
)

// A field is a figure that we use, whatever a version of sysstat calls it.
type field uint8

const (
	unused field = iota
	// Shares, from 0 to 1.
	user
	nice
	system
	softIRQ
	guest
	idle
	iowait
	steal
	utilization
	linkUtilization
	processCPU
	// Operations a second.
	transfers
	reads
	writes
	discards
	rxPackets
	txPackets
	// Seconds for one operation.
	await
	readAwait
	writeAwait
	// Mean and instant queue lengths.
	queueSize
	runQueue
	// Bytes a second.
	readBytes
	writtenBytes
	movedBytes
	rxBytes
	txBytes
	fieldCount
)

// A column is a field and the size of the unit that it is printed in.
type column struct {
	field field
	scale float64
}

const (
	percent     = 0.01
	millisecond = 0.001
	sector      = 512
	kB          = 1 << 10
	mB          = 1 << 20
)

// columns are keyed by heading or JSON key, in lower case, with underscores and without "%", "-percent" or "/s".
var columns = map[string]column{
	"user": {user, percent}, "usr": {user, percent}, "system": {system, percent}, "sys": {system, percent},
	"nice": {nice, percent}, "soft": {softIRQ, percent}, "guest": {guest, percent},
	"idle": {idle, percent}, "iowait": {iowait, percent}, "steal": {steal, percent},
	"util": {utilization, percent}, "ifutil": {linkUtilization, percent},
	"tps": {transfers, 1}, "r": {reads, 1}, "w": {writes, 1}, "d": {discards, 1},
	"await": {await, millisecond}, "r_await": {readAwait, millisecond}, "w_await": {writeAwait, millisecond},
	"aqu_sz": {queueSize, 1}, "avgqu_sz": {queueSize, 1}, "runq_sz": {runQueue, 1},
	"rd_sec": {readBytes, sector}, "rsec": {readBytes, sector}, "rkb": {readBytes, kB}, "rmb": {readBytes, mB},
	"wr_sec": {writtenBytes, sector}, "wsec": {writtenBytes, sector}, "wkb": {writtenBytes, kB}, "wmb": {writtenBytes, mB},
	"sec": {movedBytes, sector}, "kb": {movedBytes, kB}, "mb": {movedBytes, mB},
	"rxpck": {rxPackets, 1}, "txpck": {txPackets, 1},
	"rxkb": {rxBytes, kB}, "txkb": {txBytes, kB}, "rxbyt": {rxBytes, 1}, "txbyt": {txBytes, 1},
	// These keep their "/s", since the same names without it are totals.
	"blk_read/s": {readBytes, sector}, "kb_read/s": {readBytes, kB}, "mb_read/s": {readBytes, mB},
	"blk_wrtn/s": {writtenBytes, sector}, "kb_wrtn/s": {writtenBytes, kB}, "mb_wrtn/s": {writtenBytes, mB},
}

var underscores = strings.NewReplacer("-", "_", " ", "_")

func columnNamed(name string) column {
	name = underscores.Replace(strings.ToLower(strings.TrimSpace(name)))
	if c, ok := columns[name]; ok {
		return c
	}
	return columns[strings.TrimSuffix(strings.TrimSuffix(strings.TrimPrefix(name, "%"), "/s"), "_percent")]
}

// figures are one row's fields.
type figures [fieldCount]collect.Value

// maxFigure is past any real rate. Counters that wrap make sysstat print 1e16 and more.
const maxFigure = 1e13

func (f *figures) set(c column, x float64) bool {
	x *= c.scale
	f[c.field] = collect.Known(x)
	return x >= 0 && x < maxFigure
}

// parse reads a cell, which with --human has a unit of its own.
func (f *figures) parse(c column, cell string, mark textfile.DecimalMark) bool {
	if last := len(cell) - 1; last > 0 {
		if power := strings.IndexByte("BkMGTP", cell[last]); power >= 0 && c.field >= readBytes {
			cell, c.scale = cell[:last], math.Pow(1024, float64(power))
		} else if cell[last] == '%' {
			cell = cell[:last]
		}
	}
	x, err := strconv.ParseFloat(cell, 64)
	if err != nil || mark != textfile.DecimalPoint {
		x, err = textfile.ParseNumber(cell, mark)
	}
	return err == nil && f.set(c, x)
}

// An activity is what a table is about.
type activity uint8

const (
	otherActivity activity = iota
	cpuActivity
	queueActivity
	diskActivity
	linkActivity
	processActivity
)

// A layout is a table's header.
type layout struct {
	activity activity
	headings []string
	columns  []column
	// name is the index of the column that names the CPU or device, or -1.
	name int
}

func newLayout(headings []string) *layout {
	l := &layout{headings: headings, columns: make([]column, len(headings)), name: -1}
	var has [fieldCount]bool
	named := ""
	for i, heading := range headings {
		l.columns[i] = columnNamed(heading)
		has[l.columns[i].field] = true
		switch key := strings.ToLower(strings.TrimSuffix(heading, ":")); key {
		case "cpu", "dev", "device", "iface", "command":
			l.name, named = i, key
		case "%cpu":
			l.columns[i], has[processCPU] = column{processCPU, percent}, true
		}
	}
	switch {
	case has[idle] && has[user]:
		l.activity = cpuActivity
	case has[processCPU] && named == "command":
		l.activity = processActivity
	case has[runQueue]:
		l.activity = queueActivity
	case named == "iface" && has[rxPackets]:
		l.activity = linkActivity
	case strings.HasPrefix(named, "dev") && (has[transfers] || has[reads] || has[writes] || has[discards] || has[utilization]):
		l.activity = diskActivity
	}
	return l
}

// nameIn returns the CPU or device of a row, or "" if the table has no such column.
func (l *layout) nameIn(cells []string) string {
	if l.name < 0 || l.name >= len(cells) {
		return ""
	}
	return cells[l.name]
}

// read adds a row's fields to f.
func (l *layout) read(cells []string, mark textfile.DecimalMark, f *figures) error {
	if len(cells) != len(l.columns) {
		return fmt.Errorf("there are %d values under %d headings", len(cells), len(l.columns))
	}
	for i, c := range l.columns {
		if c.field != unused && !f.parse(c, cells[i], mark) {
			return fmt.Errorf("%s cannot be %s", l.headings[i], textfile.Quote(cells[i]))
		}
	}
	return nil
}
