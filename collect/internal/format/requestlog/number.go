package requestlog

import (
	"fmt"
	"strconv"

	"github.com/oplawd/oplawd/internal/textfile"
)

// MaxSeconds is the longest believable response time: 30 days.
const MaxSeconds = 30 * 86400

var scales = [...]float64{1, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15}

// Decimal reads a number that is not negative, as a program writes it. It is quick for plain digits.
func Decimal(text []byte) (float64, bool) {
	if len(text) == 0 || text[0]-'0' > 9 {
		return 0, false
	}
	digits, places := int64(0), -1
	for i, c := range text {
		switch {
		case c-'0' <= 9 && i < len(scales)-1:
			digits = digits*10 + int64(c-'0')
		case c == '.' && places < 0:
			places = len(text) - i - 1
		case c-'0' <= 9 || c|0x20 == 'e':
			x, err := strconv.ParseFloat(string(text), 64)
			return x, err == nil
		default:
			return 0, false
		}
	}
	return float64(digits) / scales[max(places, 0)], true
}

// Cell reads a number that is not negative from a column of a CSV file, which may have been through a spreadsheet.
func Cell(column string, text []byte, mark textfile.DecimalMark) (float64, error) {
	if x, ok := Decimal(text); ok && (mark == textfile.DecimalPoint || len(text) < 5 || text[len(text)-4] != '.') {
		return x, nil
	}
	x, err := textfile.ParseNumber(string(text), mark)
	if err != nil {
		return 0, fmt.Errorf("%s: %w", column, err)
	}
	if x < 0 {
		return 0, fmt.Errorf("%s is negative: %s", column, textfile.Quote(text))
	}
	return x, nil
}
