package exposition

import (
	"fmt"
	"slices"
	"strings"

	"github.com/oplawd/oplawd/internal/lazyregexp"
)

const maxAlternatives = 256

// A token is text in quotes, which is left alone, the word "or", or spellings in parentheses.
var token = lazyregexp.New(`(?s)"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'|` + "`[^`]*`" + `|\s+or\s+|\([\w.]*(?:\|[\w.]*)+\)`)

// Alternatives returns the texts that one text stands for, in order. They are joined by "or", and each may have
// spellings in parentheses: "a(_total|) or b" is a_total, a and b. Spellings that are written alike vary together,
// so "(x_|)a + (x_|)b" is only x_a + x_b and a + b.
func Alternatives(text string) ([]string, error) {
	var all []string
	for _, part := range splitAt(text, func(token string) bool { return strings.TrimSpace(token) == "or" }) {
		if all = spellOut(all, strings.TrimSpace(part)); len(all) > maxAlternatives {
			return nil, fmt.Errorf("stands for over %d alternatives; give fewer spellings", maxAlternatives)
		}
	}
	return all, nil
}

// splitAt splits text around the tokens that are separators.
func splitAt(text string, isSeparator func(token string) bool) (parts []string) {
	start := 0
	for _, at := range token.FindAllStringIndex(text, -1) {
		if isSeparator(text[at[0]:at[1]]) {
			parts, start = append(parts, text[start:at[0]]), at[1]
		}
	}
	return append(parts, text[start:])
}

// spellOut appends each spelling of text. It stops once there are too many.
func spellOut(all []string, text string) []string {
	tokens := token.FindAllStringIndex(text, -1)
	i := slices.IndexFunc(tokens, func(at []int) bool { return text[at[0]] == '(' })
	if i < 0 {
		return append(all, text)
	}
	spellings := text[tokens[i][0]:tokens[i][1]]
	around := splitAt(text, func(token string) bool { return token == spellings })
	for word := range strings.SplitSeq(strings.Trim(spellings, "()"), "|") {
		if len(all) <= maxAlternatives {
			all = spellOut(all, strings.Join(around, word))
		}
	}
	return all
}

// ParseFormulas reads the alternatives of text as formulas.
func ParseFormulas(text string) ([]Formula, error) {
	texts, err := Alternatives(text)
	if err != nil {
		return nil, err
	}
	formulas := make([]Formula, len(texts))
	for i, text := range texts {
		if formulas[i], err = ParseFormula(text); err != nil {
			return nil, err
		}
	}
	return formulas, nil
}
