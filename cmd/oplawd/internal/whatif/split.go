package whatif

import (
	"errors"
	"fmt"
	"strconv"

	"github.com/oplawd/oplawd/analyze/queueing"
	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/internal/units"
)

type splitAnswer struct {
	Summary       string        `json:"summary"`
	Stable        bool          `json:"stable"`
	ResponseTime  collect.Value `json:"response_time"`
	MaxThroughput collect.Value `json:"max_throughput"`
	// BySpeed is the response time if each server's share is its share of the speed.
	BySpeed collect.Value `json:"response_time_by_speed"`
	Servers []splitServer `json:"servers"`
}

type splitServer struct {
	ServiceRate  collect.Value `json:"service_rate"`
	Share        collect.Value `json:"share"`
	Utilization  collect.Value `json:"utilization"`
	ResponseTime collect.Value `json:"response_time"`
}

func (q QueueQuestion) answerSplit() (Answer, error) {
	if other := q.firstGivenExcept("split", "arrival-rate"); other != "" {
		return nil, fmt.Errorf("--split takes only --arrival-rate; leave out --%s", other)
	}
	if q.ArrivalRate == nil || *q.ArrivalRate == 0 {
		return nil, errors.New("--split needs an --arrival-rate above zero")
	}
	farm := queueing.Farm{ArrivalRate: *q.ArrivalRate, ServiceRates: q.Split}
	shares, err := farm.BestSplit()
	if err != nil {
		return nil, flagError("split", err)
	}
	best, errBest := farm.ResponseTime(shares)
	bySpeed, errBySpeed := farm.ResponseTime(q.Split)
	if err := errors.Join(errBest, errBySpeed); err != nil {
		return nil, flagError("split", err)
	}
	k := collect.Known
	a := &splitAnswer{Stable: k(best).IsKnown(), ResponseTime: k(best), BySpeed: k(bySpeed), MaxThroughput: k(0)}
	for i, speed := range q.Split {
		flow := shares[i] * farm.ArrivalRate
		server := splitServer{ServiceRate: k(speed), Share: k(shares[i]), Utilization: k(min(1, flow/speed))}
		if a.Stable {
			server.ResponseTime = k(1 / (speed - flow))
		}
		a.Servers, a.MaxThroughput = append(a.Servers, server), a.MaxThroughput.Add(k(speed))
	}
	a.Summary = fmt.Sprintf("The best split gives a response time of %s; a split in proportion to speed gives %s.", seconds(a.ResponseTime), seconds(a.BySpeed))
	if !a.Stable {
		a.Summary = fmt.Sprintf("Every split is unstable: %s arrive and the servers together serve %s. It would be stable with an arrival rate under that, or with more servers.",
			units.Rate(farm.ArrivalRate), roundedDown(units.Rate, orNaN(a.MaxThroughput)))
	}
	return a, nil
}

func (a *splitAnswer) Text() string {
	if !a.Stable {
		return paragraph(a.Summary)
	}
	t := units.Table{Align: "rrrrrr"}
	t.Row("Server", "Rate", "Share of speed", "Best share", "Utilization", "Response time")
	for i, s := range a.Servers {
		t.Row(strconv.Itoa(i+1), rate(s.ServiceRate), percent(s.ServiceRate.Div(a.MaxThroughput)), percent(s.Share), percent(s.Utilization), seconds(s.ResponseTime))
	}
	return sections(paragraph(a.Summary), t.String())
}
