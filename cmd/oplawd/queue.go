package main

import (
	"context"

	"github.com/alecthomas/kingpin/v2"
)

func queueCommand(app *kingpin.Application) subcommand {
	return subcommand{app.Command("queue", ""), func(context.Context, streams) error { return usagef("queue is not built yet") }}
}
