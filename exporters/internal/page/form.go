package page

import (
	"fmt"
	"net/url"
	"strconv"
	"strings"

	"github.com/oplawd/oplawd/internal/lazyregexp"
	"github.com/oplawd/oplawd/internal/units"
)

const maxInput = 32

// An input that is left empty keeps the present value, which its placeholder shows.
type input struct {
	ID, Name, Label, Unit, Value, Placeholder string
	// Error says why the value cannot be used, and Hint how one that may be ambiguous was read. Both stand at the field.
	Error, Hint string
}

// newInput returns the input of a query's parameter, with what was typed in it.
func newInput(query url.Values, name, label, placeholder string) *input {
	return &input{
		ID: url.QueryEscape(name), Name: name, Label: label, Placeholder: placeholder,
		Value: units.Truncate(strings.TrimSpace(query.Get(name)), maxInput),
	}
}

// fixMarked stands in for the answer while an input has an error.
const fixMarked = "Correct the marked field to get an answer."

var (
	thousands = lazyregexp.New(`^[1-9]\d{0,2}([, ]\d{3})+(\.\d*)?$`)
	// A number may be a multiple ("2x", "×2"), count thousands ("2k") or repeat its unit ("200/s", "80 users").
	numberParts = lazyregexp.New(`^(?i)([x×]?)\s*(.*?\d\.?)\s*(?:([x×])|(k?)\s*(?:users?|rps|(?:req)?/s)?)$`)
)

// number reads the input, of which now is the present value. It marks one that is no number in the range.
func (in *input) number(now, least, most float64) (x float64, ok bool) {
	if in.Value == "" {
		return now, false
	}
	if parts := numberParts.FindStringSubmatch(in.Value); parts != nil {
		digits := strings.ReplaceAll(parts[2], ",", ".") // a phone's keypad may offer only a decimal comma
		if thousands.MatchString(parts[2]) {
			digits = strings.NewReplacer(",", "", " ", "").Replace(parts[2])
		}
		x, err := strconv.ParseFloat(digits, 64)
		if parts[4] != "" {
			x *= 1000
		}
		if parts[1]+parts[3] != "" {
			x *= now
		}
		if err == nil && x >= least && x <= most {
			return x, true
		}
	}
	in.Error = fmt.Sprintf("Type a number from %s to %s, or a multiple such as 2x.", units.Number(least), units.Count(most))
	return now, false
}
