package whatif

import (
	"errors"
	"fmt"
	"math"

	"github.com/oplawd/oplawd/analyze/queueing"
	"github.com/oplawd/oplawd/collect"
)

// A lawAnswer completes N = X·(R + Z).
type lawAnswer struct {
	Summary      string        `json:"summary"`
	Users        collect.Value `json:"users"`
	Throughput   collect.Value `json:"throughput"`
	ResponseTime collect.Value `json:"response_time"`
	ThinkTime    collect.Value `json:"think_time"`
	InSystem     collect.Value `json:"in_system"`
}

func (q QueueQuestion) answerLaw() (Answer, error) {
	const flags = "three of --users, --think-time, --throughput and --response-time"
	asked := q.firstGiven("response-time", "throughput")
	if other := q.firstGivenExcept("users", "think-time", "throughput", "response-time"); other != "" {
		return nil, fmt.Errorf("--%s is a measurement and does not go with --%s: give %s to get the fourth, or use --arrival-rate and --max-response-time with a model", asked, other, flags)
	}
	if len(q.given()) != 3 {
		return nil, errors.New("give exactly " + flags + " to get the fourth")
	}
	value := func(given *float64) float64 {
		if given == nil {
			return math.NaN()
		}
		return *given
	}
	law := queueing.Interactive{Users: math.NaN(), Throughput: value(q.Throughput), ResponseTime: value(q.ResponseTime), ThinkTime: value(q.ThinkTime)}
	if q.Users > 0 {
		law.Users = float64(q.Users)
	}
	law, err := law.Complete()
	if err != nil {
		return nil, flagError(asked, err)
	}
	k := collect.Known
	a := &lawAnswer{"", k(law.Users), k(law.Throughput), k(law.ResponseTime), k(law.ThinkTime), k(law.Throughput * law.ResponseTime)}
	switch {
	case q.Users == 0:
		a.Summary = "The number of users is " + number(a.Users)
	case q.Throughput == nil:
		a.Summary = "The throughput is " + rate(a.Throughput)
	case q.ResponseTime == nil:
		a.Summary = "The response time is " + seconds(a.ResponseTime)
	default:
		a.Summary = "The think time is " + seconds(a.ThinkTime)
	}
	a.Summary += fmt.Sprintf(", by N = X·(R + Z). On average %s of the users are in the system.", number(a.InSystem))
	return a, nil
}

func (a *lawAnswer) Text() string { return paragraph(a.Summary) }
