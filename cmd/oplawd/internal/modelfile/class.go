package modelfile

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"

	"github.com/oplawd/oplawd/analyze/queueing"
	"github.com/oplawd/oplawd/internal/strictyaml"
)

type class struct {
	Name        *string             `yaml:"name"`
	Share       *number             `yaml:"share"`
	Users       *int                `yaml:"users"`
	ArrivalRate *rate               `yaml:"arrival_rate"`
	ThinkTime   *seconds            `yaml:"think_time"`
	Demands     map[string]*seconds `yaml:"demands"`
	Visits      map[string]*number  `yaml:"visits"`
}

// loadKeys returns the keys that say how much of the class there is.
func (c *class) loadKeys() []string {
	var keys []string
	if c.Share != nil {
		keys = append(keys, "share")
	}
	if c.Users != nil {
		keys = append(keys, "users")
	}
	if c.ArrivalRate != nil {
		keys = append(keys, "arrival_rate")
	}
	return keys
}

func (c *class) Validate() error {
	switch {
	case c.Name == nil:
		return errors.New("a class needs a name")
	case len(c.loadKeys()) != 1:
		return fmt.Errorf("%s needs one of share, users and arrival_rate", quoted(*c.Name))
	case c.Users != nil && *c.Users < 0:
		return strictyaml.Errorf("users", "%d is negative; it must be zero or more", *c.Users)
	}
	return nil
}

func (f *file) buildClasses() error {
	names := map[string]bool{}
	var rates float64
	for j, c := range f.Classes {
		path := fmt.Sprintf("classes.%d", j)
		if names[*c.Name] {
			return strictyaml.Errorf(path+".name", "two classes are named %s; rename one", quoted(*c.Name))
		}
		names[*c.Name] = true
		if key, first := c.loadKeys()[0], f.Classes[0].loadKeys()[0]; key != first {
			return strictyaml.Errorf(path+"."+key, "the first class has %s; give every class the same key", first)
		}
		demands, err := f.classDemands(path, c)
		if err != nil {
			return err
		}
		built := queueing.Class{Name: *c.Name, Share: valueOr(c.Share, valueOr(c.ArrivalRate, 0)), ThinkTime: optional(c.ThinkTime), Demands: demands}
		if c.Users != nil {
			built.Users = *c.Users
		}
		f.model.Users += built.Users
		rates += valueOr(c.ArrivalRate, 0)
		f.model.Network.Classes = append(f.model.Network.Classes, built)
	}
	if rates > 0 {
		if f.OutsideRates != nil {
			return strictyaml.Errorf("outside_rates", "the classes have arrival rates too; give them shares")
		}
		f.model.ArrivalRate = rates
	}
	return f.checkShares()
}

// checkShares lets weights such as 3 and 1 pass, but refuses fractions that do not add up to 1.
func (f *file) checkShares() error {
	var total, most float64
	for _, c := range f.Classes {
		total, most = total+valueOr(c.Share, 0), max(most, valueOr(c.Share, 0))
	}
	const shareTolerance = 0.0101 // lets 0.33 + 0.33 + 0.33 pass
	if most > 0 && most < 1 && math.Abs(total-1) > shareTolerance {
		return strictyaml.Errorf("classes", "the shares add up to %.4g, not 1; correct them, or give whole numbers as weights", total)
	}
	return nil
}

func (f *file) classDemands(path string, c class) (map[string]float64, error) {
	demands := make(map[string]float64, len(c.Demands)+len(c.Visits))
	for _, name := range slices.Sorted(maps.Keys(c.Demands)) {
		if _, err := f.find(path+".demands", name); err != nil {
			return nil, err
		}
		if c.Demands[name] == nil {
			return nil, missingValueError(path+".demands", name)
		}
		demands[name] = float64(*c.Demands[name])
	}
	for _, name := range slices.Sorted(maps.Keys(c.Visits)) {
		i, err := f.find(path+".visits", name)
		if err != nil {
			return nil, err
		}
		service, known := f.Stations[i].serviceTime()
		switch key := keyOf(path+".visits", name); {
		case c.Visits[name] == nil:
			return nil, missingValueError(path+".visits", name)
		case c.Demands[name] != nil:
			return nil, strictyaml.Errorf(key, "the class has a demand at %s too; keep one", quoted(name))
		case !known:
			return nil, strictyaml.Errorf(key, "station %s needs a service_time for visits to make a demand", quoted(name))
		}
		demands[name] = service * float64(*c.Visits[name])
	}
	return demands, nil
}

func missingValueError(path, name string) error {
	return strictyaml.Errorf(keyOf(path, name), "%s has no value; give one, or remove it", quoted(name))
}
