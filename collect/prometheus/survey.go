package prometheus

import (
	"context"
	"fmt"
	"math"
	"slices"
	"strings"
)

const (
	// slot is the length of a stretch, and of the means by which stretches are chosen.
	slot = longestWindow

	// The server goes through at most about surveySamples for a survey, and surveyQuerySamples for one query
	// of it. Prometheus takes some seconds over the second, far inside its two-minute limit.
	surveySamples      = 1e9
	surveyQuerySamples = 1e8
	// longestSurveyQuery is within the 32 days that Azure Monitor and Amazon allow.
	longestSurveyQuery = 31 * day
	// maxLooks is the most slots surveyed: all those of 35 days, after which a load is forgotten anyway.
	maxLooks = 35 * 24 * 4
	// Over budget, as few as one slot in maxStride is surveyed, which still meets a daily peak. Then the oldest are left out.
	maxStride = 4
	// maxWorkloads bounds those that have a say in the choice.
	maxWorkloads = 5000
)

// A survey is each workload's mean load in evenly spaced slots. Its looks are numbered from the oldest.
type survey struct {
	// first is the end of the first slot, and step the time from one to the next.
	first, step int64
	looks       int
	// loads is by workload. It is NaN where there was no sample.
	loads map[string][]float32
}

func (s *survey) end(look int) int64 { return s.first + int64(look)*s.step }

// planSurvey spreads as many looks as the budget allows over the slots between two times.
func planSurvey(from, to int64, samplesPerLook float64) *survey {
	last := to / slot * slot
	slots := (last - from) / slot
	allowed := int64(max(1, min(maxLooks, surveySamples/samplesPerLook)))
	stride := max(1, min((slots+allowed-1)/allowed, maxStride))
	looks := min((slots+stride-1)/stride, allowed)
	return &survey{first: last - (looks-1)*stride*slot, step: stride * slot, looks: int(looks), loads: map[string][]float32{}}
}

// podsWorkload takes off a pod's name what its Deployment, DaemonSet or StatefulSet added.
const podsWorkload = `(.+?)(-[bcdfghjklmnpqrstvwxz2-9]{6,10})?-([bcdfghjklmnpqrstvwxz2-9]{5}|[0-9]+)`

// loadQueries returns PromQL for the load of each workload, and how many samples a second of it rests on.
// The workloads need only be about right, since they choose what is read, and are checked against that before an outlook rests on them.
func (a *api) loadQueries(c census) (queries []string, samplesPerSecond float64) {
	var rates []string
	over := "[" + seconds(slot) + "s]"
	for _, m := range c.counters {
		for _, p := range a.names.partsOf(m.name) {
			rate := "rate(" + a.selector("=", m.name, p.matchers) + over + ")"
			if m.native {
				rate = "histogram_count(" + rate + ")"
			}
			rates = append(rates, rate)
		}
		samplesPerSecond += m.samplesPerSecond
	}
	for _, q := range a.catalog.Queries() {
		if function := "rate"; strings.HasSuffix(q.Key, ".completions") {
			if q.Rate {
				function = "avg_over_time"
			}
			rates = append(rates, fmt.Sprintf("%s((%s\n)[%ss:%ss])", function, a.expand(q), seconds(slot), seconds(slot/3)))
		}
	}
	if len(rates) == 0 { // hosts alone; one mode is about a tenth of their series
		rates = []string{"rate(" + a.selector("=", "node_cpu_seconds_total", `mode="user"`) + over + ")"}
		samplesPerSecond = c.samplesPerSecond / 10
	}
	for i, rate := range rates {
		rates[i] = fmt.Sprintf(`sum by(cluster,namespace,job,workload)(label_replace(sum by(cluster,namespace,job,pod)(%s),"workload","$1","pod",%q))`, rate, podsWorkload)
	}
	if len(a.names.beginsQuery)+len(a.names.parts) > 0 { // a limit on series may hold for a whole query
		return rates, samplesPerSecond
	}
	return joinWithin(a.querySize(), rates, " or "), samplesPerSecond
}

// takeSurvey finds the loads between two times, the latest first, and back to further as far as the budget allows every slot.
// After an error, the survey holds those found so far.
func (a *api) takeSurvey(ctx context.Context, c census, from, to, further int64, shown *progress) (*survey, error) {
	queries, samplesPerSecond := a.loadQueries(c)
	samplesPerLook := max(1, samplesPerSecond*slot/second)
	s := planSurvey(min(from, max(further, to-int64(min(maxLooks, surveySamples/samplesPerLook))*slot)), to, samplesPerLook)
	perQuery := int(max(1, min(float64(longestSurveyQuery/s.step), surveyQuerySamples/samplesPerLook)))
	const mostShortenings = 2
	for end, shortened := s.looks, 0; end > 0; {
		shown.show("Looking for the peaks", 1-float64(end)/float64(s.looks))
		start := max(0, end-perQuery)
		var err error
		for _, query := range queries {
			if err = a.evaluate(ctx, query, s.end(start), s.end(end-1), s.step, s.add); err != nil {
				break
			}
		}
		switch {
		case err == nil:
			end = start
		case isOverLimit(err) && shortened < mostShortenings:
			perQuery, shortened = max(1, (end-start)/4), shortened+1
		default:
			s.dropBefore(end)
			return s, err
		}
	}
	return s, nil
}

func (s *survey) add(r *result) error {
	loads := s.loads[string(r.Metric)]
	if loads == nil {
		if len(s.loads) == maxWorkloads {
			return nil
		}
		loads = slices.Repeat([]float32{float32(math.NaN())}, s.looks)
		s.loads[string(r.Metric)] = loads
	}
	return eachPair(r.Values, func(stampText, valueText []byte) error {
		at, value, err := parsePair(stampText, valueText)
		if look := (at - s.first + s.step/2) / s.step; err == nil && look >= 0 && look < int64(s.looks) && value < math.MaxFloat32 {
			loads[look] = float32(max(0, value))
		}
		return err
	})
}

func (s *survey) dropBefore(look int) {
	s.first, s.looks = s.end(look), s.looks-look
	for workload, loads := range s.loads {
		s.loads[workload] = loads[look:]
	}
}

// active returns the looks at which any workload had samples.
func (s *survey) active() (looks []int) {
	for look := range s.looks {
		for _, loads := range s.loads {
			if loads[look] >= 0 {
				looks = append(looks, look)
				break
			}
		}
	}
	return looks
}

// joinWithin joins parts into texts of at most size bytes each.
func joinWithin(size int, parts []string, separator string) (joined []string) {
	for _, part := range parts {
		if last := len(joined) - 1; last >= 0 && len(joined[last])+len(separator)+len(part) <= size {
			joined[last] += separator + part
		} else {
			joined = append(joined, part)
		}
	}
	return joined
}
