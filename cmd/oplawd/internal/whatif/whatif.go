// Package whatif turns the questions of oplawd queue and oplawd predict into answers: text
// that leads with the result, JSON and CSV. Every error from a question is a mistake in
// asking it, and names the flag.
package whatif

import (
	"encoding/json"
	"fmt"
	"io"
	"math"
	"strconv"
	"strings"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/internal/lazyregexp"
	"github.com/oplawd/oplawd/internal/units"
)

// An Answer gives text for people, and marshals to JSON for programs.
type Answer interface{ Text() string }

// Write writes an answer as "text" or "json".
func Write(w io.Writer, a Answer, format string) error {
	if format == "json" {
		encoder := json.NewEncoder(w)
		encoder.SetIndent("", "  ")
		return encoder.Encode(a)
	}
	_, err := io.WriteString(w, a.Text())
	return err
}

const textWidth = 96

// beforeUnit is a space at which a line should not break.
var beforeUnit = lazyregexp.New(`(\d) ((?:[nµm]?s|min|h|d)\b)`)

// paragraph wraps sentences, which may hold users' text.
func paragraph(sentences ...string) string {
	text := strings.TrimSpace(units.Printable(strings.Join(sentences, " ")))
	if text == "" {
		return ""
	}
	const glue = "\x00" // which printable text lacks
	lines := units.Wrap(beforeUnit.ReplaceAllString(text, "$1"+glue+"$2"), textWidth)
	return strings.ReplaceAll(strings.Join(lines, "\n"), glue, " ") + "\n"
}

// sections puts a blank line between the parts that have any text.
func sections(parts ...string) string {
	var kept []string
	for _, p := range parts {
		if p != "" {
			kept = append(kept, p)
		}
	}
	return strings.Join(kept, "\n")
}

func orNaN(v collect.Value) float64 { return v.Or(math.NaN()) }

func seconds(v collect.Value) string { return units.Seconds(orNaN(v)) }
func number(v collect.Value) string  { return units.Number(orNaN(v)) }
func rate(v collect.Value) string    { return units.Rate(orNaN(v)) }
func percent(v collect.Value) string { return units.Percent(orNaN(v)) }

// chance writes a probability, which keeps its digits however small it is.
func chance(v collect.Value) string {
	p, known := v.Get()
	if !known || p == 0 || p > 0.1 {
		return percent(v)
	}
	return strconv.FormatFloat(100*p, 'g', 3, 64) + "%"
}

// roundedDown writes a limit to three significant figures without rounding it up past what it is.
func roundedDown(write func(float64) string, x float64) string {
	if x > 0 && !math.IsInf(x, 1) {
		digit := math.Pow(10, math.Floor(math.Log10(x))-2)
		x = math.Floor(x/digit*(1+1e-9)) * digit
	}
	return write(x)
}

func count(n int, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return units.Count(float64(n)) + " " + noun + "s"
}

func list(items []string, conjunction string) string {
	if len(items) < 2 {
		return strings.Join(items, "")
	}
	return strings.Join(items[:len(items)-1], ", ") + " " + conjunction + " " + items[len(items)-1]
}

// flagError names the flag at fault, if there is a fault.
func flagError(flag string, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("--%s: %w", flag, err)
}
