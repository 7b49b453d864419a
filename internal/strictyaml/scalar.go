package strictyaml

import (
	"errors"
	"fmt"
	"math"
	"reflect"
	"strconv"
	"strings"
	"time"

	"go.yaml.in/yaml/v3"

	"github.com/oplawd/oplawd/internal/lazyregexp"
	"github.com/oplawd/oplawd/internal/units"
)

var errNotScalar = errors.New("want a single value; put it in quotes if it starts with { or [")

func scalar(n *yaml.Node, v reflect.Value) error {
	if n.Kind != yaml.ScalarNode {
		return errNotScalar
	}
	if v.Kind() == reflect.String {
		if n.Style&yaml.TaggedStyle != 0 && n.ShortTag() != "!!str" {
			return errors.New("a value that starts with ! must be in quotes")
		}
		v.SetString(n.Value)
		return nil
	}
	// Neither a number nor a truth value holds a quote, so those of a word processor can go.
	text := strings.Trim(n.Value, " \u00a0“”‘’")
	switch {
	case v.Type() == reflect.TypeFor[time.Duration]():
		plain := text
		if amount := leadingNumber.FindString(text); decimalComma.MatchString(amount) && !eitherComma.MatchString(amount) {
			plain = strings.Replace(text, ",", ".", 1)
		}
		d, err := units.ParseDuration(plain)
		if err != nil {
			return fmt.Errorf("want a duration such as 20ms, 5s or 1h30m, or plain seconds%s", got(text))
		}
		v.SetInt(int64(d))
		return nil
	case v.Kind() == reflect.Bool:
		return truth(text, v)
	default:
		return number(text, v)
	}
}

// got quotes a refused value, unless it is long or odd enough to be a secret from a line that slipped.
func got(text string) string {
	if !isPlain(text, 12, ".,%+ -") {
		return ""
	}
	return fmt.Sprintf(", not %q", text)
}

func truth(text string, v reflect.Value) error {
	switch strings.ToLower(text) {
	case "true", "yes", "on":
		v.SetBool(true)
	case "false", "no", "off":
		v.SetBool(false)
	default:
		return fmt.Errorf("want true or false%s", got(text))
	}
	return nil
}

var (
	decimalComma  = lazyregexp.New(`^[+-]?\d+,\d+$`)
	leadingNumber = lazyregexp.New(`^[\d,]+`)
	eitherComma   = lazyregexp.New(`^[+-]?[1-9]\d{0,2},\d{3}$`)
)

func number(text string, v reflect.Value) error {
	plain := strings.ReplaceAll(text, "_", "")
	if eitherComma.MatchString(plain) {
		return fmt.Errorf("%s could be %s or %s; write one of those", text,
			strings.Replace(text, ",", "", 1), strings.Replace(text, ",", ".", 1))
	}
	if decimalComma.MatchString(plain) {
		plain = strings.Replace(plain, ",", ".", 1)
	}
	x, err := strconv.ParseFloat(plain, 64)
	whole := x == math.Trunc(x) && math.Abs(x) <= 1<<53
	switch {
	case err != nil || math.IsNaN(x) || math.IsInf(x, 0):
		return fmt.Errorf("want a number such as 4 or 0.8%s", got(text))
	case v.CanFloat():
		v.SetFloat(x)
	case v.CanInt() && whole && !v.OverflowInt(int64(x)):
		v.SetInt(int64(x))
	case v.CanUint() && whole && x >= 0 && !v.OverflowUint(uint64(x)):
		v.SetUint(uint64(x))
	default:
		return fmt.Errorf("want a whole number of ordinary size%s", got(text))
	}
	return nil
}
