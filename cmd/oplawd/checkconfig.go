package main

import (
	"context"
	"fmt"
	"strings"

	"github.com/alecthomas/kingpin/v2"

	"github.com/oplawd/oplawd/cmd/oplawd/internal/daemon"
	"github.com/oplawd/oplawd/internal/units"
)

const checkConfigHelp = `It takes the flags of run, reads each source once, lists the servers and CPU limits that it finds on
the host, and sends and records nothing. A mistake in the config exits with 1. A source that does
not answer is shown, and fails the check only with --strict.

Examples:
  oplawd check-config /etc/oplawd/oplawd.yml
  oplawd check-config --scrape http://localhost:8080/metrics
  oplawd check-config --config.file oplawd.yml --offline`

func checkConfigCommand(app *kingpin.Application) subcommand {
	clause := app.Command("check-config", "Check the config, and show what is recognised at each source and what is missing.").HelpLong(checkConfigHelp)
	file := clause.Arg("file", "").String()
	offline := clause.Flag("offline", "Check only the file, and read no source.").Bool()
	strict := clause.Flag("strict", "Fail if a source cannot be read.").Bool()
	f := newRunFlags(clause)
	return subcommand{clause, func(ctx context.Context, s streams) error {
		switch {
		case *file != "" && f.settings.file != "":
			return usagef("give the file once: as FILE or with --config.file")
		case *offline && *strict:
			return usagef("--strict is about sources, and --offline reads none; give one of them")
		case *file != "":
			f.settings.file = *file
		}
		return f.check(ctx, s, *offline, *strict)
	}}
}

func (f *runFlags) check(ctx context.Context, s streams, offline, strict bool) error {
	cfg, err := f.settings.load()
	if err != nil {
		return err
	}
	if err := f.checkWebConfig(); err != nil {
		return err
	}
	var findings []daemon.Finding
	if !offline {
		if findings, err = daemon.Check(ctx, cfg); err != nil {
			return err
		}
	}
	var b strings.Builder
	if f.settings.file == "" {
		b.WriteString("There is no config file; the defaults and the flags are valid.\n")
	} else {
		fmt.Fprintf(&b, "%s is valid.\n", units.Printable(f.settings.file))
	}
	fmt.Fprintf(&b, "Samples every %s, judged on the last %s; an alert fires after %s.\n",
		units.Seconds(cfg.Interval.Seconds()), units.Seconds(cfg.Window.Seconds()), units.Seconds(cfg.Alerts.For.Seconds()))
	unread := 0
	for _, finding := range findings {
		fmt.Fprintf(&b, "\n%s\n", units.Printable(finding.Subject))
		for _, line := range finding.Lines {
			fmt.Fprintf(&b, "  %s\n", units.Printable(line))
		}
		if finding.Err != nil {
			unread++
			fmt.Fprintf(&b, "  cannot be read: %s\n", units.Printable(finding.Err.Error()))
		}
	}
	if _, err := fmt.Fprint(s.out, b.String()); err != nil {
		return err
	}
	if strict && unread > 0 {
		return fmt.Errorf("%d of the sources cannot be read", unread)
	}
	return nil
}
