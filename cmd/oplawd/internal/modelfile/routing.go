package modelfile

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/oplawd/oplawd/analyze/queueing"
	"github.com/oplawd/oplawd/internal/strictyaml"
)

// In the routing, requests come from in and go to out.
const in, out = "in", "out"

// solveRouting gives every station the visits that the routing implies.
func (f *file) solveRouting() error {
	if f.Routing == nil {
		if f.OutsideRates != nil {
			return strictyaml.Errorf("outside_rates", "they need routing, to say where requests go next")
		}
		return nil
	}
	if err := f.checkRoutedStations(); err != nil {
		return err
	}
	routing, err := f.matrix()
	if err != nil {
		return err
	}
	entries, err := f.entries()
	if err != nil {
		return err
	}
	visits, err := routing.Flows(entries)
	if err != nil {
		return strictyaml.Errorf("routing", "%w", err)
	}
	for i, v := range visits {
		if v == 0 {
			return strictyaml.Errorf(fmt.Sprintf("stations.%d", i), "no request reaches %s; route some to it, or remove it", quoted(*f.Stations[i].Name))
		}
		f.Stations[i].Visits = new(number(v))
	}
	f.model.Routing, f.model.Entries = routing, entries
	return nil
}

func (f *file) checkRoutedStations() error {
	for i, s := range f.Stations {
		switch path := fmt.Sprintf("stations.%d", i); {
		case strings.EqualFold(*s.Name, in) || strings.EqualFold(*s.Name, out):
			return strictyaml.Errorf(path+".name", "in the routing, %s stands for the outside; rename the station", quoted(*s.Name))
		case s.Visits != nil:
			return strictyaml.Errorf(path+".visits", "the routing decides the visits; remove one or the other")
		case s.Demand != nil:
			return strictyaml.Errorf(path+".demand", "with routing, give the service_time of one visit instead")
		}
	}
	return nil
}

func (f *file) matrix() (queueing.Routing, error) {
	routing := make(queueing.Routing, len(f.Stations))
	for _, from := range slices.Sorted(maps.Keys(f.Routing)) {
		if strings.EqualFold(from, in) {
			continue
		}
		i, err := f.find("routing", from)
		if err != nil {
			return nil, err
		}
		if routing[i], _, err = f.routes(from); err != nil {
			return nil, err
		}
	}
	if i := slices.IndexFunc(routing, func(row []float64) bool { return row == nil }); i >= 0 {
		return nil, strictyaml.Errorf("routing", "it does not say where requests go after %s; give it {out: 1} if they are complete", quoted(*f.Stations[i].Name))
	}
	if i, trapped := routing.Trap(); trapped {
		name := *f.Stations[i].Name
		return nil, strictyaml.Errorf(keyOf("routing", name), "a request that reaches %s never completes; route to out the step that ends one", quoted(name))
	}
	return routing, nil
}

// sumTolerance lets thirds typed as 0.333333 add up to 1. The second factor allows for floating-point error.
const sumTolerance = 1e-6 * (1 + 1e-6)

// routes returns the chances of going from one place to each station, and of leaving.
func (f *file) routes(from string) (row []float64, leaving float64, err error) {
	path, total := keyOf("routing", from), 0.0
	row = make([]float64, len(f.Stations))
	for _, to := range slices.Sorted(maps.Keys(f.Routing[from])) {
		p := f.Routing[from][to]
		if p == nil {
			return nil, 0, missingValueError(path, to)
		}
		total += float64(*p)
		if strings.EqualFold(to, out) {
			leaving += float64(*p)
			continue
		}
		j, err := f.find(path, to)
		if err != nil {
			return nil, 0, err
		}
		row[j] = float64(*p)
	}
	if math.Abs(total-1) > sumTolerance {
		return nil, 0, strictyaml.Errorf(path, "the routes from %s add up to %.7g, not 1; those that complete go to out, and fractions such as 1/3 are exact", quoted(from), total)
	}
	for j := range row {
		row[j] /= total
	}
	return row, leaving, nil
}

// entries returns each station's share of the requests from outside. By default they all enter at the first.
func (f *file) entries() ([]float64, error) {
	var inlets []string
	for from := range f.Routing {
		if strings.EqualFold(from, in) {
			inlets = append(inlets, from)
		}
	}
	switch {
	case len(inlets) > 1:
		return nil, strictyaml.Errorf("routing", "in is given twice; keep one")
	case len(inlets) == 1 && f.OutsideRates != nil:
		return nil, strictyaml.Errorf("routing.in", "outside_rates say where requests enter too; keep one")
	case len(inlets) == 1:
		shares, leaving, err := f.routes(inlets[0])
		if leaving > 0 {
			return nil, strictyaml.Errorf("routing.in", "a request must enter at a station, not go straight out")
		}
		return shares, err
	case f.OutsideRates != nil:
		return f.outsideShares()
	}
	shares := make([]float64, len(f.Stations))
	shares[0] = 1
	return shares, nil
}

func (f *file) outsideShares() ([]float64, error) {
	shares := make([]float64, len(f.Stations))
	for _, name := range slices.Sorted(maps.Keys(f.OutsideRates)) {
		i, err := f.find("outside_rates", name)
		if err != nil {
			return nil, err
		}
		if f.OutsideRates[name] == nil {
			return nil, missingValueError("outside_rates", name)
		}
		shares[i] = float64(*f.OutsideRates[name])
		f.model.ArrivalRate += shares[i]
	}
	if f.model.ArrivalRate == 0 {
		return nil, strictyaml.Errorf("outside_rates", "at least one must be above zero")
	}
	for i := range shares {
		shares[i] /= f.model.ArrivalRate
	}
	return shares, nil
}
