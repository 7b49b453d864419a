package exposition

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/oplawd/oplawd/internal/lazyregexp"
)

type operator string

const (
	equal      operator = "="
	notEqual   operator = "!="
	matches    operator = "=~"
	notMatches operator = "!~"
)

type matcher struct {
	label   string
	op      operator
	value   string
	pattern *regexp.Regexp
}

func (m matcher) accepts(value string) bool {
	if m.pattern != nil {
		return m.pattern.MatchString(value) == (m.op == matches)
	}
	return (value == m.value) == (m.op == equal)
}

// A Selector picks series as in PromQL: name{label="value", other=~"pattern"}.
type Selector struct {
	// Name is empty for a selector of labels alone.
	Name     string
	matchers []matcher
}

// ParseMatchers reads a selector of labels alone, with or without its braces. Empty text selects all.
func ParseMatchers(text string) (Selector, error) {
	var sel Selector
	s := scanner{rest: text}
	closed := s.done
	if s.accept("{") {
		closed = func() bool { return s.accept("}") }
	}
	if err := s.pairs(sel.add, closed); err != nil {
		return Selector{}, err
	}
	if sel.Name != "" {
		return Selector{}, errors.New("give labels only, not a metric's name")
	}
	if !s.done() {
		return Selector{}, s.want("nothing more")
	}
	return sel, nil
}

func (sel *Selector) add(label string, op operator, value string) error {
	if label == NameLabel {
		if op != equal || sel.Name != "" {
			return errors.New("a metric's name must be given once, and in full")
		}
		sel.Name = value
		return nil
	}
	m := matcher{label: label, op: op, value: value}
	if op == matches || op == notMatches {
		_, err := regexp.Compile(value) // alone first, so that it cannot close the group below
		if err == nil {
			m.pattern, err = regexp.Compile("^(?s:" + value + ")$")
		}
		if err != nil {
			return fmt.Errorf("the pattern for %q: %w", label, err)
		}
	}
	sel.matchers = append(sel.matchers, m)
	return nil
}

// Key returns the name as a Reader and Labels spell it, with underscores in place of dots.
func (sel Selector) Key() string { return legacyName(sel.Name) }

// Matches reports whether labels pass the matchers. It does not look at the name.
func (sel Selector) Matches(labels Labels) bool {
	for _, m := range sel.matchers {
		if !m.accepts(labels.Get(legacyName(m.label))) {
			return false
		}
	}
	return true
}

// Matchers returns the matchers as PromQL, quoted anew and separated by commas, without braces.
func (sel Selector) Matchers() string {
	parts := make([]string, len(sel.matchers))
	for i, m := range sel.matchers {
		label := m.label
		if label == "" || nameLength(label) < len(label) || strings.ContainsAny(label, ".:") {
			label = strconv.Quote(label)
		}
		parts[i] = label + string(m.op) + strconv.Quote(m.value)
	}
	return strings.Join(parts, ",")
}

// A Term is the sum of the series that a selector picks, times a factor.
type Term struct {
	Selector
	Factor float64
}

// A Formula is the sum of its Terms and Constant, divided by Divisor if there is one.
type Formula struct {
	Terms    []Term
	Constant float64
	Divisor  *Selector
}

// IsSum reports whether the formula only adds its terms, which is all that can be done with counters.
func (f Formula) IsSum() bool {
	return f.Constant == 0 && f.Divisor == nil && !slices.ContainsFunc(f.Terms, func(t Term) bool { return t.Factor < 0 })
}

// ParseFormula reads selectors and numbers joined by + and -. A selector may be divided by a number,
// and a lone selector by another: "a + b / 1000 - 1", or "quota / period".
func ParseFormula(text string) (Formula, error) {
	var f Formula
	s := scanner{rest: text}
	for sign := 1.0; ; {
		if err := f.readTerm(&s, sign); err != nil {
			return Formula{}, err
		}
		switch {
		case s.done():
			if f.Divisor != nil && (len(f.Terms) > 1 || f.Constant != 0) {
				return Formula{}, errors.New("a ratio of two metrics must stand alone")
			}
			return f, nil
		case s.accept("+"):
			sign = 1
		case s.accept("-"):
			sign = -1
		default:
			return Formula{}, s.want("+, - or nothing more")
		}
	}
}

func (f *Formula) readTerm(s *scanner, sign float64) error {
	if x, ok := s.number(); ok {
		f.Constant += sign * x
		return nil
	}
	sel, err := s.selector()
	if err != nil {
		return err
	}
	term := Term{sel, sign}
	if s.accept("/") {
		if x, ok := s.number(); ok {
			if x == 0 {
				return errors.New("division by zero")
			}
			term.Factor /= x
		} else {
			divisor, err := s.selector()
			if err != nil {
				return err
			}
			f.Divisor = &divisor
		}
	}
	f.Terms = append(f.Terms, term)
	return nil
}

func (s *scanner) selector() (Selector, error) {
	var sel Selector
	if err := s.series(sel.add); err != nil {
		return sel, err
	}
	if sel.Name == "" {
		return sel, errors.New("a selector needs a metric's name")
	}
	return sel, nil
}

var numberPrefix = lazyregexp.New(`^(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?`)

func (s *scanner) number() (float64, bool) {
	s.done()
	text := numberPrefix.FindString(s.rest)
	x, err := strconv.ParseFloat(text, 64)
	if err != nil {
		return 0, false
	}
	s.rest = s.rest[len(text):]
	return x, true
}
