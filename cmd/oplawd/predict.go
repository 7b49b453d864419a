package main

import (
	"context"

	"github.com/alecthomas/kingpin/v2"
)

func predictCommand(app *kingpin.Application) subcommand {
	return subcommand{app.Command("predict", ""), func(context.Context, streams) error { return usagef("predict is not built yet") }}
}
