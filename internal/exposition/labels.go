package exposition

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/oplawd/oplawd/internal/textfile"
)

// NameLabel is the label that holds a metric's name.
const NameLabel = "__name__"

// maxSeriesLength bounds a series' name and labels together, in bytes.
const maxSeriesLength = 16 << 10

var errLongSeries = errors.New("the name and labels are longer than 16 KiB")

// A Label is a name and its value.
type Label struct{ Name, Value string }

// Labels identify a series, its name among them. They are sorted, and none has an empty value.
type Labels []Label

// NewLabels returns pairs as Labels. It reorders pairs in place.
func NewLabels(pairs []Label) Labels {
	pairs = slices.DeleteFunc(pairs, func(l Label) bool { return l.Value == "" })
	for i, l := range pairs {
		pairs[i].Name = legacyName(l.Name)
		if l.Name == NameLabel {
			pairs[i].Value = legacyName(l.Value)
		}
	}
	slices.SortStableFunc(pairs, func(a, b Label) int { return strings.Compare(a.Name, b.Name) })
	return pairs
}

// Get returns the value of a label, or "" if there is none.
func (ls Labels) Get(name string) string {
	for _, l := range ls {
		if l.Name == name {
			return l.Value
		}
	}
	return ""
}

// First returns the value of the first of names that is there.
func (ls Labels) First(names ...string) string {
	for _, name := range names {
		if value := ls.Get(name); value != "" {
			return value
		}
	}
	return ""
}

// ParseSeries takes apart the Series of a Line.
func ParseSeries(text []byte) (Labels, error) {
	if len(text) > maxSeriesLength {
		return nil, errLongSeries
	}
	s := scanner{rest: string(text), lenient: true}
	pairs := make([]Label, 0, 8)
	err := s.series(func(name string, op operator, value string) error {
		if op != equal {
			return fmt.Errorf("want = after the label %s", textfile.Quote(name))
		}
		pairs = append(pairs, Label{name, value})
		return nil
	})
	if err == nil && !s.done() {
		err = s.want("the end of the labels")
	}
	return NewLabels(pairs), err
}

func isNameByte(c byte) bool {
	return c|0x20-'a' < 26 || c-'0' < 10 || c == '_' || c == ':'
}

// nameLength returns the length of the name at the start of text. Some servers leave dots unquoted.
func nameLength[T string | []byte](text T) int {
	if len(text) > 0 && (text[0]-'0' < 10 || text[0] == '.') {
		return 0
	}
	for i := range len(text) {
		if c := text[i]; !isNameByte(c) && c != '.' {
			return i
		}
	}
	return len(text)
}

// appendLegacyName spells a name as servers do for readers that know no UTF-8 names.
func appendLegacyName(to, name []byte) []byte {
	for _, c := range name {
		if !isNameByte(c) {
			c = '_'
		}
		to = append(to, c)
	}
	return to
}

func legacyName(name string) string {
	for i := range len(name) {
		if !isNameByte(name[i]) {
			return string(appendLegacyName(nil, []byte(name)))
		}
	}
	return name
}

// A scanner reads the syntax that series and selectors share.
type scanner struct {
	rest string
	// lenient keeps an unknown escape as it stands, as Prometheus does in a scrape but not in a query.
	lenient bool
}

func (s *scanner) done() bool {
	s.rest = strings.TrimLeft(s.rest, " \t\r\n")
	return s.rest == ""
}

func (s *scanner) accept(token string) bool {
	if s.done() || !strings.HasPrefix(s.rest, token) {
		return false
	}
	s.rest = s.rest[len(token):]
	return true
}

func (s *scanner) want(what string) error {
	if s.done() {
		return fmt.Errorf("want %s at the end", what)
	}
	return fmt.Errorf("want %s at %s", what, textfile.Quote(s.rest))
}

func (s *scanner) name() string {
	s.done()
	n := nameLength(s.rest)
	name := s.rest[:n]
	s.rest = s.rest[n:]
	return name
}

// series reads name{label="value", ...}, either half of which may be missing.
func (s *scanner) series(add func(name string, op operator, value string) error) error {
	name := s.name()
	if name != "" {
		if err := add(NameLabel, equal, name); err != nil {
			return err
		}
	}
	if !s.accept("{") {
		if name == "" {
			return s.want("a metric's name")
		}
		return nil
	}
	return s.pairs(add, func() bool { return s.accept("}") })
}

func (s *scanner) pairs(add func(name string, op operator, value string) error, closed func() bool) error {
	for !closed() {
		name, op, value, err := s.pair()
		if err != nil {
			return err
		}
		if err := add(name, op, value); err != nil {
			return err
		}
		if !s.accept(",") {
			if !closed() {
				return s.want("a comma or }")
			}
			break
		}
	}
	return nil
}

func (s *scanner) pair() (name string, op operator, value string, err error) {
	name = s.name()
	bare := name != ""
	if !bare {
		if name, err = s.quoted("a label's name"); err != nil {
			return "", "", "", err
		}
	}
	for _, op := range [...]operator{matches, equal, notEqual, notMatches} {
		if s.accept(string(op)) {
			value, err = s.quoted("a value in quotes")
			return name, op, value, err
		}
	}
	if bare {
		return "", "", "", s.want("=")
	}
	return NameLabel, equal, name, nil
}

func (s *scanner) quoted(what string) (string, error) {
	if s.done() || !strings.ContainsAny(s.rest[:1], "\"'`") {
		return "", s.want(what)
	}
	quote, text := s.rest[0], s.rest[1:]
	if end := strings.IndexByte(text, quote); end >= 0 && (quote == '`' || !strings.Contains(text[:end], `\`)) {
		s.rest = text[end+1:]
		return text[:end], nil
	}
	var value []byte
	for text != "" {
		switch {
		case text[0] == quote:
			s.rest = text[1:]
			return string(value), nil
		case text[0] != '\\':
			value, text = append(value, text[0]), text[1:]
		default:
			var ok bool
			if value, text, ok = s.unescape(value, text, quote); !ok {
				return "", fmt.Errorf("unknown escape at %s; write a backslash twice", textfile.Quote(text))
			}
		}
	}
	return "", errors.New("a quote is never closed")
}

// unescape appends what the escape at the start of text stands for, and returns the rest of text.
func (s *scanner) unescape(to []byte, text string, quote byte) ([]byte, string, bool) {
	if s.lenient && (len(text) < 2 || !strings.ContainsAny(text[1:2], `\"n`)) {
		return append(to, '\\'), text[1:], true
	}
	r, multibyte, rest, err := strconv.UnquoteChar(text, quote)
	switch {
	case err != nil:
		return to, text, false
	case multibyte:
		return append(to, string(r)...), rest, true
	}
	return append(to, byte(r)), rest, true
}
