// Command oplawd applies the operational laws of queueing theory to live counters and recorded traces.
package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"syscall"

	"github.com/alecthomas/kingpin/v2"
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
	code := run(ctx, os.Args[1:], streams{os.Stdin, os.Stdout, os.Stderr})
	stop()
	os.Exit(code)
}

func run(ctx context.Context, args []string, s streams) int {
	err := dispatch(ctx, args, s)
	if err == nil {
		return 0
	}
	fmt.Fprintln(s.err, "oplawd:", err)
	if errors.As(err, new(usageError)) {
		return 2
	}
	return 1
}

func dispatch(ctx context.Context, args []string, s streams) error {
	app := kingpin.New("oplawd", "How much more can this take, what breaks first, and how sure are you?")
	commands := []subcommand{queueCommand(app), predictCommand(app), demoCommand(app)}
	chosen, err := app.Parse(args)
	if err != nil {
		return usageError{err}
	}
	for _, c := range commands {
		if c.clause.FullCommand() == chosen {
			return c.run(ctx, s)
		}
	}
	return usagef("no command given; try oplawd --help")
}
