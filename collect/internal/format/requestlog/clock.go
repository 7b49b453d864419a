package requestlog

import (
	"bytes"
	"fmt"

	"github.com/oplawd/oplawd/internal/lazyregexp"
	"github.com/oplawd/oplawd/internal/textfile"
)

// A Clock reads the stamps of a log. It parses a date in full only when the minute changes.
type Clock struct {
	textfile.Dates
	// Fractions is set once a stamp has had a fraction of a second.
	Fractions bool
	// The last stamp's text on either side of its seconds, and the start of its minute.
	before, after []byte
	minute        int64
}

// Stamps lie between 1973 and 2200, which leaves room to add a duration to one.
const (
	earliest = 1e8 * second
	latest   = 7.25e9 * second
)

var (
	secondsPattern = lazyregexp.New(`\d:\d\d:(\d\d(?:[.,]\d{1,9})?)(?:$|[^:\d])`)
	minutePattern  = lazyregexp.New(`(?i)^[^:]*:\d\d(?:\s*[ap]m|Z|\s*[+-]\d\d:?\d\d)?$`)
	roundedPattern = lazyregexp.New(`^\d(?:[.,]\d{0,8})?[eE]\+?\d+$`)
)

// Copy returns a clock that knows what c has learned of the file, and shares nothing with it.
func (c *Clock) Copy() Clock { return Clock{Dates: c.Dates, Fractions: c.Fractions} }

// Parse returns a stamp in Unix nanoseconds.
func (c *Clock) Parse(text []byte) (int64, error) {
	at, err := c.parse(text)
	c.Fractions = c.Fractions || at%second != 0
	return at, err
}

func (c *Clock) parse(text []byte) (int64, error) {
	if n := len(c.before); n > 0 && len(text) >= n+2+len(c.after) && string(text[:n]) == string(c.before) {
		if seconds, ok := bytes.CutSuffix(text[n:], c.after); ok {
			if whole, nanos, ok := splitNumber(seconds); ok && whole < 60 {
				return c.minute + whole*second + nanos, nil
			}
		}
	}
	if whole, nanos, ok := splitNumber(text); ok {
		for unit := second; unit >= 1; unit /= 1000 {
			if whole >= earliest/unit && whole < latest/unit {
				return whole*unit + nanos*unit/second, nil
			}
		}
	}
	return c.parseInFull(text)
}

func (c *Clock) parseInFull(text []byte) (int64, error) {
	t, err := c.Dates.Parse(string(text))
	switch {
	case err != nil:
		return 0, err
	case t.Unix() < earliest/second || t.Unix() >= latest/second:
		return 0, fmt.Errorf("%s is not a plausible time", textfile.Quote(text))
	}
	if at := secondsPattern.FindSubmatchIndex(text); at != nil {
		if whole, nanos, _ := splitNumber(text[at[2]:at[3]]); whole == int64(t.Second()) && nanos == int64(t.Nanosecond()) {
			c.before, c.after = append(c.before[:0], text[:at[2]]...), append(c.after[:0], text[at[3]:]...)
			c.minute = t.UnixNano() - whole*second - nanos
		}
	} else if minutePattern.Match(text) || roundedPattern.Match(text) || t.Unix()%900 == 0 && len(text) <= 12 && !bytes.Contains(text, []byte(":")) {
		return 0, fmt.Errorf("the time %s has lost its seconds, as happens in a spreadsheet; give the file as the tool wrote it", textfile.Quote(text))
	}
	return t.UnixNano(), nil
}

// splitNumber reads digits with an optional fraction, in billionths, after a point or a comma.
func splitNumber(text []byte) (whole, nanos int64, ok bool) {
	i := 0
	for ; i < len(text) && text[i]-'0' <= 9; i++ {
		whole = whole*10 + int64(text[i]-'0')
	}
	if i == 0 || i > 19 || whole < 0 {
		return 0, 0, false
	}
	if i == len(text) {
		return whole, 0, true
	}
	if text[i] != '.' && text[i] != ',' {
		return 0, 0, false
	}
	place := second
	for _, c := range text[i+1:] {
		if c-'0' > 9 {
			return 0, 0, false
		}
		place /= 10
		nanos += int64(c-'0') * place
	}
	return whole, nanos, true
}
