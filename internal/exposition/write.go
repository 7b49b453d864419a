package exposition

import (
	"strconv"
	"strings"
	"unicode/utf8"
)

// A Text is a page in the Prometheus text format, as it is being written.
type Text []byte

var escapeLabel = strings.NewReplacer(`\`, `\\`, `"`, `\"`, "\n", `\n`)

// escape returns a label's value as it is written. Nearly all are plain.
func escape(value string) string {
	for i := range len(value) {
		if c := value[i]; c == '\\' || c == '"' || c == '\n' || c >= utf8.RuneSelf {
			return escapeLabel.Replace(strings.ToValidUTF8(value, "?"))
		}
	}
	return value
}

// IsCounter reports whether a name is that of a counter. Any other is written as a gauge.
func IsCounter(name string) bool { return strings.HasSuffix(name, "_total") }

// Family starts a metric.
func (t *Text) Family(name, help string) {
	kind := "gauge"
	if IsCounter(name) {
		kind = "counter"
	}
	t.write("# HELP ", name, " ", help, "\n# TYPE ", name, " ", kind, "\n")
}

// Series takes label names and values in turn.
func (t *Text) Series(name string, value float64, labels ...string) {
	t.write(name)
	separator := "{"
	for i := 0; i < len(labels); i += 2 {
		t.write(separator, labels[i], `="`, escape(labels[i+1]), `"`)
		separator = ","
	}
	if len(labels) > 0 {
		t.write("}")
	}
	format := byte('g')
	if value >= 1 && value < 1e15 { // counts and times read better with no exponent
		format = 'f'
	}
	*t = append(strconv.AppendFloat(append(*t, ' '), value, format, -1, 64), '\n')
}

// Single writes a family of one series with no labels.
func (t *Text) Single(name, help string, value float64) {
	t.Family(name, help)
	t.Series(name, value)
}

func (t *Text) write(parts ...string) {
	for _, part := range parts {
		*t = append(*t, part...)
	}
}
