package main

import (
	"context"

	"github.com/alecthomas/kingpin/v2"
)

func demoCommand(app *kingpin.Application) subcommand {
	return subcommand{app.Command("demo", ""), func(context.Context, streams) error { return usagef("demo is not built yet") }}
}
