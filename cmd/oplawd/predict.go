package main

import (
	"context"
	"io"
	"os"

	"github.com/alecthomas/kingpin/v2"

	"github.com/oplawd/oplawd/analyze/queueing"
	"github.com/oplawd/oplawd/cmd/oplawd/internal/modelfile"
	"github.com/oplawd/oplawd/cmd/oplawd/internal/whatif"
)

const predictHelp = `MODEL is a YAML file, or - for standard input. oplawd analyze --save-model writes one from
measurements, and the simplest is:

  think_time: 4s
  stations:
    - {name: cpu, service_time: 125ms, visits: 16, servers: 1}
    - {name: disk, demand: 3s}
    - {name: network, demand: 10ms, kind: delay}

--servers, --speed-up, --mix and --think-time are changes, and are shown before and after.

Examples:
  oplawd predict model.yaml --users 20
  oplawd predict model.yaml --arrival-rate 0.3
  oplawd predict model.yaml --users 1..500 --format csv
  oplawd predict model.yaml --users 20 --servers disk=2 --speed-up cpu=1.5
  oplawd predict model.yaml --max-response-time 30s`

func predictCommand(app *kingpin.Application) subcommand {
	cmd := app.Command("predict", "Solve a model of a whole system: more load, more servers, a faster station.").HelpLong(predictHelp)
	path := cmd.Arg("model", "The model file.").Required().String()
	q := whatif.PredictQuestion{Change: queueing.Change{Servers: map[string]float64{}, SpeedUp: map[string]float64{}, Mix: map[string]float64{}}}
	aboveZero := whatif.Positive(modelfile.ParseNumber)
	parsedFlag(cmd.Flag("users", "A fixed number of users. A range (1..500, or 10..500:10 with a step) or a list (10,20,50) gives a curve.").
		PlaceHolder("N"), &q.Users, whatif.Users)
	parsedFlag(cmd.Flag("arrival-rate", "Open traffic, in requests a second. A range or a list gives a curve.").PlaceHolder("RATE"), &q.Rates, whatif.Rates)
	parsedFlag(cmd.Flag("max-response-time", "Find the highest load that keeps the mean response time within this.").PlaceHolder("DURATION"),
		&q.Objective, whatif.Positive(modelfile.ParseSeconds))
	onEachFlag(cmd.Flag("servers", "Give a station this many servers.").PlaceHolder("STATION=M"), whatif.Named(q.Change.Servers, "cpu=8", aboveZero))
	onEachFlag(cmd.Flag("speed-up", "Make a station this many times as fast.").PlaceHolder("STATION=FACTOR"),
		whatif.Named(q.Change.SpeedUp, "disk=2", aboveZero))
	onEachFlag(cmd.Flag("mix", "Give a class this share of the requests. The other classes divide the rest as before.").PlaceHolder("CLASS=SHARE"),
		whatif.Named(q.Change.Mix, "/search=30%", modelfile.ParseNumber))
	optionalFlag(cmd.Flag("think-time", "Change the users' mean pause between requests.").PlaceHolder("DURATION"), &q.Change.ThinkTime, modelfile.ParseSeconds)
	format := choiceFlag(cmd.Flag("format", "Format of the answer.").Default("text"), "text", "json", "csv")

	return subcommand{cmd, func(_ context.Context, s streams) error {
		if err := q.Validate(); err != nil {
			return usageError{err}
		}
		model, err := readModelFile(*path, s.in)
		if err != nil {
			return err
		}
		prediction, err := q.Answer(model)
		if err != nil {
			return usageError{err}
		}
		if *format == "csv" {
			return prediction.WriteCSV(s.out)
		}
		return whatif.Write(s.out, prediction, *format)
	}}
}

func readModelFile(path string, stdin io.Reader) (modelfile.Model, error) {
	if path == "-" {
		return modelfile.Read("stdin", stdin)
	}
	f, err := os.Open(path)
	if err != nil {
		return modelfile.Model{}, err
	}
	defer f.Close()
	return modelfile.Read(path, f)
}
