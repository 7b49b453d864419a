package main

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/alecthomas/kingpin/v2"

	"github.com/oplawd/oplawd/cmd/oplawd/internal/modelfile"
	"github.com/oplawd/oplawd/exporters"
	"github.com/oplawd/oplawd/internal/comparison"
	"github.com/oplawd/oplawd/internal/units"
)

const compareHelp = `Give two inputs, before and after: each a file that analyze reads, a folder of such files, or a
recording. Or give --from, --to and --against, to compare a period with an earlier one.
Differences in load or request mix are adjusted for, and differences within the noise are ignored.

Examples:
  oplawd compare before.om after.om
  oplawd compare main/ branch/ --fail-over 10%
  oplawd compare --prometheus.url http://localhost:9090 --from -1h --against 1d
  oplawd compare /var/lib/oplawd/recording --from -2h --against 7d --format html > changes.html`

// A lossError is a loss of more than --fail-over allows, which exits with 3.
type lossError struct{ error }

type compareFlags struct {
	input   *inputFlags
	format  *string
	against time.Duration
	// failOver is nil if there is no gate.
	failOver *float64
}

func compareCommand(app *kingpin.Application) subcommand {
	clause := app.Command("compare", "Say what changed between two runs, and which resource explains a slowdown.").HelpLong(compareHelp)
	f := &compareFlags{}
	onFlag(clause.Flag("against", "Compare --from to --to with the same period this much earlier: 1d, 7d.").PlaceHolder("DURATION"), func(text string) (err error) {
		if f.against, err = units.ParseDuration(strings.TrimPrefix(text, "-")); err == nil && f.against <= 0 {
			return errors.New("must be above 0")
		}
		return err
	})
	onFlag(clause.Flag("fail-over", "Exit with status 3 if anything is worse by more than this: 10% or 0.1.").PlaceHolder("SHARE"), func(text string) error {
		share, err := modelfile.ParseNumber(text)
		if err != nil || share < 0 || share >= 1 && !strings.HasSuffix(text, "%") {
			return fmt.Errorf("want a share, such as 10%% or 0.1, not %q", units.Truncate(text, 30))
		}
		f.failOver = &share
		return nil
	})
	f.format = choiceFlag(clause.Flag("format", "Format of the report.").Default("text"), "text", "json", "html")
	f.input = newInputFlags(clause)
	return subcommand{clause, interruptible(f.run)}
}

func (f *compareFlags) run(ctx context.Context, s streams) error {
	inputs, runs, err := f.sides()
	if err != nil {
		return err
	}
	for i, run := range runs {
		inputs[i].observe = run.Add
		p, err := inputs[i].replay(ctx, s)
		if err == nil {
			run.Report, run.History, run.Files = p.Report(), p.History, inputs[i].files
			err = checkSystems(run.Report)
		}
		if err != nil {
			return fmt.Errorf("%s: %w", [...]string{"before", "after"}[i], err)
		}
	}
	report, err := comparison.Compare(runs[0], runs[1])
	if err != nil {
		return err
	}
	if err := f.write(s.out, report); err != nil {
		return fmt.Errorf("writing the report: %w", err)
	}
	return f.gate(report)
}

// sides returns what to read before and after.
func (f *compareFlags) sides() (inputs [2]inputFlags, runs [2]*comparison.Run, err error) {
	inputs = [2]inputFlags{*f.input, *f.input}
	files := f.input.files
	if f.against == 0 {
		if len(files) != 2 || files[0] == "-" && files[1] == "-" {
			return inputs, runs, usagef("compare needs BEFORE and AFTER, or --from and --against; put the files of one run in a folder. See oplawd compare --help")
		}
		for i, name := range files {
			if inputs[i].files, err = filesIn(name); err != nil {
				return inputs, runs, err
			}
			runs[i] = &comparison.Run{Name: name}
		}
		return inputs, runs, nil
	}
	from, to, err := f.input.span()
	if to.IsZero() {
		to = slices.MinFunc([]time.Time{from.Add(f.against), time.Now()}, time.Time.Compare)
	}
	switch {
	case err != nil:
		return inputs, runs, err
	case from.IsZero():
		return inputs, runs, usagef("--against needs --from, as in --from -1h --against 1d")
	case !from.Before(to):
		return inputs, runs, usagef("--from is in the future; an hour ago is written -1h")
	case to.Sub(from) > f.against:
		return inputs, runs, usagef("the two periods would overlap; give an --against of at least %s", units.Seconds(to.Sub(from).Seconds()))
	case slices.Contains(files, "-"):
		return inputs, runs, usagef("--against reads its input twice, which standard input does not allow; save it to a file")
	}
	var all []string
	for _, name := range files {
		inside, err := filesIn(name)
		if all = append(all, inside...); err != nil {
			return inputs, runs, err
		}
	}
	for i, earlier := range [...]time.Duration{f.against, 0} {
		inputs[i].files, inputs[i].from, inputs[i].to = all, from.Add(-earlier).Format(time.RFC3339Nano), to.Add(-earlier).Format(time.RFC3339Nano)
	}
	return inputs, [2]*comparison.Run{{Name: "the earlier period"}, {Name: "the later period"}}, nil
}

// filesIn returns the files of a folder that are not hidden. Any other name, and a recording's, stands for itself.
func filesIn(name string) (files []string, err error) {
	if !isDir(name) {
		return []string{name}, nil
	}
	entries, err := os.ReadDir(name)
	if err != nil {
		return nil, err
	}
	for _, e := range entries {
		if recorded, _ := filepath.Match("oplawd-*.jsonl.gz", e.Name()); recorded {
			return []string{name}, nil
		}
		if path := filepath.Join(name, e.Name()); !strings.HasPrefix(e.Name(), ".") && !isDir(path) {
			files = append(files, path)
		}
	}
	if len(files) == 0 {
		return nil, fmt.Errorf("%s has no files", name)
	}
	return files, nil
}

func (f *compareFlags) write(w io.Writer, r *comparison.Report) (err error) {
	out := bufio.NewWriter(w)
	switch *f.format {
	case "json":
		err = exporters.WriteComparisonJSON(out, r)
	case "html":
		err = exporters.WriteComparisonHTML(out, r)
	default:
		err = exporters.WriteComparisonText(out, r, terminalWidth(w))
	}
	return errors.Join(err, out.Flush())
}

// gate also fails if nothing but the load could be compared.
func (f *compareFlags) gate(r *comparison.Report) error {
	const listed = 5
	if f.failOver == nil {
		return nil
	}
	if !r.Judged() {
		return errors.New("--fail-over: only the load could be compared; add response times, or the counters of what the service uses")
	}
	var losses []string
	for _, s := range r.Systems {
		if s.Loss.Or(0) > *f.failOver && len(losses) < listed {
			losses = append(losses, s.Name+": "+s.Lost)
		}
	}
	if len(losses) == 0 {
		return nil
	}
	return lossError{fmt.Errorf("a loss of more than %s was found\n  %s", units.Percent(*f.failOver), strings.Join(losses, "\n  "))}
}
