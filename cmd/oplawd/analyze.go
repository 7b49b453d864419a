package main

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/alecthomas/kingpin/v2"

	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/exporters"
	"github.com/oplawd/oplawd/internal/pipeline"
	"github.com/oplawd/oplawd/internal/units"
)

const analyzeHelp = `Each FILE is a table (a dashboard's time series, a load sweep or observations, as CSV or xlsx), metrics
with timestamps, server counters (sar, iostat, vmstat and the like), a load tool's results or totals, an
access log or a recording's folder; - is standard input. Formats and compression are told from content,
and several files are joined by time. With no FILE it reads --prometheus.url.

Examples:
  oplawd analyze access.log sar.txt
  oplawd analyze results.jtl sar.txt --timezone Europe/Berlin --format html > report.html
  oplawd analyze requests.csv cpu.csv --column 'A-series=requests/s'
  oplawd analyze /var/lib/oplawd/recording --from -2d --save-model model.yml
  oplawd analyze --prometheus.url http://localhost:9090 --from -6h --format json`

type analyzeFlags struct {
	input             *inputFlags
	format            *string
	saveModel, system string
	namespace         string
	full              bool
}

func analyzeCommand(app *kingpin.Application) subcommand {
	clause := app.Command("analyze", "Find the bottleneck and the capacity in files or in Prometheus's history.").HelpLong(analyzeHelp)
	f := &analyzeFlags{format: choiceFlag(clause.Flag("format", "Format of the report.").Default("text"), "text", "json", "html")}
	f.input = newInputFlags(clause)
	clause.Flag("save-model", "Write the queueing model here, for predict.").PlaceHolder("FILE").StringVar(&f.saveModel)
	clause.Flag("system", "Report only this system or workload, and save its model.").PlaceHolder("NAME").StringVar(&f.system)
	clause.Flag("namespace", "Report only the workloads of this Kubernetes namespace.").PlaceHolder("NS").StringVar(&f.namespace)
	clause.Flag("full", "In text, give every figure and caveat of every system. Otherwise a terminal gets one screen.").BoolVar(&f.full)
	return subcommand{clause, interruptible(f.run)}
}

func (f *analyzeFlags) run(ctx context.Context, s streams) error {
	if err := checkModelPath(f.saveModel); err != nil {
		return err
	}
	p, err := f.input.replay(ctx, s)
	if err != nil {
		return err
	}
	result, err := f.conclude(p)
	if err != nil {
		return err
	}
	if err := f.write(s.out, result); err != nil {
		return fmt.Errorf("writing the report: %w", err)
	}
	if f.saveModel == "" {
		return nil
	}
	return saveModel(f.saveModel, result, s.err)
}

// A conclusion is a finished pipeline with the part of its report that was asked for.
type conclusion struct {
	*pipeline.Pipeline
	report analyze.Report
	all    []analyze.System
}

func (c conclusion) Report() analyze.Report { return c.report }

// AllSystems lets the page's map follow calls out of that part.
func (c conclusion) AllSystems() []analyze.System { return c.all }

func (f *analyzeFlags) conclude(p *pipeline.Pipeline) (conclusion, error) {
	report := p.Report()
	c := conclusion{p, report, report.Systems}
	if err := checkSystems(c.report); err != nil {
		return c, err
	}
	if f.namespace != "" {
		inside := slices.DeleteFunc(slices.Clone(c.report.Systems), func(s analyze.System) bool {
			return s.Workload == nil || !strings.HasPrefix(*s.Workload, f.namespace+"/")
		})
		if len(inside) == 0 {
			return c, fmt.Errorf("--namespace: no workload is in %q; %s", f.namespace, namespaces(c.report.Systems))
		}
		c.report.Systems = inside
	}
	if f.system == "" {
		return c, nil
	}
	names := p.Select(f.system)
	if chosen := slices.DeleteFunc(slices.Clone(c.report.Systems), func(s analyze.System) bool { return !slices.Contains(names, s.Name) }); len(chosen) > 0 {
		c.report.Systems = chosen
		return c, nil
	}
	return c, fmt.Errorf("--system: there is no %q, only %s", f.system, systemNames(c.report.Systems))
}

// namespaces says which there are to choose from.
func namespaces(systems []analyze.System) string {
	var names []string
	for _, s := range systems {
		if s.Workload != nil {
			name, _, _ := strings.Cut(*s.Workload, "/")
			names = append(names, name)
		}
	}
	if len(names) == 0 {
		return "the input has no Kubernetes workloads, so choose with --system"
	}
	slices.Sort(names)
	return "the input has " + units.Truncate(units.Printable(strings.Join(slices.Compact(names), ", ")), 200)
}

func systemNames(systems []analyze.System) string {
	const shown = 10
	var names []string
	for _, s := range systems[:min(len(systems), shown)] {
		names = append(names, fmt.Sprintf("%q", s.Name))
	}
	if len(systems) > shown {
		names = append(names, fmt.Sprintf("and %d more", len(systems)-shown))
	}
	return strings.Join(names, ", ")
}

func (f *analyzeFlags) write(w io.Writer, c conclusion) error {
	out := bufio.NewWriter(w)
	var err error
	switch *f.format {
	case "json":
		err = exporters.WriteJSON(out, c.report)
	case "html":
		err = exporters.WriteHTML(out, c)
	default:
		switch width, height := terminalSize(w); {
		case height > 0 && !f.full:
			err = exporters.WriteScreen(out, c.report, width, height-1) // the prompt takes a line
		case f.full || f.system != "":
			err = exporters.WriteFullText(out, c.report, width)
		default:
			err = exporters.WriteText(out, c.report, width)
		}
	}
	if err != nil {
		return err
	}
	return out.Flush()
}
