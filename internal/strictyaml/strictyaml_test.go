package strictyaml

import (
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
)

type garage struct {
	Wait   time.Duration  `yaml:"wait_time"`
	Cars   []car          `yaml:"cars"`
	Spare  *car           `yaml:"spare"`
	Prices map[string]int `yaml:"prices"`
	Open   bool           `yaml:"open"`
	Grid   [][][][][]int  `yaml:"grid"`
}

func (g *garage) Validate() error {
	if len(g.Cars) == 2 && g.Cars[0].Name == g.Cars[1].Name {
		return Errorf("cars.1.name", "is taken")
	}
	return nil
}

type car struct {
	Name   string  `yaml:"name"`
	Weight float64 `yaml:"weight"`
	Seats  uint8   `yaml:"seats"`
}

func (c *car) Validate() error {
	if c.Name == "" {
		return errors.New("needs a name")
	}
	return nil
}

// UnmarshalYAML takes a name alone, too.
func (c *car) UnmarshalYAML(unmarshal func(any) error) error {
	if unmarshal(&c.Name) == nil {
		return nil
	}
	type plain car
	return unmarshal((*plain)(c))
}

func TestDecode(t *testing.T) {
	got := garage{Open: true}
	err := Decode("g.yml", []byte(`
Wait-Time: 1.5
spare: &van {name: 007, weight: "1,5", seats: 2}
cars:
  - mini
  - <<: *van
    seats: 9
prices: {Day: 1_000, day: 1e3}
open:
`), &got)
	want := garage{
		Wait:   1500 * time.Millisecond,
		Spare:  &car{"007", 1.5, 2},
		Cars:   []car{{Name: "mini"}, {"007", 1.5, 9}},
		Prices: map[string]int{"Day": 1000, "day": 1000},
		Open:   true,
	}
	if diff := cmp.Diff(want, got); err != nil || diff != "" {
		t.Errorf("error %v, and -want +got:\n%s", err, diff)
	}
}

func TestFaultsArePlaced(t *testing.T) {
	for text, want := range map[string]string{
		"cars:\n- name: a\n- seats: 1\n  name: a": "g.yml:4: cars.name: is taken",
		"cars:\n- name: a\n- seats: 1":            "g.yml:3: cars: needs a name",
		"spare:\n  name: a\n  wieght: 1":          `g.yml:3: spare: unknown key "wieght"; did you mean "weight"?`,
		"spare: {name: a, seats: 256}":            `g.yml:1: spare.seats: want a whole number of ordinary size, not "256"`,
		"spare: {name: a, weight: NaN}":           `g.yml:1: spare.weight: want a number such as 4 or 0.8, not "NaN"`,
		"prices:\n  day: 1\n  night: 2.5":         `g.yml:3: prices.night: want a whole number of ordinary size, not "2.5"`,
		"\nopen: [true]":                          "g.yml:2: open: want a single value; put it in quotes if it starts with { or [",
	} {
		if err := Decode("g.yml", []byte(text), new(garage)); err == nil || err.Error() != want {
			t.Errorf("%q\ngot  %v\nwant %s", text, err, want)
		}
	}
}

func TestAliasesCannotExpandWithoutEnd(t *testing.T) {
	// Five levels of a hundred aliases each stand for 10^10 numbers.
	text := "1"
	for level := range 5 {
		text = fmt.Sprintf("[&a%d %s%s]", level, text, strings.Repeat(fmt.Sprintf(", *a%d", level), 99))
	}
	if err := Decode("g.yml", []byte("grid: "+text), new(garage)); err == nil || !strings.Contains(err.Error(), "expands to over") {
		t.Errorf("got %v", err)
	}
}

func TestNearest(t *testing.T) {
	choices := []string{"run", "analyze", "check-config", "queue"}
	for typed, want := range map[string]string{"rnu": "run", "Analyse": "analyze", "check": "check-config", "serve": "", "": ""} {
		if got, _ := Nearest(typed, choices); got != want {
			t.Errorf("Nearest(%q) = %q, want %q", typed, got, want)
		}
	}
}
