package main

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/alecthomas/kingpin/v2"

	"github.com/oplawd/oplawd/internal/units"
)

// A funcValue is a flag that a function parses. Its errors name the flag, which kingpin's do not.
type funcValue struct {
	name       string
	set        func(text string) error
	cumulative bool
}

func (v *funcValue) String() string     { return "" }
func (v *funcValue) IsCumulative() bool { return v.cumulative }

func (v *funcValue) Set(text string) error {
	err := errors.New("the value is empty")
	if text != "" {
		err = v.set(text)
	}
	if err != nil {
		return fmt.Errorf("--%s: %w", v.name, err)
	}
	return nil
}

// onFlag calls set with the flag's value if the flag is given or has a default.
func onFlag(f *kingpin.FlagClause, set func(text string) error) {
	f.SetValue(&funcValue{name: f.Model().Name, set: set})
}

// onEachFlag is onFlag for a flag that may be repeated.
func onEachFlag(f *kingpin.FlagClause, set func(text string) error) {
	f.SetValue(&funcValue{name: f.Model().Name, set: set, cumulative: true})
}

// onDurationFlag is onFlag for a duration with a unit, or in plain seconds.
func onDurationFlag(f *kingpin.FlagClause, set func(time.Duration)) {
	onFlag(f.PlaceHolder("DURATION"), func(text string) error {
		d, err := units.ParseDuration(text)
		if err == nil && d < 0 {
			return errors.New("must not be negative")
		}
		set(d)
		return err
	})
}

// choiceFlag returns the value of a flag that is one of a few words, in any letter case.
func choiceFlag(f *kingpin.FlagClause, choices ...string) *string {
	chosen := new(string)
	onFlag(f.PlaceHolder(strings.Join(choices, "|")), func(text string) error {
		if *chosen = strings.ToLower(text); !slices.Contains(choices, *chosen) {
			return fmt.Errorf("want one of %s, not %q", strings.Join(choices, ", "), text)
		}
		return nil
	})
	return chosen
}
