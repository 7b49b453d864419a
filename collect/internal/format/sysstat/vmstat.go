package sysstat

import (
	"errors"
	"slices"
	"strings"

	"github.com/oplawd/oplawd/internal/textfile"
)

// shortNames are what vmstat, dstat and nmon call sar's columns, in lower case.
var shortNames = map[string]string{
	"us": "user", "usr": "user", "user%": "user", "sy": "system", "sys": "system", "sys%": "system", "gu": "guest", "siq": "soft",
	"id": "idle", "idl": "idle", "idle%": "idle", "wa": "iowait", "wai": "iowait", "wait%": "iowait", "st": "steal", "stl": "steal", "steal%": "steal",
	"r": "runq-sz", "runnable": "runq-sz",
}

// shortLayout is the layout of such headings. Those that it does not know are left unused.
func shortLayout(headings []string) *layout {
	l := &layout{headings: headings, columns: make([]column, len(headings)), name: -1}
	for i, heading := range headings {
		l.columns[i] = columns[underscores.Replace(shortNames[strings.ToLower(heading)])]
	}
	return l
}

// readVmstat reads rows of figures, which may have a time after them (-t) or before them (a pipe through ts or awk).
//
//	r  b   swpd   free   buff  cache   si   so    bi    bo   in   cs us sy id wa st                 UTC
//	3  0      0 900000  20000 400000    0    0    10    40 5000 9000 60 20 20  0  0 2026-01-05 08:00:00
func readVmstat(f *file) error {
	current := &run{host: f.host(""), fromBoot: true}
	var (
		l     *layout
		isUTC bool
	)
	err := f.eachLine(f.in, func(line string, _ int) error {
		words := strings.Fields(line)
		if from, idle := slices.Index(words, "r"), slices.Index(words, "id"); from >= 0 && idle > from {
			to := idle
			for to < len(words) && len(words[to]) == 2 {
				to++
			}
			l, isUTC = shortLayout(words[from:to]), slices.Contains(words[to:], "UTC")
			return nil
		}
		if l == nil || len(words) < len(l.columns)/2 || strings.Contains(line, "--") || !slices.ContainsFunc(words, isFigure) {
			return nil
		}
		cells, stamp := cutFigures(words, len(l.columns))
		var row figures
		if cells == nil {
			return errors.New("there are fewer values than headings")
		} else if err := l.read(cells, textfile.DecimalPoint, &row); err != nil {
			return err
		}
		if isUTC && stamp != "" {
			stamp = strings.Replace(stamp, " ", "T", 1) + "Z"
		}
		r := f.addReport(current, stamp)
		if f.in.CPUs > 0 { // r counts the running tasks too, so it says nothing of an unknown number of CPUs
			r.runQueue = row[runQueue]
		}
		f.bad.Good()
		return f.addCPU(r, "", &row)
	})
	if err != nil {
		return err
	}
	return f.placeRuns([]*run{current}, localeHints{})
}

func isFigure(word string) bool { return isNumeric(word) && !strings.ContainsAny(word, ":/-") }

// cutFigures returns the last n figures in a row, and the words around them.
func cutFigures(words []string, n int) (cells []string, around string) {
	to := len(words)
	for to > 0 && !isFigure(words[to-1]) {
		to--
	}
	if to < n || slices.ContainsFunc(words[to-n:to], func(word string) bool { return !isFigure(word) }) {
		return nil, ""
	}
	return words[to-n : to], strings.Trim(strings.Join(slices.Concat(words[:to-n], words[to:]), " "), "[],:| ")
}
