package sysstat

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/oplawd/oplawd/internal/textfile"
)

// nmonDisks are the sections with a column for each disk. With many disks they go on as DISKBUSY1 and so on.
var nmonDisks = map[string]column{
	"DISKBUSY": {utilization, percent}, "DISKXFER": {transfers, 1}, "DISKREAD": {readBytes, kB}, "DISKWRITE": {writtenBytes, kB},
}

// An nmonReader reads nmon for Linux and AIX. A row names its section and its snapshot, whose time comes last in a sorted file.
//
//	CPU_ALL,CPU Total web1,User%,Sys%,Wait%,Idle%,Steal%,Busy,CPUs
//	ZZZZ,T0002,08:00:10,05-JAN-2026
//	CPU_ALL,T0002,30.0,10.0,0.0,60.0,0.0,,4
type nmonReader struct {
	*file
	dates     textfile.Dates
	mark      textfile.DecimalMark
	hostName  string
	cpus      int
	headers   map[string]*layout
	snapshots map[int]*snapshot
}

type snapshot struct {
	*report
	disks map[string]*figures
}

func readNmon(f *file) error {
	csv, err := textfile.NewCSV(f.in, func(cells []string) bool { return cells[0] == "AAA" })
	if err != nil {
		return f.wrap(err)
	}
	csv.HeaderIsData = true
	r := &nmonReader{
		file: f, dates: textfile.Dates{Location: f.in.Location, Order: f.in.DateOrder}, mark: textfile.DecimalPoint,
		headers: map[string]*layout{}, snapshots: map[int]*snapshot{},
	}
	csv.NoQuotes = csv.Separator == ',' // the BBB sections copy files and commands, quotes and all
	for csv.Scan() && !f.shouldStop() {
		if err := cmp.Or(csv.Fault(), r.readRow(textfile.Strings(csv.Cells()))); err != nil {
			f.bad.Add(csv.Number(), err)
		}
	}
	r.endRecording()
	f.noteZoneless()
	return f.wrap(csv.Err())
}

func (r *nmonReader) readRow(cells []string) error {
	if len(cells) < 3 {
		return nil
	}
	name, values := cells[0], cells[2:]
	kind := strings.TrimRight(name, "0123456789")
	if _, isDisk := nmonDisks[kind]; name == "AAA" {
		r.readSetting(cells[1], values)
		return nil
	} else if !isDisk && !slices.Contains([]string{"ZZZZ", "CPU", "CPU_ALL", "PROC"}, kind) {
		return nil
	}
	number, err := strconv.Atoi(strings.TrimPrefix(cells[1], "T"))
	if err != nil {
		if len(r.headers) < maxCPUs {
			r.headers[name] = shortLayout(values)
		}
		return nil
	}
	s := r.snapshots[number]
	if s == nil {
		s = &snapshot{r.newReport(), map[string]*figures{}}
		r.snapshots[number] = s
	}
	if err = r.readValues(s, name, kind, values); err == nil {
		r.bad.Good()
	}
	return err
}

func (r *nmonReader) readSetting(key string, values []string) {
	if len(r.snapshots) > 0 && (key == "host" || key == "cpus") { // the next of several files joined with cat
		r.endRecording()
	}
	switch key {
	case "host":
		r.hostName = values[0]
	case "cpus": // AIX gives the most that there can be, and then those online
		for _, value := range values {
			if n, err := strconv.Atoi(value); err == nil && n > 0 && n <= maxCPUs {
				r.cpus = n
			}
		}
	}
}

func (r *nmonReader) readValues(s *snapshot, name, kind string, values []string) (err error) {
	if kind == "ZZZZ" {
		if len(values) < 2 {
			return errors.New("want a time and a date")
		}
		s.end, err = r.dates.Parse(values[1] + " " + values[0])
		return err
	}
	header := r.headers[name]
	if header == nil {
		return fmt.Errorf("the section %s has no header", textfile.Quote(name))
	}
	if c, isDisk := nmonDisks[kind]; isDisk {
		for i, disk := range header.headings[:min(len(values), len(header.headings))] {
			if disk == "" {
				continue
			}
			if s.disks[disk] == nil {
				s.disks[disk] = &figures{}
				r.count(4)
			}
			if !s.disks[disk].parse(c, values[i], r.mark) {
				return fmt.Errorf("%s cannot be %s", name, textfile.Quote(values[i]))
			}
		}
		return nil
	}
	var row figures
	for i, c := range header.columns {
		if c.field != unused && (i >= len(values) || !row.parse(c, values[i], r.mark)) {
			return fmt.Errorf("%s is missing or impossible", textfile.Quote(header.headings[i]))
		}
	}
	if kind == "PROC" {
		s.runQueue = row[runQueue]
		return nil
	}
	if number, err := strconv.Atoi(name[len(kind):]); err == nil {
		return r.addCPU(s.report, strconv.Itoa(max(0, number-1)), &row) // nmon counts from 1
	}
	return r.addCPU(s.report, "", &row)
}

// endRecording gives each snapshot the time since the one before. The first covers only nmon's own start.
func (r *nmonReader) endRecording() {
	h := r.host(r.hostName)
	var previous time.Time
	for _, number := range slices.Sorted(maps.Keys(r.snapshots)) {
		s := r.snapshots[number]
		if !previous.IsZero() && s.end.After(previous) {
			s.span, s.cpus = s.end.Sub(previous), r.cpus
			for _, name := range slices.Sorted(maps.Keys(s.disks)) {
				if err := r.addDisk(h, s.report, name, s.disks[name]); err != nil {
					r.addNote("bad-disk", "In %s, %s is left out where %v.", textfile.Quote(name), err)
				}
			}
			h.reports = append(h.reports, s.report)
		}
		previous, s.end = s.end, s.end.UTC()
	}
	clear(r.snapshots)
}
