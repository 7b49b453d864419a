package table

import (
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

// isPluginRow goes by the label, and by the response code and thread that every real sample has.
func isPluginRow(cells []string) bool {
	_, _, _, ok := splitPluginLabel(cellAt(cells, 2))
	return ok && startsLikeNumber(cells[0]) && startsLikeNumber(cells[1]) && cellAt(cells, 3) == "" && cellAt(cells, 5) == ""
}

func isPerfMonPlugin(head []byte) bool {
	layout, found := textfile.FindLayout(head, isPluginRow)
	return found && layout.Separator != ' '
}

func readPerfMonPlugin(t *timeSeries) error {
	csv, err := textfile.NewCSV(t.in, isPluginRow)
	if err != nil {
		return fmt.Errorf("%s: %w", t.in.Name, err)
	}
	csv.HeaderIsData = true
	clock := requestlog.Clock{Dates: textfile.Dates{Location: t.in.Location, Order: t.in.DateOrder}}
	for csv.Scan() && !t.bad.Hopeless() {
		if string(csv.Cell(1)) == "elapsed" {
			continue
		}
		at, errTime := clock.Parse(csv.Cell(0))
		thousandths, errValue := requestlog.Cell("elapsed", csv.Cell(1), textfile.DecimalComma)
		if len(csv.Cell(3)) > 0 && len(csv.Cell(5)) > 0 {
			return fmt.Errorf("%s:%d: requests are mixed with the PerfMon plug-in's readings; give the plug-in a file of its own", t.in.Name, csv.Number())
		}
		if err := cmp.Or(csv.Fault(), errTime, errValue); errors.Is(err, textfile.ErrAmbiguous) {
			return fmt.Errorf("%s:%d: %w", t.in.Name, csv.Number(), err)
		} else if err != nil {
			t.bad.Add(csv.Number(), err)
			continue
		}
		t.bad.Good()
		if err := t.add(t.pluginSeries(string(csv.Cell(2))), figure{at, thousandths / 1000, true}); err != nil {
			return fmt.Errorf("%s: %w", t.in.Name, err)
		}
	}
	if clock.Zoneless {
		t.notes = append(t.notes, textfile.ZonelessNote(t.in.Name))
	}
	return csv.Err()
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
