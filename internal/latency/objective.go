package latency

import (
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"

	"github.com/oplawd/oplawd/internal/lazyregexp"
	"github.com/oplawd/oplawd/internal/units"
)

// An Objective is a promise that a quantile of the response times stays within some seconds. The zero Objective is none.
type Objective struct {
	// Quantile is a share such as 0.99, or Mean.
	Quantile float64
	Seconds  float64
}

// Mean is the Quantile of an objective for the mean response time.
const Mean = 0

// An objective of more than longestObjective seconds is most likely in the wrong unit.
const longestObjective = 24 * 3600

var (
	objectiveForm  = lazyregexp.New(`^(mean|median|p\d+(?:[.,]\d+)?)\s*(?:<=|=|<|≤|:)\s*(.+)$`)
	commaInDecimal = lazyregexp.New(`^(0,\d+|\d+,\d\d?)\s*\pL+$`)
)

// ParseObjective reads "p99=300ms" or "mean=50ms".
func ParseObjective(text string) (Objective, error) {
	m := objectiveForm.FindStringSubmatch(strings.ToLower(strings.Join(strings.Fields(strings.Trim(text, "“”‘’")), " ")))
	if m == nil {
		return Objective{}, errors.New("want a percentile and a time, as in p99=300ms or mean=50ms")
	}
	name, limit := strings.Replace(strings.Replace(m[1], "median", "p50", 1), ",", ".", 1), m[2]
	var o Objective
	if name != "mean" {
		percent, _ := strconv.ParseFloat(name[1:], 64)
		if percent < 50 || percent > 99.9 {
			return Objective{}, fmt.Errorf("the percentile must be from p50 to p99.9, not %s", units.Truncate(name, 12))
		}
		o.Quantile = math.Round(percent*1e6) / 1e8
	}
	if commaInDecimal.MatchString(limit) {
		limit = strings.Replace(limit, ",", ".", 1)
	}
	var err error
	_, bare := strconv.ParseFloat(limit, 64)
	switch o.Seconds, err = units.ParseSeconds(limit); {
	case strings.ContainsAny(limit, "=<"):
		return Objective{}, errors.New("a system has one objective; keep the strictest")
	case err != nil:
		return Objective{}, fmt.Errorf("want a time such as 300ms or 1.5s after %s=", name)
	case !(o.Seconds > 0 && o.Seconds <= longestObjective):
		return Objective{}, errors.New("the time must be above 0 and at most a day")
	case bare == nil: // 300 is far more likely to mean milliseconds than five minutes
		return Objective{}, fmt.Errorf("the time needs a unit: %s=%sms or %[1]s=%[2]ss", name, limit)
	}
	return o, nil
}

// IsSet reports whether there is an objective.
func (o Objective) IsSet() bool { return o.Seconds > 0 }

// Name returns "p99" or "mean".
func (o Objective) Name() string {
	if o.Quantile == Mean {
		return "mean"
	}
	return "p" + strconv.FormatFloat(100*o.Quantile, 'g', 8, 64)
}

// String returns the objective in words: "p99 under 300 ms".
func (o Objective) String() string { return o.Name() + " under " + units.Seconds(o.Seconds) }
