package whatif

import (
	"errors"
	"fmt"
	"math"
	"strings"

	"github.com/oplawd/oplawd/analyze/queueing"
	"github.com/oplawd/oplawd/cmd/oplawd/internal/modelfile"
)

// service returns the distribution that the flags describe.
func (q QueueQuestion) service() (queueing.Distribution, error) {
	var none queueing.Distribution
	mean, err := q.meanService()
	if err != nil {
		return none, err
	}
	name, argument, _ := strings.Cut(q.Distribution, ":")
	name = strings.ToLower(name)
	var d queueing.Distribution
	switch {
	case name == "cox":
		d, err = parseCox(argument)
	case name == "values":
		d, err = parseValues(argument)
	case mean == 0:
		return none, errors.New("--service-time is missing: give the mean time to serve one request, such as 20ms")
	case name == "" && (q.SCV == nil || *q.SCV == 1):
		d = queueing.Exponential(mean)
	case name == "":
		d = queueing.General(mean, *q.SCV)
	default:
		d, err = namedShape(name, argument, mean, q.SCV)
	}
	if err == nil {
		err = d.Validate()
	}
	switch {
	case err != nil:
		return none, flagError("distribution", err)
	case mean != 0 && differ(mean, d.Mean()):
		return none, fmt.Errorf("--service-time is %g s, but the mean of --distribution is %g s; leave one out", mean, d.Mean())
	case q.SCV != nil && differ(*q.SCV, d.SCV()):
		return none, fmt.Errorf("--scv is %g, but --distribution has a C² of %g; leave one out", *q.SCV, d.SCV())
	}
	return d, nil
}

// typingTolerance is the relative error of a figure typed to four digits.
const typingTolerance = 1e-3

// differ reports whether two figures differ by more than typing explains.
func differ(a, b float64) bool { return math.Abs(a-b) > typingTolerance*max(a, b) }

// meanService returns S, or 0 if no flag gives it.
func (q QueueQuestion) meanService() (float64, error) {
	switch {
	case q.ServiceTime != nil && q.ServiceRate != nil:
		return 0, errors.New("give --service-time or --service-rate, not both")
	case q.ServiceTime != nil:
		return *q.ServiceTime, nil
	case q.ServiceRate != nil:
		return 1 / *q.ServiceRate, nil
	case q.Curve != nil:
		return 1 / q.Curve[0], nil
	}
	return 0, nil
}

// namedShape takes a shape's parameter from after the colon, or else from C².
func namedShape(name, argument string, mean float64, scv *float64) (queueing.Distribution, error) {
	var none queueing.Distribution
	switch {
	case name == "exponential" && argument == "":
		return queueing.Exponential(mean), nil
	case name == "deterministic" && argument == "":
		return queueing.Deterministic(mean), nil
	case name == "erlang" && argument != "":
		k, err := Count(1_000_000)(argument)
		return queueing.Erlang(mean, k), err
	case name == "erlang" && scv != nil && *scv >= 1e-6 && *scv <= 1:
		return queueing.Erlang(mean, int(math.Round(1 / *scv))), nil
	case name == "erlang":
		return none, errors.New("give the number of phases, as in erlang:4")
	case name == "hyperexponential" && argument != "":
		p, err := Probability(argument)
		return queueing.Hyperexponential(mean, p), err
	case name == "hyperexponential" && scv != nil && *scv >= 1:
		return queueing.Hyperexponential(mean, (1+math.Sqrt((*scv-1)/(*scv+1)))/2), nil
	case name == "hyperexponential":
		return none, errors.New("give the chance of the first phase, as in hyperexponential:0.8, or an --scv of at least 1")
	}
	return none, errors.New("want exponential, deterministic, erlang:4, hyperexponential:0.8, cox:10ms,0.5,20ms or values:1s=0.75,2s=0.25")
}

// parseCox reads each phase's mean, with the chance of going on between one and the next.
func parseCox(text string) (queueing.Distribution, error) {
	items := strings.Split(text, ",")
	if text == "" || len(items)%2 == 0 {
		return queueing.Distribution{}, errors.New("give each phase's mean with the chance of going on between them, as in cox:10ms,0.5,20ms")
	}
	var columns [2][]float64
	for i, item := range items {
		x, err := [2]Parser[float64]{modelfile.ParseSeconds, modelfile.ParseNumber}[i%2](item)
		if err != nil {
			return queueing.Distribution{}, err
		}
		columns[i%2] = append(columns[i%2], x)
	}
	return queueing.Cox(columns[0], columns[1]), nil
}

func parseValues(text string) (queueing.Distribution, error) {
	var values, probabilities []float64
	for item := range strings.SplitSeq(text, ",") {
		time, share, ok := strings.Cut(item, "=")
		if !ok {
			return queueing.Distribution{}, errors.New("give each service time with its probability, as in values:1s=0.75,2s=0.25")
		}
		v, err := modelfile.ParseSeconds(time)
		if err != nil {
			return queueing.Distribution{}, err
		}
		p, err := modelfile.ParseNumber(share)
		if err != nil {
			return queueing.Distribution{}, err
		}
		values, probabilities = append(values, v), append(probabilities, p)
	}
	return queueing.Discrete(values, probabilities), nil
}
