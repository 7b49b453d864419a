// Package sysstat reads the output of sar, sadf, iostat, mpstat and pidstat, and of their kin: vmstat, dstat and nmon.
//
// sar prints a whole day of one activity before it turns to the next, and which devices lie on top of
// others shows only from all of them, so a file is gathered by time before any sample is given.
package sysstat

import (
	"errors"
	"fmt"
	"io"
	"iter"
	"slices"
	"time"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/collect/internal/format"
	"github.com/oplawd/oplawd/internal/lazyregexp"
	"github.com/oplawd/oplawd/internal/textfile"
)

const (
	// maxRows bounds the memory of a file: each interval counts 4, and each device in it 1.
	maxRows    = 8_000_000
	maxDevices = 20_000
	maxHosts   = 1000
	maxName    = 200
	maxCPUs    = 1 << 16
)

// Formats are in the order in which they should be tried.
var Formats = []format.Format{
	newFormat("sadf -j or iostat JSON", matches(jsonStart), readJSON),
	newFormat("sadf -d", isSadf, readSadf),
	newFormat("iostat", matches(`(?m)^\s*avg-cpu:\s+%user|^\s*Device:?\s+(tps|r/s|rrqm/s)\s|^\s*(r/s|tps)\s.*\sDevice\s*$`), readIostat),
	newFormat("vmstat", matches(`(?m)(^|\s)r\s+b\s(.*\s)?us\s+sy\s+id\b`), readVmstat),
	newFormat("dstat", matches(`(?im)^\W*(pcp-)?(dstat|dool) \S+ CSV output|\busr\W+sys\W+idl\b`), readDstat),
	newFormat("nmon", matches(`(?m)^"?AAA"?[,;\t]"?(progname|host|interval)\b`), readNmon),
	newFormat("sar", matches(`(?m)^\s*Linux \S+ \(.*\)\s+\S*\d|\d.*(\sCPU\s+%(user|usr)\s.*%idle|\sDEV\s+tps\s|\stps\s.*\sDEV\s*$)|\s(PID|TID)\s+%usr\s.*%CPU`), readSar),
}

// matches looks at the first lines only, where a banner or header would be.
func matches(pattern string) func([]byte) bool {
	compiled := lazyregexp.New(pattern)
	return func(head []byte) bool { return compiled.Match(head[:min(len(head), 4<<10)]) }
}

func newFormat(name string, detect func([]byte) bool, read func(*file) error) format.Format {
	return format.Format{Name: name, Detect: detect, Open: func(in format.Input) (collect.Source, error) {
		return format.Gathered(func() (iter.Seq[collect.Sample], error) {
			f := &file{in: in, bad: textfile.BadLines{Name: in.Name}, byName: map[string]*host{}}
			if err := read(f); err != nil {
				return nil, err
			}
			if err := f.check(); err != nil {
				return nil, err
			}
			return f.samples(), nil
		}), nil
	}}
}

// A file is everything gathered from one input.
type file struct {
	in     format.Input
	hosts  []*host
	byName map[string]*host
	bad    textfile.BadLines
	notes  []collect.Note
	// rows and devices count towards the limits.
	rows, devices int
	// cpuRows counts the rows for single CPUs. Past maxCPURows only their sums are used.
	cpuRows int
	// fatal is why reading must stop, such as a limit that was passed.
	fatal error
}

// A host is one machine's reports.
type host struct {
	name    string
	reports []*report
	byEnd   map[int64]*report
	disks   map[string]*device
	links   map[string]*device
	// processes are by command. A device's traffic is the sum of its busy CPUs.
	processes map[string]*device
	// cpus is the first CPU count that the file gave, or 0.
	cpus int
}

// A report is what was measured over one interval, as rates and shares.
type report struct {
	end  time.Time
	span time.Duration
	// stated is set where the file gives the span apart from the time.
	stated bool
	cpus   int
	// allCPUs is the row for all CPUs.
	allCPUs cpuShares
	// perCPU is the sum of the rows for single CPUs.
	perCPU cpuShares
	// each has those rows one by one.
	each []oneCPU
	// repeated is set once the CPU table has come a second time.
	repeated bool
	runQueue collect.Value
	// listsDisks is set if the report has a table of disks, even an empty one.
	listsDisks bool
	rates      []rates
	processes  []processUse
}

func (f *file) host(name string) *host {
	h := f.byName[name]
	if h == nil {
		h = &host{name: name, byEnd: map[int64]*report{}, disks: map[string]*device{}, links: map[string]*device{}, processes: map[string]*device{}}
		f.hosts, f.byName[name] = append(f.hosts, h), h
		if len(f.hosts) > maxHosts || len(name) > maxName {
			f.fatal = fmt.Errorf("a file may have at most %d hosts, with names of up to %d bytes", maxHosts, maxName)
		}
	}
	return h
}

// report returns the host's report that ends at a time. If sections disagree about its span, the shortest
// is right: a section has no row for an interval in which all its devices were left out as idle.
func (f *file) report(h *host, end time.Time, span time.Duration) *report {
	r := h.byEnd[end.UnixMilli()]
	if r == nil {
		r = f.newReport()
		r.end, r.span = end.UTC(), span
		h.reports, h.byEnd[end.UnixMilli()] = append(h.reports, r), r
	}
	r.span = min(r.span, span)
	return r
}

func (f *file) newReport() *report {
	f.count(4)
	return &report{}
}

func (f *file) count(rows int) {
	if f.rows += rows; f.rows > maxRows {
		f.fatal = errors.New("there is too much to hold (8 million rows); give fewer devices or a longer interval (sar -i), or cut it by time (sar -s and -e)")
	}
}

// shouldStop reports whether reading on is pointless. check then says why.
func (f *file) shouldStop() bool { return f.fatal != nil || f.bad.Hopeless() }

// eachLine gives read every line without its colours, and counts those for which it fails.
func (f *file) eachLine(text io.Reader, read func(line string, number int) error) error {
	lines := textfile.NewLines(text)
	for lines.Scan() && !f.shouldStop() {
		if lines.TooLong() {
			f.bad.Add(lines.Number(), textfile.ErrTooLong)
		} else if err := read(plainLine(lines.Bytes()), lines.Number()); err != nil {
			f.bad.Add(lines.Number(), err)
		}
	}
	return f.wrap(lines.Err())
}

// countLine counts a line as good or bad.
func (f *file) countLine(line int, err error) {
	if err != nil {
		f.bad.Add(line, err)
	} else {
		f.bad.Good()
	}
}

func (f *file) check() error {
	if f.fatal != nil {
		return f.wrap(f.fatal)
	}
	if err := f.bad.Err(); err != nil {
		return err
	}
	for _, h := range f.hosts {
		if slices.ContainsFunc(h.reports, func(r *report) bool {
			return r.allCPUs.rows+r.perCPU.rows+len(r.rates)+len(r.processes) > 0 || r.runQueue.IsKnown()
		}) {
			return nil
		}
	}
	return f.wrap(errors.New("these counters have no CPU or disk data over an interval; use sar -u -q -d -p -n DEV (for sadf, the same after --) or iostat -xt"))
}

func (f *file) wrap(err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("%s: %w", f.in.Name, err)
}

// addNote adds a caveat, unless there is one with its code. The message's first verb is for the file's name.
func (f *file) addNote(code, message string, args ...any) {
	if !f.hasNote(code) {
		f.notes = append(f.notes, collect.Note{Code: code, Message: fmt.Sprintf(message, append([]any{f.in.Name}, args...)...)})
	}
}

func (f *file) hasNote(code string) bool {
	return slices.ContainsFunc(f.notes, func(n collect.Note) bool { return n.Code == code })
}

// noteZoneless adds the caveat that local times were read as UTC, if they were.
func (f *file) noteZoneless() {
	if f.in.Location == nil && !f.hasNote(textfile.ZonelessCode) {
		f.notes = append(f.notes, textfile.ZonelessNote(f.in.Name))
	}
}
