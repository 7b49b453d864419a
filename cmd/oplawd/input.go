package main

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"slices"
	"strconv"
	"strings"
	"time"
	_ "time/tzdata" // Containers and Windows have no zone database.

	"github.com/alecthomas/kingpin/v2"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/collect/prometheus"
	"github.com/oplawd/oplawd/collect/trace"
	"github.com/oplawd/oplawd/config"
	"github.com/oplawd/oplawd/derive"
	"github.com/oplawd/oplawd/internal/lazyregexp"
	"github.com/oplawd/oplawd/internal/recording"
	"github.com/oplawd/oplawd/internal/units"
)

// defaultHistory is how far back Prometheus is read without --from.
const defaultHistory = 6 * time.Hour

// inputFlags say what analyze, plan and compare read, and what the files cannot tell by themselves.
type inputFlags struct {
	settings        *settings
	files           []string
	from, to, start string
	options         trace.Options
	unit, dateOrder *string
	users           float64
	command         string
	// observe, if set, is shown each interval.
	observe func(*derive.Interval)
}

func newInputFlags(clause *kingpin.CmdClause) *inputFlags {
	f := &inputFlags{command: clause.FullCommand()}
	clause.Arg("file", "").StringsVar(&f.files)
	clause.Flag("from", "Start of the data to use: RFC 3339, Unix seconds, or relative to now as in -6h. Default for Prometheus: 6h before --to.").
		PlaceHolder("TIME").StringVar(&f.from)
	clause.Flag("to", "End of the data to use.").PlaceHolder("TIME").StringVar(&f.to)
	onFlag(clause.Flag("timezone", "Zone of times written without one: Europe/Berlin, +02:00 or Local. Default: UTC.").PlaceHolder("ZONE"),
		func(text string) (err error) {
			f.options.Location, err = parseZone(text)
			return err
		})
	f.settings = newSettings(clause)
	onFlag(clause.Flag("interval", "Time between the rows of a file that has no timestamps.").PlaceHolder("DURATION"), func(text string) (err error) {
		if f.options.Interval, err = units.ParseDuration(text); err == nil && f.options.Interval <= 0 {
			return errors.New("must be above 0")
		}
		return err
	})
	clause.Flag("start", "When a file that has no dates began, so that it can be joined to others.").PlaceHolder("TIME").StringVar(&f.start)
	clause.Flag("column", "What a column of a time series or a sweep holds, as in 'A-series=requests/s'. May be repeated.").
		PlaceHolder("HEADING=MEANING").StringsVar(&f.options.Columns)
	clause.Flag("sheet", "Sheet of a workbook to read. Default: the first in a known format.").PlaceHolder("NAME").StringVar(&f.options.Sheet)
	onFlag(clause.Flag("cpus", "CPU count, for a file that lacks it.").PlaceHolder("N"), func(text string) (err error) {
		if f.options.CPUs, err = strconv.Atoi(text); err != nil || f.options.CPUs < 1 || f.options.CPUs > 1e6 {
			return fmt.Errorf("want a whole number from 1 to a million, not %q", text)
		}
		return nil
	})
	f.unit = choiceFlag(clause.Flag("duration-unit", "Unit of an access log's durations."), "s", "ms", "us", "ns")
	f.dateOrder = choiceFlag(clause.Flag("date-order", "Whether 01/02 is day then month, or month then day."), "dmy", "mdy")
	onFlag(clause.Flag("users", "Number of users in a load test, if no file gives it.").PlaceHolder("N"), func(text string) (err error) {
		f.users, err = positiveNumber(text)
		return err
	})
	return f
}

func positiveNumber(text string) (float64, error) {
	x, err := strconv.ParseFloat(text, 64)
	if err != nil || !(x > 0) || math.IsInf(x, 0) {
		return 0, fmt.Errorf("want a number above 0, not %q", text)
	}
	return x, nil
}

var zoneOffset = lazyregexp.New(`^(?i:UTC|GMT)?([+-])(\d\d?)(?::?([0-5]\d))?$`)

func parseZone(text string) (*time.Location, error) {
	if m := zoneOffset.FindStringSubmatch(text); m != nil {
		hours, _ := strconv.Atoi(m[2])
		minutes, _ := strconv.Atoi(m[3])
		seconds := hours*3600 + minutes*60
		if m[1] == "-" {
			seconds = -seconds
		}
		if hours <= 23 {
			return time.FixedZone(fmt.Sprintf("%s%02d:%02d", m[1], hours, minutes), seconds), nil
		}
	}
	switch strings.ToLower(text) {
	case "local":
		return time.Local, nil
	case "utc", "z":
		return time.UTC, nil
	}
	zone, err := time.LoadLocation(text)
	if err != nil {
		return nil, fmt.Errorf("unknown zone %q; give a name such as Europe/Berlin, an offset such as +02:00, or Local", text)
	}
	return zone, nil
}

// config returns the config file's settings, or else those that a recording was made with, with the flags applied.
func (f *inputFlags) config() (config.Config, error) {
	if i := slices.IndexFunc(f.files, isDir); i >= 0 && f.settings.file == "" {
		if recorded, found := recording.LastSettings(f.files[i]); found {
			return f.recordedConfig(recorded)
		}
	}
	return f.settings.load()
}

func (f *inputFlags) recordedConfig(recorded recording.Settings) (config.Config, error) {
	cfg := recorded.Apply(config.Default())
	if err := cfg.Validate(); err != nil {
		return cfg, fmt.Errorf("the recording's settings cannot be used (%w); give others with --config.file", err)
	}
	return f.settings.complete(cfg)
}

func isDir(path string) bool {
	info, err := os.Stat(path)
	return err == nil && info.IsDir()
}

type closingSource interface {
	collect.Source
	io.Closer
}

// open calls reconfigure wherever a recording's daemon had its settings changed.
func (f *inputFlags) open(cfg config.Config, s streams, reconfigure func(config.Config)) (closingSource, error) {
	from, to, err := f.span()
	if err != nil {
		return nil, err
	}
	switch {
	case len(f.files) > 0 && f.settings.has("prometheus.url", "prometheus.selector"):
		return nil, usagef("give files or --prometheus.url, not both")
	case len(f.files) == 1 && isDir(f.files[0]) && f.from+f.to+f.settings.file == "":
		return f.openRecording(reconfigure)
	case len(f.files) > 0:
		return f.openFiles(cfg, s, from, to)
	case cfg.Prometheus == nil:
		return nil, usagef("%s needs a FILE, - for standard input, or --prometheus.url; see oplawd %[1]s --help", f.command)
	}
	if to.IsZero() {
		to = time.Now()
	}
	if from.IsZero() {
		from = to.Add(-defaultHistory)
	}
	if !from.Before(to) {
		return nil, usagef("--from is in the future; six hours ago is written -6h")
	}
	var terminal io.Writer
	if isTerminal(s.err) {
		terminal = s.err
	}
	digest, err := prometheus.NewDigest(*cfg.Prometheus, cfg.Metrics, from, to, terminal)
	if err != nil {
		return nil, err
	}
	digest.ReadPercentiles(cfg)
	return digest, nil
}

// openRecording replays a whole recording exactly as the daemon met it, reloads included.
func (f *inputFlags) openRecording(reconfigure func(config.Config)) (closingSource, error) {
	source, err := recording.Replay{OnSettings: func(recorded recording.Settings) {
		// Settings that cannot be used leave the earlier ones in force, as at a reload.
		if cfg, err := f.recordedConfig(recorded); err == nil {
			reconfigure(cfg)
		}
	}}.OpenDir(f.files[0])
	if err != nil {
		return nil, err
	}
	return source.(closingSource), nil
}

func (f *inputFlags) openFiles(cfg config.Config, s streams, from, to time.Time) (closingSource, error) {
	o := f.options
	o.Config, o.From, o.To, o.Stdin, o.DateOrder = cfg, from, to, s.in, *f.dateOrder
	o.DurationUnit = map[string]time.Duration{"s": time.Second, "ms": time.Millisecond, "us": time.Microsecond, "ns": time.Nanosecond}[*f.unit]
	if f.start != "" {
		var err error
		if o.Start, err = units.ParseTime(f.start, time.Now(), cmp.Or(o.Location, time.UTC)); err != nil {
			return nil, usagef("--start: %w", err)
		}
	}
	if isTerminal(s.err) {
		o.Progress = s.err
	}
	return trace.Open(f.files, o)
}

func (f *inputFlags) span() (from, to time.Time, err error) {
	now, zone := time.Now(), f.options.Location
	if zone == nil {
		zone = time.UTC
	}
	if f.from != "" {
		if from, err = units.ParseTime(f.from, now, zone); err != nil {
			return from, to, usagef("--from: %w", err)
		}
	}
	if f.to != "" {
		if to, err = units.ParseTime(f.to, now, zone); err != nil {
			return from, to, usagef("--to: %w", err)
		}
		if !from.Before(to) {
			return from, to, usagef("--from (%s) must be before --to (%s)", from.Format(time.RFC3339), to.Format(time.RFC3339))
		}
	}
	return from, to, nil
}
