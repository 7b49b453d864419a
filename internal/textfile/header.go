package textfile

import (
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"
)

// Key reduces a column's name to its letters, digits and percent signs, in lower case and without
// accents, so that "Busy Time", "busy_time" and "busyTime" are all "busytime".
func Key(name string) string {
	return strings.Map(func(c rune) rune {
		if unicode.IsLetter(c) || unicode.IsDigit(c) || c == '%' {
			return unicode.ToLower(c)
		}
		return -1
	}, norm.NFKD.String(name))
}

// Keys returns the Key of each name.
func Keys(names []string) []string {
	keys := make([]string, len(names))
	for i, name := range names {
		keys[i] = Key(name)
	}
	return keys
}

// CutBracket splits "Busy (ms)" or "Busy [ms]" into "Busy" and "ms". Without a closing bracket, inside is empty.
func CutBracket(name string) (before, inside string) {
	name = strings.TrimSpace(name)
	open := strings.LastIndexAny(name, "([")
	if open < 0 || !strings.ContainsAny(name[len(name)-1:], ")]") {
		return name, ""
	}
	return strings.TrimSpace(name[:open]), strings.TrimSpace(name[open+1 : len(name)-1])
}
