package whatif

import (
	"fmt"
	"strings"

	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/cmd/oplawd/internal/modelfile"
	"github.com/oplawd/oplawd/internal/lazyregexp"
	"github.com/oplawd/oplawd/internal/units"
)

// mostGrowth is the largest factor that a plan accepts.
const mostGrowth = 1000

// A GoalField is a figure of a plan's goal: a flag of plan, and a parameter of the daemon's routes.
type GoalField struct {
	Name, Placeholder, Help string
	parse                   Parser[float64]
	in                      func(*analyze.Goal) *float64
}

// GoalFields are all of them.
var GoalFields = []GoalField{
	{"throughput", "RATE", "Load to plan for, at one entry point: 2000, 2k or 120000/min.",
		targetRate, func(g *analyze.Goal) *float64 { return &g.Throughput }},
	{"growth", "FACTOR", "Load to plan for, as a multiple of the peak: 2, 2x or +50%.",
		growthFactor, func(g *analyze.Goal) *float64 { return &g.Growth }},
	{"utilization", "SHARE", "How much of its capacity a replica may use: 0.7 or 70%. Default: 0.8.",
		utilization, func(g *analyze.Goal) *float64 { return &g.Utilization }},
	{"response-time", "DURATION", "Mean response time that each entry point must stay under: 200ms.",
		Positive(modelfile.ParseSeconds), func(g *analyze.Goal) *float64 { return &g.ResponseTime }},
	{"drain-in", "DURATION", "Size the consumers of each queue so that its backlog is gone in this time: 10m.",
		Positive(modelfile.ParseSeconds), func(g *analyze.Goal) *float64 { return &g.DrainIn }},
}

// Set reads the field's value into a goal.
func (f GoalField) Set(goal *analyze.Goal, text string) (err error) {
	*f.in(goal), err = f.parse(strings.TrimSpace(text))
	return err
}

var (
	// A number, a multiple, a word for requests, and a span of time: "1.5k req/s".
	rateParts = lazyregexp.New(`^(.*?\d)\s*([kKM]?)\s*(?i:([rq]p[sm])|(?:r|reqs?|requests)?\s*(/.*))?$`)
	// Reports write rates so, and no one plans to a thousandth of a request.
	thousands = lazyregexp.New(`^[1-9]\d{0,2}([, ]\d{3})+(\.\d+)?$`)
	multiples = map[string]float64{"": 1, "k": 1e3, "K": 1e3, "M": 1e6}
)

func targetRate(text string) (float64, error) {
	if m := rateParts.FindStringSubmatch(text); m != nil {
		number, multiple, per := m[1], m[2], m[4]
		if multiple == "" && thousands.MatchString(number) {
			number = strings.NewReplacer(",", "", " ", "").Replace(number)
		}
		if word := m[3]; word != "" {
			per = "/" + word[2:]
		}
		if x, err := modelfile.ParseRate(number + per); err == nil && x > 0 {
			return x * multiples[multiple], nil
		}
	}
	return 0, fmt.Errorf("want a rate above 0, such as 2000, 2k or 120000/min, not %q", units.Truncate(text, 30))
}

func growthFactor(text string) (float64, error) {
	size := strings.TrimLeft(text, "+-")
	sign, percent := text[:len(text)-len(size)], strings.HasSuffix(text, "%")
	if !percent {
		size = strings.Trim(size, "xX× ")
	}
	x, err := modelfile.ParseNumber(size)
	switch {
	case err == nil && percent && sign == "" && x > 0:
		return 0, fmt.Errorf("%s could be a rise or a share of the peak; write +%[1]s or %gx", units.Truncate(text, 30), x)
	case percent && sign == "+":
		x = 1 + x
	case percent && sign == "-":
		x = 1 - x
	case sign != "":
		x = 0
	}
	switch {
	case err != nil || x <= 0:
		return 0, fmt.Errorf("want a factor above 0, such as 2, 2x or +50%%, not %q", units.Truncate(text, 30))
	case x > mostGrowth:
		return 0, fmt.Errorf("a plan goes up to %s times the highest load seen; for requests a second, give a throughput", units.Count(mostGrowth))
	}
	return x, nil
}

// From leastPlainPercent on, a plain number is a percentage. A smaller one, such as 1.5, is more likely a mistake.
const leastPlainPercent = 10

func utilization(text string) (float64, error) {
	x, err := modelfile.ParseNumber(text)
	if x >= leastPlainPercent && !strings.ContainsAny(text, "%/") {
		x /= 100
	}
	if err != nil || x == 0 || x >= 1 {
		return 0, fmt.Errorf("want a share above 0 and below 100%%, such as 70%% or 0.7, not %q", units.Truncate(text, 30))
	}
	return x, nil
}
