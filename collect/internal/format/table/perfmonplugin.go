package table

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/oplawd/oplawd/collect/internal/format/requestlog"
	"github.com/oplawd/oplawd/internal/textfile"
)

// JMeter's PerfMon plug-in saves a server's readings as if they were requests: the label is the host and
// the metric, and the elapsed time is a thousand times the value.
//
//	1767600000000,79019,web-a CPU,,,,,true

var pluginMetrics = []string{"CPU", "Memory", "Swap", "Disks I/O", "Network I/O", "TCP", "JMX", "EXEC", "TAIL"}

// splitPluginLabel parts "web-a CPU idle" into the host, the metric and its parameters.
func splitPluginLabel(label string) (host, metric, parameters string, ok bool) {
	host, rest, _ := strings.Cut(label, " ")
	for _, metric := range pluginMetrics {
		if parameters, ok := strings.CutPrefix(rest+" ", metric+" "); ok {
			return host, metric, strings.TrimSpace(parameters), true
		}
	}
	return "", "", "", false
}

// IsPluginReading reports whether a sample in JMeter's results is the plug-in's, which has no thread.
func IsPluginReading(label, thread []byte) bool {
	if len(thread) > 0 || bytes.IndexByte(label, ' ') < 0 {
		return false
	}
	_, _, _, ok := splitPluginLabel(string(label))
	return ok
}

// pluginCells returns the time, the value and the label on a line of JMeter's CSV or XML, and whether it is a sample, and the plug-in's.
func pluginCells(line string) (cells [3]string, isSample, isReading bool) {
	attribute := func(name string) string {
		_, rest, _ := strings.Cut(line, " "+name+`="`)
		value, _, _ := strings.Cut(rest, `"`)
		return value
	}
	if strings.Contains(line, "ample ") && strings.Contains(line, ` ts="`) {
		cells = [3]string{attribute("ts"), attribute("t"), attribute("lb")}
		return cells, true, attribute("rc") == "" && IsPluginReading([]byte(cells[2]), []byte(attribute("tn")))
	}
	layout, isSample := textfile.FindLayout([]byte(line), func(row []string) bool { return len(row) >= 3 && startsLikeNumber(row[0]) && startsLikeNumber(row[1]) })
	if row := layout.Header; isSample && layout.Separator != ' ' {
		// With all fields saved, the code, the message and the thread come before the data type and the success.
		isBare := cellAt(row, 3)+cellAt(row, 4)+cellAt(row, 5) == ""
		return [3]string(row), true, isBare && (strings.EqualFold(cellAt(row, 7), "true") || IsPluginReading([]byte(row[2]), nil))
	}
	return cells, false, false
}

func isPerfMonPlugin(head []byte) (found bool) {
	for line := range strings.Lines(string(head[:bytes.LastIndexByte(head[:min(len(head), 8<<10)], '\n')+1])) {
		_, isSample, isReading := pluginCells(line)
		if isSample && !isReading {
			return false
		}
		found = found || isReading
	}
	return found
}

func readPerfMonPlugin(t *timeSeries) error {
	clock, lines := requestlog.Clock{Dates: textfile.Dates{Location: t.in.Location, Order: t.in.DateOrder}}, textfile.NewLines(t.in)
	for lines.Scan() && !t.bad.Hopeless() {
		cells, isSample, isReading := pluginCells(string(lines.Bytes()))
		if !isSample {
			continue
		}
		at, errTime := clock.Parse([]byte(cells[0]))
		thousandths, errValue := requestlog.Cell("elapsed", []byte(cells[1]), textfile.DecimalComma)
		err := cmp.Or(errTime, errValue)
		switch {
		case errors.Is(err, textfile.ErrAmbiguous):
			return fmt.Errorf("%s:%d: %w", t.in.Name, lines.Number(), err)
		case err != nil || !isReading || thousandths > maxValue:
			t.bad.Add(lines.Number(), cmp.Or(err, errors.New("this is not a reading of the PerfMon plug-in")))
		default:
			t.bad.Good()
			if err := t.add(t.pluginSeries(cells[2]), figure{at, thousandths / 1000, true}); err != nil {
				return fmt.Errorf("%s: %w", t.in.Name, err)
			}
		}
	}
	if clock.Zoneless {
		t.notes = append(t.notes, textfile.ZonelessNote(t.in.Name))
	}
	return lines.Err()
}

// pluginSeries knows the CPU's parameters: a mode, which is "combined" by default, and "core=N". Those of one process are left out.
func (t *timeSeries) pluginSeries(label string) *series {
	if s := t.byName[label]; s != nil {
		return s
	}
	host, metric, parameters, known := splitPluginLabel(label)
	meaning, part := "cpu %", ""
	for parameter := range strings.SplitSeq(parameters, ":") {
		if number, ok := strings.CutPrefix(parameter, "core="); ok {
			part = number
		} else if slices.Contains([]string{"idle", "user", "system", "iowait", "stolen"}, parameter) {
			meaning = "cpu % " + parameter
		} else if parameter != "" && parameter != "combined" && !strings.HasPrefix(parameter, "label=") {
			metric = ""
		}
	}
	if !known {
		return t.series(label, label)
	} else if metric != "CPU" {
		meaning = meaningIgnore
	}
	s := t.series(label, meaning)
	s.host, s.part = host, part
	return s
}
