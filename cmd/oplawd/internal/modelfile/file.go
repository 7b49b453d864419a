package modelfile

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/oplawd/oplawd/analyze/queueing"
	"github.com/oplawd/oplawd/internal/strictyaml"
)

// A file is the document as written. Validating it builds the model, so that every fault has a line.
type file struct {
	Version      *int                          `yaml:"version"`
	ThinkTime    seconds                       `yaml:"think_time"`
	Users        *int                          `yaml:"users"`
	ArrivalRate  *rate                         `yaml:"arrival_rate"`
	Stations     []station                     `yaml:"stations"`
	Classes      []class                       `yaml:"classes"`
	Routing      map[string]map[string]*number `yaml:"routing"`
	OutsideRates map[string]*rate              `yaml:"outside_rates"`

	model Model
	// index gives a station's place by its name.
	index map[string]int
}

func (f *file) Validate() error {
	if err := checkVersion(f.Version); err != nil {
		return err
	}
	if err := f.indexStations(); err != nil {
		return err
	}
	f.normalizeNames()
	for _, step := range []func() error{f.solveRouting, f.buildStations, f.buildClasses, f.chooseLoad} {
		if err := step(); err != nil {
			return err
		}
	}
	if err := f.model.Network.Validate(); err != nil {
		key := "stations"
		if len(f.Classes) > 0 {
			key = "classes"
		}
		return strictyaml.Errorf(key, "%w", err)
	}
	return nil
}

func (f *file) indexStations() error {
	if len(f.Stations) == 0 {
		return strictyaml.Errorf("stations", `a model needs at least one, such as "- {name: cpu, demand: 20ms}"`)
	}
	if len(f.Stations) > maxStations {
		return strictyaml.Errorf("stations", "there are %d; the limit is %d", len(f.Stations), maxStations)
	}
	f.index = make(map[string]int, len(f.Stations))
	for i, s := range f.Stations {
		if _, twice := f.index[*s.Name]; twice {
			return strictyaml.Errorf(fmt.Sprintf("stations.%d.name", i), "two stations are named %s; rename one", quoted(*s.Name))
		}
		f.index[*s.Name] = i
	}
	return nil
}

// normalizeNames lets a station be referred to in another letter case or spacing, where that can mean only one.
func (f *file) normalizeNames() {
	spellings := map[string][]string{}
	for name := range f.index {
		spellings[folded(name)] = append(spellings[folded(name)], name)
	}
	for _, c := range f.Classes {
		normalizeKeys(c.Demands, spellings)
		normalizeKeys(c.Visits, spellings)
	}
	for _, routes := range f.Routing {
		normalizeKeys(routes, spellings)
	}
	normalizeKeys(f.Routing, spellings)
	normalizeKeys(f.OutsideRates, spellings)
}

func folded(name string) string { return strings.ToLower(strings.Join(strings.Fields(name), " ")) }

// normalizeKeys leaves a key alone if its station is in the map already, so that it is reported as unknown.
func normalizeKeys[V any](byStation map[string]V, spellings map[string][]string) {
	for _, key := range slices.Sorted(maps.Keys(byStation)) {
		if names := spellings[folded(key)]; len(names) == 1 {
			if _, taken := byStation[names[0]]; !taken {
				byStation[names[0]] = byStation[key]
				delete(byStation, key)
			}
		}
	}
}

// find returns the place of the station that a key of the map at path names.
func (f *file) find(path, name string) (int, error) {
	if i, ok := f.index[name]; ok {
		return i, nil
	}
	names := make([]string, len(f.Stations))
	for i, s := range f.Stations {
		names[i] = *s.Name
	}
	hint := "add it under stations"
	if near, ok := strictyaml.Nearest(name, names); ok {
		hint = fmt.Sprintf("did you mean %s?", quoted(near))
	}
	return 0, strictyaml.Errorf(keyOf(path, name), "there is no station %s; %s", quoted(name), hint)
}

// keyOf returns the path to a name in a map, or to the map if the name is not fit to be in a path.
func keyOf(path, name string) string {
	if name == "" || len(name) > 40 || strings.Contains(name, ".") || strings.ContainsFunc(name, func(r rune) bool { return r < ' ' || r > '~' }) {
		return path
	}
	return path + "." + name
}

func (f *file) buildStations() error {
	f.model.Network.ThinkTime = float64(f.ThinkTime)
	for i, s := range f.Stations {
		byClass := slices.ContainsFunc(f.Classes, func(c class) bool { return c.Demands[*s.Name] != nil })
		if _, ok := s.serviceTime(); !ok && s.Demand == nil && !byClass {
			return strictyaml.Errorf(fmt.Sprintf("stations.%d", i), "%s needs a demand, or a service_time and visits", quoted(*s.Name))
		}
		built := s.build()
		// A station is checked in a network of its own, so that its line is known.
		filler := queueing.Station{Name: built.Name + "'", Demand: 1}
		if err := (queueing.Network{Stations: []queueing.Station{built, filler}}).Validate(); err != nil {
			return strictyaml.Errorf(fmt.Sprintf("stations.%d", i), "%w", err)
		}
		f.model.Network.Stations = append(f.model.Network.Stations, built)
	}
	return nil
}

// chooseLoad takes the load from the top of the file, and checks it against what the classes or the outside rates add up to.
func (f *file) chooseLoad() error {
	m := &f.model
	if f.Users != nil {
		if *f.Users < 1 {
			return strictyaml.Errorf("users", "there must be at least 1")
		}
		if m.Users > 0 && m.Users != *f.Users {
			return strictyaml.Errorf("users", "the classes' users add up to %d, not %d; leave this key out", m.Users, *f.Users)
		}
		m.Users = *f.Users
	}
	if f.ArrivalRate != nil {
		given := float64(*f.ArrivalRate)
		if given == 0 {
			return strictyaml.Errorf("arrival_rate", "it must be above zero")
		}
		if m.ArrivalRate > 0 && !agree(m.ArrivalRate, given) {
			return strictyaml.Errorf("arrival_rate", "the other rates in the file add up to %g, not %g; leave this key out", m.ArrivalRate, given)
		}
		m.ArrivalRate = cmp.Or(m.ArrivalRate, given)
	}
	if m.Users > 0 && m.ArrivalRate > 0 {
		const message = "the model has both users and an arrival rate; keep users for a closed system, or the rate for open traffic"
		switch {
		case f.Users != nil:
			return strictyaml.Errorf("users", message)
		case f.ArrivalRate != nil:
			return strictyaml.Errorf("arrival_rate", message)
		}
		return errors.New(message)
	}
	return nil
}

// typingTolerance is the relative error of a figure typed to four digits.
const typingTolerance = 1e-3

// agree reports whether two figures for one quantity differ by no more than typing them to four digits would explain.
func agree(a, b float64) bool { return math.Abs(a-b) <= typingTolerance*max(a, b) }
