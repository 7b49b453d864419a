package main

import (
	"context"
	"fmt"

	"github.com/alecthomas/kingpin/v2"

	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/cmd/oplawd/internal/whatif"
	"github.com/oplawd/oplawd/exporters"
	"github.com/oplawd/oplawd/internal/units"
)

const planHelp = `Give --throughput, --growth or --at. It reads what analyze reads, and says how many replicas each
workload needs, the order of the bottlenecks, and what more replicas will not fix.

Examples:
  oplawd plan --prometheus.url http://localhost:9090 --from -1h --drain-in 10m
  oplawd plan --prometheus.url http://localhost:9090 --from -7d --growth 2
  oplawd plan --prometheus.url http://localhost:9090 --from -35d --at +90d
  oplawd plan /var/lib/oplawd/recording --system checkout --throughput 2k --response-time 200ms
  oplawd plan metrics.om.gz --growth +50% --utilization 70% --format html > plan.html
  oplawd plan metrics.om.gz --growth 2 --survive zone --format patch > replicas.yaml`

type planFlags struct {
	input           *inputFlags
	format, survive *string
	goal            analyze.Goal
	at              planDate
}

func planCommand(app *kingpin.Application) subcommand {
	clause := app.Command("plan", "Size each workload for more traffic, and find what more replicas will not fix.").HelpLong(planHelp)
	f := &planFlags{}
	for _, field := range whatif.GoalFields {
		onFlag(clause.Flag(field.Name, field.Help).PlaceHolder(field.Placeholder), func(text string) error { return field.Set(&f.goal, text) })
	}
	onFlag(clause.Flag("at", "Plan for the forecast weekly peak on this date: 2027-03-01, or +90d from the end of the data.").PlaceHolder("DATE"), f.at.set)
	clause.Flag("system", "The entry point whose load changes. Default: all of them, or for --throughput the only one.").
		PlaceHolder("NAME").StringVar(&f.goal.System)
	f.survive = choiceFlag(clause.Flag("survive", "Add enough replicas to survive the loss of any one of these."), string(analyze.ReplicaFailure), string(analyze.NodeFailure), string(analyze.ZoneFailure))
	f.format = choiceFlag(clause.Flag("format", "Format of the plan.").Default("text"), "text", "json", "html", "patch")
	f.input = newInputFlags(clause)
	return subcommand{clause, interruptible(f.run)}
}

func (f *planFlags) run(ctx context.Context, s streams) error {
	switch {
	case f.at != "" && f.goal.Throughput+f.goal.Growth > 0:
		return usagef("--at sets the load by itself; leave out --throughput and --growth")
	case f.at == "" && f.goal.Throughput == 0 && f.goal.Growth == 0 && f.goal.DrainIn == 0:
		return usagef("plan needs the load to plan for: --throughput 2000, or --growth 2 for twice the highest seen")
	case f.goal.Throughput > 0 && f.goal.Growth > 0:
		return usagef("give --throughput or --growth, not both")
	}
	p, err := f.input.replay(ctx, s)
	if err != nil {
		return err
	}
	report := p.Report()
	if err := checkSystems(report); err != nil {
		return err
	}
	f.goal.Survive = analyze.Failure(*f.survive)
	plan, err := f.at.plan(p, report, f.goal, f.input.options.Location)
	if err != nil {
		return err
	}
	// What was wrong with the input is a doubt on the plan too.
	plan.Caveats = append(plan.Caveats, report.Caveats...)
	if err := f.write(s, plan, conclusion{p, report, report.Systems}); err != nil {
		return fmt.Errorf("writing the plan: %w", err)
	}
	return nil
}

func (f *planFlags) write(s streams, plan analyze.Plan, src exporters.Source) error {
	switch w := s.out; *f.format {
	case "patch":
		undone, err := exporters.WritePlanPatch(w, plan)
		for _, left := range undone { // the patch may go straight to kubectl
			fmt.Fprintln(s.err, "Not in this patch:", units.Printable(left))
		}
		return err
	case "json":
		return exporters.WritePlanJSON(w, plan)
	case "html":
		return exporters.WritePlanHTML(w, plan, src)
	default:
		return exporters.WritePlanText(w, plan, terminalWidth(w))
	}
}
