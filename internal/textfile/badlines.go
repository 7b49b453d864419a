package textfile

import (
	"fmt"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/oplawd/oplawd/collect"
)

const (
	badLinesShown = 3
	// hopelessAfter is the number of bad lines at which a mostly bad file is given up.
	hopelessAfter = 10000
	// hopelessRatio is the bad lines for each good one past which a file is mostly bad: 90%.
	hopelessRatio = 9
)

// BadLines counts the lines of a file that could not be read, and keeps the first few.
type BadLines struct {
	// Name is the file, for messages.
	Name      string
	good, bad int
	first     []string
}

// Good counts a line that was read.
func (b *BadLines) Good() { b.good++ }

// Add counts a line that was skipped. Users' text in why should go through Quote.
func (b *BadLines) Add(line int, why error) {
	b.bad++
	if len(b.first) < badLinesShown {
		b.first = append(b.first, fmt.Sprintf("%s:%d: %v", b.Name, line, why))
	}
}

// Count returns the number of bad lines.
func (b *BadLines) Count() int { return b.bad }

// Hopeless reports whether so much has been bad that reading on is pointless. Err is then not nil.
func (b *BadLines) Hopeless() bool { return b.bad >= hopelessAfter && b.bad > hopelessRatio*b.good }

// Err returns an error if more lines were bad than good.
func (b *BadLines) Err() error {
	if b.bad <= b.good {
		return nil
	}
	return fmt.Errorf("%s (%d of %d lines could not be read)", strings.Join(b.first, "; "), b.bad, b.bad+b.good)
}

// Notes returns the caveat about skipped lines, or nothing if there were none.
func (b *BadLines) Notes() []collect.Note {
	if b.bad == 0 {
		return nil
	}
	return []collect.Note{{
		Code:    "bad-lines",
		Message: fmt.Sprintf("Skipped %d of %d lines, which could not be read. %s.", b.bad, b.bad+b.good, strings.Join(b.first, "; ")),
	}}
}

// Quote returns the start of users' text, quoted and escaped for a message.
func Quote[T string | []byte](text T) string {
	const longest = 60
	if len(text) <= longest {
		return strconv.Quote(string(text))
	}
	end := longest
	for end > 0 && !utf8.RuneStart(text[end]) {
		end--
	}
	return strconv.Quote(string(text[:end]) + "…")
}
