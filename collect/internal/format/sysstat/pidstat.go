package sysstat

import (
	"cmp"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/oplawd/oplawd/collect"
)

// maxProcesses is how many commands of a host become stations.
const maxProcesses = 20

// A processUse is the CPUs that the processes of one command kept busy.
type processUse struct {
	command *device
	busy    float64
}

// readPidstatLine reads what pidstat prints unlike sar: with -h a header with no time, and with -H Unix times.
// The first rows under such a header only start the clock.
func (r *sarReader) readPidstatLine(line string) (bool, error) {
	first, rest, _ := strings.Cut(strings.TrimSpace(line), " ")
	if first == "#" && strings.Contains(rest, "%CPU") {
		if r.current == nil || r.current.activity != processActivity {
			r.current = &section{layout: newLayout(strings.Fields(rest)[1:])}
		}
		return true, nil
	}
	if len(first) != len("1767600000") || strings.Trim(first, "0123456789") != "" {
		return false, nil
	}
	seconds, _ := strconv.ParseUint(first, 10, 63) // ten digits
	at, cells := time.Unix(int64(seconds), 0), strings.Fields(rest)
	if r.unixTimes = true; r.host == nil {
		r.host = r.file.host("")
	}
	if r.current == nil || !slices.ContainsFunc(cells, isNumeric) {
		r.current = &section{layout: newLayout(cells), to: at}
		return true, nil
	}
	if sec := r.current; !at.Equal(sec.to) {
		sec.from, sec.to = sec.to, at
	}
	return true, r.readCells(cells)
}

// processCells leaves a command without its folder and arguments. It returns nil for a thread, whose time is in its process's row.
func (l *layout) processCells(cells []string) []string {
	if len(cells) <= l.name {
		return cells
	}
	command := cells[l.name]
	if strings.Contains(command, "|__") || strings.Contains(command, ")__") {
		return nil
	}
	if strings.HasPrefix(command, "/") || strings.HasPrefix(command, "./") {
		command = command[strings.LastIndexByte(command, '/')+1:]
	}
	return append(cells[:l.name], strings.TrimSuffix(command, ":"))
}

func (f *file) addProcess(h *host, r *report, command string, busy float64) error {
	d, err := f.device(h.processes, command)
	if err == nil {
		d.traffic += busy
		r.processes = append(r.processes, processUse{d, busy})
		f.count(1)
	}
	return err
}

func (f *file) busiestProcesses(h *host) []*device {
	all := slices.SortedFunc(maps.Values(h.processes), func(a, b *device) int { return cmp.Or(cmp.Compare(b.traffic, a.traffic), cmp.Compare(a.name, b.name)) })
	if len(all) > maxProcesses {
		f.addNote("processes-left-out", "%s has %d commands, of which the %d busiest are reported.", len(all), maxProcesses)
	}
	return all[:min(len(all), maxProcesses)]
}

// appendProcesses counts a command with no row as idle, which is when pidstat leaves it out.
func (w *sampleWriter) appendProcesses(readings []collect.Reading, r *report) []collect.Reading {
	if len(r.processes) == 0 {
		return readings
	}
	for _, d := range w.processes {
		reading := collect.Reading{Series: w.series(d.name, collect.Process, false, collect.Busy)}
		for _, use := range r.processes {
			if use.command == d {
				reading.Value += use.busy * r.span.Seconds()
			}
		}
		readings = append(readings, reading)
	}
	return readings
}
