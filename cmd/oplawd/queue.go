package main

import (
	"context"

	"github.com/alecthomas/kingpin/v2"

	"github.com/oplawd/oplawd/cmd/oplawd/internal/modelfile"
	"github.com/oplawd/oplawd/cmd/oplawd/internal/whatif"
)

const queueHelp = `Give the load (--arrival-rate, or --users and --think-time) and the service (--service-time).
The other flags choose the model: M/M/m, M/M/m/K, M/M/m/K/N, M/G/m or load-dependent service.
Times take a unit or are plain seconds, and rates are per second unless written as 90/min.

Examples:
  oplawd queue --arrival-rate 30 --service-time 20ms
  oplawd queue --arrival-rate 120 --service-time 20ms --servers 3 --capacity 5
  oplawd queue --users 5 --think-time 2s --service-time 500ms
  oplawd queue --arrival-rate 30 --service-time 20ms --distribution erlang:4
  oplawd queue --arrival-rate 300 --throughput-curve 1=100,4=330,8=420
  oplawd queue --arrival-rate 450 --service-time 20ms --max-p-wait 5%
  oplawd queue --arrival-rate 30 --service-time 20ms --max-p-loss 1%
  oplawd queue --arrival-rate 60 --service-time 20ms --servers 2 --compare
  oplawd queue --arrival-rate 1.5 --split 2,1
  oplawd queue --users 64 --think-time 30s --throughput 2`

func queueCommand(app *kingpin.Application) subcommand {
	cmd := app.Command("queue", "Solve one queue: its waits, its losses, and the servers or buffer that it needs.").HelpLong(queueHelp)
	var q whatif.QueueQuestion
	addQueueModelFlags(cmd, &q)
	addQueueQuestionFlags(cmd, &q)
	format := choiceFlag(cmd.Flag("format", "Format of the answer.").Default("text"), "text", "json")
	return subcommand{cmd, func(_ context.Context, s streams) error {
		answer, err := q.Answer()
		if err != nil {
			return usageError{err}
		}
		return whatif.Write(s.out, answer, *format)
	}}
}

func addQueueModelFlags(cmd *kingpin.CmdClause, q *whatif.QueueQuestion) {
	optionalFlag(cmd.Flag("arrival-rate", "Requests a second, arriving at random.").PlaceHolder("RATE"), &q.ArrivalRate, modelfile.ParseRate)
	parsedFlag(cmd.Flag("users", "A fixed number of users, instead of an arrival rate.").PlaceHolder("N"), &q.Users, whatif.Count(whatif.MaxUsers))
	optionalFlag(cmd.Flag("think-time", "A user's mean pause between requests.").PlaceHolder("DURATION"), &q.ThinkTime, modelfile.ParseSeconds)
	optionalFlag(cmd.Flag("service-time", "The mean time to serve one request.").PlaceHolder("DURATION"),
		&q.ServiceTime, whatif.Positive(modelfile.ParseSeconds))
	optionalFlag(cmd.Flag("service-rate", "What one server completes a second, instead of a service time.").PlaceHolder("RATE"),
		&q.ServiceRate, whatif.Positive(modelfile.ParseRate))
	parsedFlag(cmd.Flag("servers", "Servers that share the queue; 1 if left out.").PlaceHolder("M"), &q.Servers, whatif.Count(whatif.MaxServers))
	parsedFlag(cmd.Flag("capacity", "The most requests that it can hold, waiting or in service. Further arrivals are lost.").PlaceHolder("K"),
		&q.Capacity, whatif.Count(whatif.MaxCapacity))
	optionalFlag(cmd.Flag("scv", "C², the service time's variance over its squared mean: 0 if fixed, 1 if exponential.").PlaceHolder("C2"),
		&q.SCV, modelfile.ParseNumber)
	cmd.Flag("distribution", "The shape of service times: exponential (if left out), deterministic, erlang:PHASES, "+
		"hyperexponential:CHANCE, cox:MEAN,CHANCE,MEAN,... or values:TIME=CHANCE,...").PlaceHolder("SHAPE").StringVar(&q.Distribution)
	parsedFlag(cmd.Flag("throughput-curve", "Load-dependent service: the throughput with 1, 2, ... present, as 100,180,240 or 1=100,8=420. "+
		"It is flat past its last point.").PlaceHolder("RATES"), &q.Curve, whatif.Curve)
}

func addQueueQuestionFlags(cmd *kingpin.CmdClause, q *whatif.QueueQuestion) {
	parsedFlag(cmd.Flag("max-p-wait", "Find the fewest servers for this chance of waiting.").PlaceHolder("CHANCE"), &q.Target.PWait, whatif.Probability)
	parsedFlag(cmd.Flag("max-response-time", "Find the fewest servers for this mean response time.").PlaceHolder("DURATION"),
		&q.Target.ResponseTime, whatif.Positive(modelfile.ParseSeconds))
	parsedFlag(cmd.Flag("max-p-loss", "Find the smallest --capacity for this chance of loss; if that is given, the fewest servers.").PlaceHolder("CHANCE"),
		&q.Target.PLoss, whatif.Probability)
	cmd.Flag("compare", "Compare the shared queue with separate queues and with one fast server.").BoolVar(&q.Compare)
	parsedFlag(cmd.Flag("split", "Find the best split of the arrivals over servers with these service rates.").PlaceHolder("RATES"),
		&q.Split, whatif.List(whatif.Positive(modelfile.ParseRate)))
	parsedFlag(cmd.Flag("states", "Show the chances that 0 to N-1 requests are in the system.").PlaceHolder("N"), &q.States, whatif.Count(whatif.MaxStates))
	optionalFlag(cmd.Flag("throughput", "A measured throughput. Any three of it, --response-time, --users and --think-time give the fourth.").
		PlaceHolder("RATE"), &q.Throughput, modelfile.ParseRate)
	optionalFlag(cmd.Flag("response-time", "A measured response time; see --throughput.").PlaceHolder("DURATION"), &q.ResponseTime, modelfile.ParseSeconds)
}

// parsedFlag stores a flag's value if it is given.
func parsedFlag[T any](f *kingpin.FlagClause, into *T, parse whatif.Parser[T]) {
	onFlag(f, func(text string) (err error) {
		*into, err = parse(text)
		return err
	})
}

// optionalFlag is parsedFlag for a value whose zero differs from its absence.
func optionalFlag(f *kingpin.FlagClause, into **float64, parse whatif.Parser[float64]) {
	parsedFlag(f, into, func(text string) (*float64, error) {
		x, err := parse(text)
		return &x, err
	})
}
