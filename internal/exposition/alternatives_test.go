package exposition

import (
	"strings"
	"testing"
)

func TestAlternatives(t *testing.T) {
	for text, want := range map[string]string{
		"a":                            "a",
		"a(_total|) or\n b":            "a_total; a; b",
		"(x_|)a + (x_|)b":              "x_a + x_b; a + b",
		"(a|b)_(c|d)":                  "a_c; a_d; b_c; b_d",
		`a{(k|l)=~"(k|l) or \"(m|n)"}`: `a{k=~"(k|l) or \"(m|n)"}; a{l=~"(k|l) or \"(m|n)"}`,
		"errors_total + rate(a)":       "errors_total + rate(a)",
	} {
		if got, err := Alternatives(text); err != nil || strings.Join(got, "; ") != want {
			t.Errorf("%s: got %q, %v; want %s", text, got, err, want)
		}
	}
	var many strings.Builder
	for _, letter := range "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ" {
		many.WriteString("(" + string(letter) + "|)")
	}
	if _, err := Alternatives(many.String()); err == nil {
		t.Error("2⁵² spellings were accepted")
	}
}
