package modelfile

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/oplawd/oplawd/internal/lazyregexp"
	"github.com/oplawd/oplawd/internal/units"
)

// A value other than zero lies between these, as package queueing requires.
const smallest, largest = 1e-30, 1e30

// maxCurve is the largest population on a throughput curve.
const maxCurve = 10_000

var (
	ambiguousComma = lazyregexp.New(`^[+-]?[1-9]\d{0,2},\d{3}(\D|$)`)
	decimalComma   = lazyregexp.New(`^([+-]?\d+),(\d+[^,.]*)$`)
)

// withDecimalPoint rewrites a decimal comma, unless it could as well separate thousands.
func withDecimalPoint(text string) (string, error) {
	if text = trimmed(text); ambiguousComma.MatchString(text) && strings.Count(text, ",") == 1 && !strings.Contains(text, ".") {
		return "", fmt.Errorf("%s could be %s or %s; write one of those", text, strings.Replace(text, ",", "", 1), strings.Replace(text, ",", ".", 1))
	}
	return decimalComma.ReplaceAllString(text, "$1.$2"), nil
}

// quoted shows a value in a message.
func quoted(text string) string { return strconv.Quote(units.Truncate(text, 30)) }

func trimmed(text string) string { return strings.Trim(text, " \t\u00a0“”‘’") }

func inRange(text string, x float64) (float64, error) {
	switch {
	case x == 0:
		return 0, nil
	case x < 0:
		return 0, fmt.Errorf("%s is negative; it must be zero or more", quoted(text))
	case !(x >= smallest && x <= largest):
		return 0, fmt.Errorf("%s is not between %g and %g", quoted(text), smallest, largest)
	}
	return x, nil
}

func plainNumber(text, want string) (float64, error) {
	plain, err := withDecimalPoint(strings.ReplaceAll(text, "_", ""))
	if err != nil {
		return 0, err
	}
	x, err := strconv.ParseFloat(plain, 64)
	if err != nil || math.IsNaN(x) {
		return 0, fmt.Errorf("want %s, not %s", want, quoted(text))
	}
	return x, nil
}

// ParseNumber reads a number that is not negative: "0.25", "25%" or "1/4".
func ParseNumber(text string) (float64, error) {
	const want = "a number such as 0.25, 25% or 1/4"
	numerator, denominator, isFraction := strings.Cut(trimmed(text), "/")
	if !isFraction {
		denominator = "1"
		if whole, ok := strings.CutSuffix(numerator, "%"); ok {
			numerator, denominator = whole, "100"
		}
	}
	x, err := plainNumber(numerator, want)
	if err != nil {
		return 0, err
	}
	y, err := plainNumber(denominator, want)
	if err != nil || y == 0 {
		return 0, fmt.Errorf("want %s, not %s", want, quoted(text))
	}
	return inRange(text, x/y)
}

// ParseSeconds reads a time that is not negative: "20ms", or plain seconds.
func ParseSeconds(text string) (float64, error) {
	plain, err := withDecimalPoint(text)
	if err != nil {
		return 0, err
	}
	x, err := units.ParseSeconds(plain)
	if err != nil {
		return 0, err
	}
	return inRange(text, x)
}

// ParseRate reads a rate that is not negative, and returns it per second: "30", "30/s" or "1800/min".
func ParseRate(text string) (float64, error) {
	const want = "a rate such as 30, 30/s or 1800/min"
	count, per, hasUnit := strings.Cut(trimmed(text), "/")
	x, err := plainNumber(count, want)
	if err != nil {
		return 0, err
	}
	if hasUnit {
		if per = trimmed(per); per != "" && !strings.ContainsAny(per[:1], "0123456789.") {
			per = "1" + per
		}
		span, err := units.ParseSeconds(per)
		if err != nil || span <= 0 {
			return 0, fmt.Errorf("want %s, not %s", want, quoted(text))
		}
		x /= span
	}
	return inRange(text, x)
}

// FillCurve returns the throughput with 1, 2, … present, on straight
// lines between the measured points and from the origin to the first.
func FillCurve(points map[int]float64) ([]float64, error) {
	if len(points) == 0 {
		return nil, errors.New("the curve has no points")
	}
	var filled []float64
	var before float64
	for _, present := range slices.Sorted(maps.Keys(points)) {
		if present < 1 || present > maxCurve {
			return nil, fmt.Errorf("the curve has a point at %d requests; the limits are 1 and %d", present, maxCurve)
		}
		if points[present] <= 0 {
			return nil, fmt.Errorf("the throughput at %d requests must be above zero", present)
		}
		for gap := present - len(filled); gap > 1; gap-- {
			before += (points[present] - before) / float64(gap)
			filled = append(filled, before)
		}
		before = points[present]
		filled = append(filled, before)
	}
	return filled, nil
}

type (
	number  float64
	seconds float64
	rate    float64
)

func parseInto[T ~float64](into *T, parse func(string) (float64, error), text []byte) error {
	x, err := parse(string(text))
	*into = T(x)
	return err
}

func (n *number) UnmarshalText(text []byte) error  { return parseInto(n, ParseNumber, text) }
func (s *seconds) UnmarshalText(text []byte) error { return parseInto(s, ParseSeconds, text) }
func (r *rate) UnmarshalText(text []byte) error    { return parseInto(r, ParseRate, text) }

// valueOr returns the value of a key, or a default if the file lacks it.
func valueOr[T ~float64](given *T, fallback float64) float64 {
	if given == nil {
		return fallback
	}
	return float64(*given)
}

// optional returns the value of a key, or nil.
func optional[T ~float64](given *T) *float64 {
	if given == nil {
		return nil
	}
	return new(float64(*given))
}

// A curve is a list of throughputs from one request up, or a map from the number present.
type curve []float64

func (c *curve) UnmarshalYAML(decode func(any) error) error {
	points := map[int]float64{}
	var sparse map[int]rate
	var list []rate
	if decode(new(map[string]skipped)) == nil {
		if err := decode(&sparse); err != nil {
			return err
		}
	} else if err := decode(&list); err != nil {
		return err
	}
	for present, x := range sparse {
		points[present] = float64(x)
	}
	for i, x := range list {
		points[i+1] = float64(x)
	}
	filled, err := FillCurve(points)
	*c = filled
	return err
}
