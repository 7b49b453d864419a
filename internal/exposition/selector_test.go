package exposition

import (
	"strings"
	"testing"
)

func TestMatchersAreQuotedAnew(t *testing.T) {
	for text, want := range map[string]string{
		``:                                 ``,
		`{}`:                               ``,
		`{job=~"web|node", env!='dev',}`:   `job=~"web|node",env!="dev"`,
		"instance!~`10\\.1\\..*`":          `instance!~"10\\.1\\..*"`,
		`{job='a"} or up{x="'}`:            `job="a\"} or up{x=\""`,
		`{"service.name"="caf\u00e9\n"}  `: `"service.name"="café\n"`,
	} {
		if sel, err := ParseMatchers(text); err != nil || sel.Matchers() != want {
			t.Errorf("%s: got %s, %v; want %s", text, sel.Matchers(), err, want)
		}
	}
}

func TestBadMatchers(t *testing.T) {
	for text, want := range map[string]string{
		`{job=web}`:          "a value in quotes",
		`{job="a"} or up`:    "nothing more",
		`{job="a"`:           "a comma or }",
		`{job=~"("}`:         `the pattern for "job"`,
		`{job=~"a)|(b"}`:     `the pattern for "job"`,
		`{job=~"10\.1"}`:     "write a backslash twice",
		`{__name__="up"}`:    "labels only",
		`{__name__=~"u.*"}`:  "in full",
		`{job="never closed`: "never closed",
	} {
		if _, err := ParseMatchers(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", text, err, want)
		}
	}
}

func TestMatches(t *testing.T) {
	labels := NewLabels([]Label{{"code", "503"}, {"route", "/a"}})
	for text, want := range map[string]bool{
		`code="503"`: true, `code=~"5"`: false, `code=~"4..|5.."`: true, `code!~"5.."`: false,
		`absent=""`: true, `absent!=""`: false, `code="503",route!="/a"`: false,
	} {
		if sel, _ := ParseMatchers(text); sel.Matches(labels) != want {
			t.Errorf("%s: got %v", text, !want)
		}
	}
}

func TestFormula(t *testing.T) {
	f, err := ParseFormula(`a{x="+"} / 1e3 - b + 2 - .5`)
	if err != nil || len(f.Terms) != 2 || f.Terms[0].Factor != 0.001 || f.Terms[1].Factor != -1 || f.Terms[1].Name != "b" || f.Constant != 1.5 {
		t.Errorf("got %+v, %v", f, err)
	}
	if f, err := ParseFormula("quota / period"); err != nil || f.Divisor.Name != "period" {
		t.Errorf("got %+v, %v", f, err)
	}
	for _, text := range []string{"", "a +", "a / 0", "a / b + c", "rate(a[1m])", `{x="1"}`, "a * 2"} {
		if _, err := ParseFormula(text); err == nil {
			t.Errorf("%q was accepted", text)
		}
	}
}

// FuzzMatchers checks that what goes into a query reads back as the same matchers, and no more.
func FuzzMatchers(f *testing.F) {
	f.Add(`{job=~"web|node", "a.b"!='x\'"}', c=""}`)
	f.Add(`a{b="c"} / 1000 + d - 1`)
	f.Fuzz(func(t *testing.T, text string) {
		_, _ = ParseFormula(text)
		sel, err := ParseMatchers(text)
		if err != nil {
			return
		}
		again, err := ParseMatchers("{" + sel.Matchers() + "}")
		if err != nil || again.Matchers() != sel.Matchers() || len(again.matchers) != len(sel.matchers) {
			t.Errorf("%s became %s, %v", sel.Matchers(), again.Matchers(), err)
		}
	})
}
