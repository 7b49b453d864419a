// Command oplawd applies the operational laws of queueing theory to live counters and recorded traces.
package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"runtime"
	"slices"
	"strings"
	"syscall"

	"github.com/alecthomas/kingpin/v2"
	"github.com/prometheus/common/version"

	"github.com/oplawd/oplawd/cmd/oplawd/internal/daemon"
	"github.com/oplawd/oplawd/internal/httpclient"
	"github.com/oplawd/oplawd/internal/units"
)

// streams are a command's standard files. Results go to out; logs and progress to err.
type streams struct {
	in       io.Reader
	out, err io.Writer
}

// A subcommand is a parsed clause and what to do when it is chosen.
type subcommand struct {
	clause *kingpin.CmdClause
	run    func(ctx context.Context, s streams) error
}

// A usageError is a mistake in the command line, which exits with 2.
type usageError struct{ error }

func usagef(format string, args ...any) error { return usageError{fmt.Errorf(format, args...)} }

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop) // A second signal ends the process at once.
	os.Exit(run(ctx, os.Args[1:], streams{os.Stdin, os.Stdout, os.Stderr}))
}

func run(ctx context.Context, args []string, s streams) int {
	err := dispatch(ctx, args, s)
	if err == nil {
		return 0
	}
	if errors.Is(err, context.Canceled) {
		err = errors.New("interrupted")
	}
	// A message may quote a user's file or an argument, which may hold control characters or a password.
	prefix := "oplawd: "
	for line := range strings.SplitSeq(err.Error(), "\n") {
		fmt.Fprintln(s.err, prefix+units.Printable(httpclient.Redact(line)))
		prefix = ""
	}
	if errors.As(err, new(usageError)) {
		return 2
	}
	if errors.As(err, new(lossError)) {
		return 3
	}
	return 1
}

func newApplication() (*kingpin.Application, []subcommand) {
	app := kingpin.New("oplawd", "oplawd says how much more load a system can take, what its bottleneck is, and how certain that is.")
	return app, []subcommand{
		runCommand(app), analyzeCommand(app), planCommand(app), compareCommand(app),
		queueCommand(app), predictCommand(app), checkConfigCommand(app), demoCommand(app),
	}
}

func dispatch(ctx context.Context, args []string, s streams) error {
	app, commands := newApplication()
	model := app.Model()
	sorted, err := sortArguments(model, args)
	switch {
	case err != nil:
		return err
	case sorted.help:
		return writeHelp(s.out, model, sorted.command)
	case sorted.version:
		_, err := fmt.Fprintf(s.out, "oplawd %s (revision %s, %s, %s/%s)\n",
			daemon.Version(), version.GetRevision(), runtime.Version(), runtime.GOOS, runtime.GOARCH)
		return err
	}
	line, err := sorted.forKingpin(model)
	if err != nil {
		return err
	}
	chosen, err := app.Parse(line)
	if err != nil {
		return usageError{err}
	}
	i := slices.IndexFunc(commands, func(c subcommand) bool { return c.clause.FullCommand() == chosen })
	return commands[i].run(ctx, s)
}
