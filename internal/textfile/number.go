package textfile

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
	"unicode"
)

// A DecimalMark is the character before a number's fraction.
type DecimalMark byte

// With UnknownMark, a number that could be read either way is an error.
const (
	UnknownMark  DecimalMark = 0
	DecimalPoint DecimalMark = '.'
	DecimalComma DecimalMark = ','
)

// ErrAmbiguous is in the chain of errors about a number or date that has two readings.
var ErrAmbiguous = errors.New("is ambiguous")

// ParseNumber reads a finite number with either decimal mark and any thousands separator.
// Only for one like 1,234 or 1.234, which could be either, is mark consulted.
func ParseNumber(text string, mark DecimalMark) (float64, error) {
	if n, ok := parseDigits(text); ok {
		return float64(n), nil
	}
	if whole, fraction, _ := strings.Cut(text, "."); mark == DecimalPoint && allDigits(whole) && allDigits(fraction) {
		return strconv.ParseFloat(text, 64)
	}
	plain, shown, ok := scanNumber(text)
	if i := strings.IndexAny(plain, ".,"); ok && i >= 0 && shown == UnknownMark {
		whole, fraction := plain[:i], plain[i+1:]
		switch mark {
		case UnknownMark:
			return 0, fmt.Errorf("%s %w: write %s with no thousands separator, or %s0 for a fraction",
				Quote(text), ErrAmbiguous, whole+fraction, plain)
		case DecimalMark(plain[i]):
		default:
			plain = whole + fraction
		}
	}
	x, err := strconv.ParseFloat(strings.Replace(plain, ",", ".", 1), 64)
	if !ok || err != nil {
		return 0, fmt.Errorf("%s is not a number", Quote(text))
	}
	return x, nil
}

func parseDigits(text string) (n int64, ok bool) {
	for i := range len(text) {
		if text[i]-'0' > 9 {
			return 0, false
		}
		n = n*10 + int64(text[i]-'0')
	}
	return n, text != "" && len(text) <= 18
}

func allDigits(text string) bool {
	_, ok := parseDigits(text)
	return ok
}

// scanNumber removes what is certainly a thousands separator, and returns the decimal mark that the
// number proves. If plain has a point or comma and shown is unknown, the number has two readings.
func scanNumber(text string) (plain string, shown DecimalMark, ok bool) {
	text = strings.Map(foldNumberRune, strings.TrimSpace(text))
	text = strings.TrimPrefix(text, "'") // how a spreadsheet marks a number kept as text
	if strings.Trim(text, "0123456789.,'+-e") != "" {
		return "", UnknownMark, false
	}
	body, exponent := text, ""
	if i := strings.IndexByte(text, 'e'); i >= 0 {
		body, exponent = text[:i], text[i:]
	}
	digits := strings.TrimLeft(body, "+-")
	sign := body[:len(body)-len(digits)]
	last := strings.LastIndexAny(digits, ".,")
	if last < 0 {
		digits, ok = ungroup(digits)
		return sign + digits + exponent, UnknownMark, ok
	}
	mark := DecimalMark(digits[last])
	if strings.IndexByte(digits, digits[last]) < last { // 1,234,567
		digits, ok = ungroup(digits)
		return sign + digits + exponent, DecimalPoint + DecimalComma - mark, ok
	}
	whole, ok := ungroup(digits[:last])
	fraction := digits[last+1:]
	if len(fraction) == 3 && last >= 1 && last <= 3 && digits[0] != '0' && exponent == "" {
		mark = UnknownMark
	}
	return sign + whole + digits[last:] + exponent, mark, ok
}

// foldNumberRune turns every blank and apostrophe between digits into one thousands separator.
func foldNumberRune(c rune) rune {
	switch {
	case c == '−' || c == '–':
		return '-'
	case c == 'E':
		return 'e'
	case c == '’' || c == '_' || unicode.IsSpace(c):
		return '\''
	case c >= '０' && c <= '９':
		return c - '０' + '0'
	}
	return c
}

// ungroup accepts groups of three digits, and the Indian 12,34,567.
func ungroup(digits string) (string, bool) {
	i := strings.IndexAny(digits, ".,'")
	if i < 0 {
		return digits, true
	}
	groups := strings.Split(digits, digits[i:i+1])
	last := len(groups) - 1
	for k, group := range groups {
		if !allDigits(group) || len(group) > 3 || k == last && len(group) != 3 || k > 0 && len(group) < 2 || digits[0] == '0' {
			return "", false
		}
	}
	return strings.Join(groups, ""), true
}

// CutUnit splits "1 200,5 ms" into "1 200,5" and "ms". The unit is whatever follows the last digit.
func CutUnit(text string) (number, unit string) {
	end := strings.LastIndexAny(text, "0123456789") + 1
	return text[:end], strings.TrimSpace(strings.TrimPrefix(text[end:], "."))
}

// DecimalEvidence works out a file's decimal mark from the numbers that have only one reading.
type DecimalEvidence struct {
	// point and comma are set by a number that proves that mark, such as 1.5.
	point, comma bool
	// ambiguousPoint and ambiguousComma are set by a number with two readings, such as 1.234.
	ambiguousPoint, ambiguousComma bool
	// ungrouped is set by a number such as 3600, which suggests that thousands are not separated.
	ungrouped bool
}

// Add takes a cell into account. One that is no number, with or without a unit, tells nothing.
func (e *DecimalEvidence) Add(cell string) {
	if !strings.ContainsAny(cell, ".,") {
		e.ungrouped = e.ungrouped || len(cell) >= 4 && len(cell) <= 6 && allDigits(cell)
		return
	}
	number, _ := CutUnit(cell)
	plain, shown, ok := scanNumber(number)
	switch {
	case !ok:
	case shown == DecimalPoint:
		e.point = true
	case shown == DecimalComma:
		e.comma = true
	case strings.Contains(plain, ","):
		e.ambiguousComma = true
	case strings.Contains(plain, "."):
		e.ambiguousPoint = true
	}
}

// Mark returns the decimal mark of a file with that separator. Where no number proves it, the separator
// may: spreadsheets use commas beside decimal points, semicolons beside decimal commas, and tabs beside either.
func (e DecimalEvidence) Mark(separator byte) DecimalMark {
	switch {
	case e.point && e.comma:
		return UnknownMark
	case e.comma:
		return DecimalComma
	case e.point, separator == ',':
		return DecimalPoint
	case separator == ';' && e.ambiguousComma && e.ungrouped:
		return DecimalComma
	case separator == ';', e.ambiguousComma, separator == '\t' && e.ambiguousPoint && !e.ungrouped:
		return UnknownMark
	}
	return DecimalPoint
}
