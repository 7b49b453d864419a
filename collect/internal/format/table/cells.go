package table

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"
	"golang.org/x/text/width"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/internal/lazyregexp"
	"github.com/oplawd/oplawd/internal/textfile"
	"github.com/oplawd/oplawd/internal/units"
)

// blanks are the ways of writing that there is no value.
var blanks = []string{"-", "--", "–", "—", "?", "n/a", "na", "n.a.", "nan", "null", "none", "unknown", "#n/a", "#div/0!"}

func isBlank(cell string) bool {
	return cell == "" || cell[0]-'0' > 9 && slices.ContainsFunc(blanks, func(blank string) bool { return strings.EqualFold(blank, cell) })
}

var markup = lazyregexp.New(`\x1b\[[\d;]*m|</?[a-zA-Z]{1,6} ?/?>|&nbsp;|\*\*|` + "`")

// tidy removes what pasting from a terminal, a web page or an East Asian keyboard leaves in a cell.
func tidy(cell string) string {
	if !strings.ContainsFunc(cell, func(c rune) bool { return c < ' ' || c > '~' || c == '<' || c == '&' || c == '*' || c == '`' }) {
		return cell
	}
	cell = norm.NFC.String(width.Fold.String(markup.ReplaceAllString(cell, "")))
	return strings.Join(strings.FieldsFunc(cell, func(c rune) bool { return unicode.IsSpace(c) || unicode.IsControl(c) || c == '\u200b' }), " ")
}

// nouns may follow a count without changing it.
var nouns = strings.Fields("count total number n no # x × req request job op operation io i/o transaction txn tx trans call query querie visit " +
	"customer item message msg error arrival completion user client thread core cpu vcpu server disk worker connection vu script")

// maxValue is far past any real count or time, and far short of overflow in their sums and products.
const maxValue = 1e18

// secondsIn returns the length of a unit of time.
func secondsIn(unit string) (float64, bool) {
	if unit == "" || strings.ContainsAny(unit, "0123456789") {
		return 0, false
	}
	seconds, err := units.ParseSeconds("1" + strings.TrimSuffix(unit, "."))
	return seconds, err == nil
}

// perSecond returns what one of a unit such as "req/min", "per hour" or "tps" is in events a second.
func perSecond(unit string) (float64, bool) {
	unit = strings.ToLower(unit)
	switch unit {
	case "tps", "rps", "qps", "iops", "hz":
		return 1, true
	case "tpm", "rpm":
		return 1.0 / 60, true
	}
	unit = strings.NewReplacer("i/o", "io", "per ", "/", "per_", "/").Replace(unit)
	noun, period, found := strings.Cut(unit, "/")
	seconds, ok := secondsIn(strings.TrimSpace(period))
	scale, counted := multiplier(strings.Trim(noun, " _"))
	return scale / seconds, found && ok && counted
}

// multiplier returns the factor that a word after a count stands for.
func multiplier(unit string) (float64, bool) {
	switch lower := strings.ToLower(unit); {
	case lower == "k" || lower == "thousand" || lower == "thousands":
		return 1e3, true
	case unit == "M" || lower == "million" || lower == "millions":
		return 1e6, true
	default:
		return 1, unit == "" || unit == "1" || slices.Contains(nouns, lower) || slices.Contains(nouns, strings.TrimSuffix(lower, "s"))
	}
}

func isUnit(text string) bool {
	_, isTime := secondsIn(text)
	_, isRate := perSecond(text)
	return isTime && text != "m" || isRate || text == "%"
}

// A measure is a cell's number, and whether it is still to be multiplied by the time available.
type measure struct {
	value collect.Value
	// relative is set for a count given per second, or a busy time given as a percentage.
	relative bool
}

// readMeasure reads a cell of column c. A unit in the cell comes before the heading's.
func readMeasure(c column, cell, headingUnit string, mark textfile.DecimalMark) (measure, error) {
	if isBlank(cell) {
		return measure{}, nil
	}
	if c.isTime() {
		if seconds, ok := compoundSeconds(cell); ok {
			return measure{value: collect.Known(seconds)}, nil
		}
	}
	number, unit := textfile.CutUnit(cell)
	x, err := textfile.ParseNumber(number, mark)
	if errors.Is(err, textfile.ErrAmbiguous) {
		return measure{}, impossiblef("%s: %w", c, err)
	} else if err != nil {
		return measure{}, fmt.Errorf("%s is %s, which is not a number", c, textfile.Quote(cell))
	}
	if unit == "" {
		unit = headingUnit
	}
	scale, relative, ok := c.scale(unit)
	switch {
	case !ok:
		return measure{}, fmt.Errorf("%s is in %s, which is not a unit for it", c, textfile.Quote(unit))
	case x < 0:
		return measure{}, impossiblef("%s is %s, but cannot be negative; leave the cell empty if it is not known", c, textfile.Quote(cell))
	case x*scale > maxValue:
		return measure{}, impossiblef("%s is %s, which is too large", c, textfile.Quote(cell))
	}
	return measure{collect.Known(x * scale), relative}, nil
}

func (c column) isTime() bool {
	return c == length || c == busy || c == residence || c == serviceTime || c == responseTime || c == endTime
}

func (c column) scale(unit string) (scale float64, relative, ok bool) {
	switch {
	case unit == "":
		return 1, false, true
	case unit == "%":
		return 0.01, c == busy, c == busy || c == utilization
	case c.isTime():
		scale, ok = secondsIn(unit)
		return scale, false, ok
	case c == arrivalRate || c == throughput:
		if scale, ok = perSecond(unit); ok {
			return scale, false, true
		}
	case c == arrivals || c == completions || c == failures:
		if scale, ok = perSecond(unit); ok {
			return scale, true, true
		}
	}
	scale, ok = multiplier(unit)
	return scale, false, ok
}

var (
	stopwatch = lazyregexp.New(`^(\d{1,6}):([0-5]\d):([0-5]\d(?:[.,]\d+)?)$`)
	compound  = lazyregexp.New(`^(\d+ ?[a-zA-Zµμ]+ ?){2,}$`)
)

// compoundSeconds reads "1:30:00", which is how a spreadsheet shows a duration, and "1h 30m".
func compoundSeconds(cell string) (float64, bool) {
	if strings.Contains(cell, ":") {
		cell = strings.Replace(stopwatch.ReplaceAllString(cell, "${1}h${2}m${3}s"), ",", ".", 1)
	} else if cell[len(cell)-1] <= '9' || !compound.MatchString(cell) {
		return 0, false
	}
	seconds, err := units.ParseSeconds(cell)
	return seconds, err == nil && seconds >= 0 && seconds <= maxValue
}

// An impossibleError is a value that cannot have been observed. It fails the whole table; its row is never just skipped.
type impossibleError struct{ error }

func (e impossibleError) Unwrap() error { return e.error }

func impossiblef(format string, args ...any) error {
	return impossibleError{fmt.Errorf(format, args...)}
}
