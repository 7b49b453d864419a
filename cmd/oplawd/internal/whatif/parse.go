package whatif

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/oplawd/oplawd/cmd/oplawd/internal/modelfile"
	"github.com/oplawd/oplawd/internal/lazyregexp"
	"github.com/oplawd/oplawd/internal/units"
)

// maxLoads is the most points on a curve.
const maxLoads = 20_000

// A Parser reads the value of a flag.
type Parser[T any] func(text string) (T, error)

// Positive wraps a parser that refuses negative values, so that it refuses zero too.
func Positive(parse Parser[float64]) Parser[float64] {
	return func(text string) (float64, error) {
		x, err := parse(text)
		if err == nil && x == 0 {
			return 0, errors.New("must be above zero")
		}
		return x, err
	}
}

// Count reads a whole number from 1 to limit.
func Count(limit int) Parser[int] {
	return func(text string) (int, error) {
		x, err := modelfile.ParseNumber(text)
		switch {
		case err != nil || x < 1 || x != math.Trunc(x):
			return 0, fmt.Errorf("want a whole number of at least 1, not %q", units.Truncate(text, 30))
		case x > float64(limit):
			return 0, fmt.Errorf("%s is too large; the limit is %s", text, units.Count(float64(limit)))
		}
		return int(x), nil
	}
}

// Probability reads a chance strictly between 0 and 1.
func Probability(text string) (float64, error) {
	p, err := modelfile.ParseNumber(text)
	if err == nil && (p == 0 || p >= 1) {
		return 0, fmt.Errorf("%s is not between 0 and 1; write it as 0.05 or 5%%", text)
	}
	return p, err
}

// List reads values with commas between them.
func List[T any](parse Parser[T]) Parser[[]T] {
	return func(text string) ([]T, error) {
		var values []T
		for item := range strings.SplitSeq(text, ",") {
			v, err := parse(strings.TrimSpace(item))
			if err != nil {
				return nil, err
			}
			values = append(values, v)
		}
		return values, nil
	}
}

// Curve reads throughputs from one request up ("100,180,240") or by the number present ("1=100,8=420").
func Curve(text string) ([]float64, error) {
	points := map[int]float64{}
	for i, item := range strings.Split(text, ",") {
		present, throughput, numbered := strings.Cut(item, "=")
		if numbered != strings.Contains(text, "=") {
			return nil, errors.New("give the number of requests with every throughput, as in 1=100,8=420, or with none")
		}
		if !numbered {
			present, throughput = fmt.Sprint(i+1), item
		}
		k, err := Count(math.MaxInt32)(present)
		if err != nil {
			return nil, err
		}
		if _, twice := points[k]; twice {
			return nil, fmt.Errorf("the point at %d requests is given twice", k)
		}
		if points[k], err = modelfile.ParseRate(throughput); err != nil {
			return nil, err
		}
	}
	return modelfile.FillCurve(points)
}

// Named reads NAME=VALUE into a map. The name may itself hold an equals sign.
func Named(into map[string]float64, example string, parse Parser[float64]) func(text string) error {
	return func(text string) error {
		at := strings.LastIndex(text, "=")
		if at < 0 {
			return fmt.Errorf("want a name and a value, such as %s", example)
		}
		name := text[:at]
		if _, twice := into[name]; twice {
			return fmt.Errorf("%q is given twice", name)
		}
		x, err := parse(text[at+1:])
		into[name] = x
		return err
	}
}

// Loads is one load, or several for a curve.
type Loads struct {
	Values []float64
	// IsRange is set for a range or a list, however short.
	IsRange bool
}

// Users reads populations: "20", "1..500", "10..500:10" or "10,20,50".
func Users(text string) (Loads, error) {
	whole := func(text string) (float64, error) {
		n, err := Count(MaxUsers)(text)
		return float64(n), err
	}
	return parseLoads(text, whole, func(float64) float64 { return 1 })
}

// Rates reads arrival rates as Users does populations. A range without a step is cut into twenty.
func Rates(text string) (Loads, error) {
	return parseLoads(text, modelfile.ParseRate, func(span float64) float64 { return span / 20 })
}

// groupedDigits is a list item that is more likely the end of a number such as 10,000.
var groupedDigits = lazyregexp.New(`\d,0\d|^0,\d+$`)

func parseLoads(text string, parse Parser[float64], defaultStep func(span float64) float64) (Loads, error) {
	loads := Loads{IsRange: strings.Contains(text, "..") || strings.Contains(text, ",")}
	if groupedDigits.MatchString(text) {
		return Loads{}, errors.New("a comma separates the items of a list; write numbers as 10000 or 0.5")
	}
	for item := range strings.SplitSeq(text, ",") {
		values, err := parseRange(item, parse, defaultStep)
		if err != nil {
			return Loads{}, err
		}
		if loads.Values = append(loads.Values, values...); len(loads.Values) > maxLoads {
			return Loads{}, errManyLoads
		}
	}
	loads.Values = slices.Compact(slices.Sorted(slices.Values(loads.Values)))
	return loads, nil
}

var errManyLoads = fmt.Errorf("a curve may have at most %s points; give a step, as in 100..500000:100", units.Count(maxLoads))

// parseRange reads VALUE or FROM..TO[:STEP]. The end is always included.
func parseRange(text string, parse Parser[float64], defaultStep func(span float64) float64) ([]float64, error) {
	first, rest, isRange := strings.Cut(text, "..")
	from, err := parse(first)
	if err != nil || !isRange {
		return []float64{from}, err
	}
	last, stride, hasStep := strings.Cut(rest, ":")
	if strings.HasPrefix(last, ".") {
		return nil, errors.New("a range has two dots, as in 1..500")
	}
	to, err := parse(last)
	if err != nil {
		return nil, err
	}
	if to < from {
		return nil, fmt.Errorf("the range %s runs backward; put the smaller end first", text)
	}
	step := defaultStep(to - from)
	if hasStep {
		if step, err = Positive(parse)(stride); err != nil {
			return nil, fmt.Errorf("the step: %w", err)
		}
	}
	if to-from > maxLoads*step {
		return nil, errManyLoads
	}
	var values []float64
	for i := 0.0; from+i*step < to-step/1e6; i++ {
		values = append(values, from+i*step)
	}
	return append(values, to), nil
}
