package queueing

import (
	"errors"
	"math"
	"strings"
	"testing"
)

func second[T any](_ T, err error) error { return err }

func TestErrorsSayWhatIsWrong(t *testing.T) {
	with := func(s Station) Network { return Network{Stations: []Station{s}} }
	cpu, service := with(Station{Name: "cpu", Demand: 1}), Exponential(1)
	classes := func(c ...Class) Network { return Network{Stations: cpu.Stations, Classes: c} }
	mixed := classes(Class{Name: "a", Share: 1}, Class{Name: "b", Share: 1}, Class{Name: "c", Share: 1})
	for want, err := range map[string]error{
		"no stations":                       Network{}.Validate(),
		`station "a": demand is -1`:         with(Station{Name: "a", Demand: -1}).Validate(),
		"demand is NaN":                     with(Station{Demand: math.NaN()}).Validate(),
		"which leaves none":                 with(Station{Demand: 1, Servers: 2, Background: 2}).Validate(),
		"takes no time":                     with(Station{Demand: 1, Overlaps: true}).Validate(),
		"takes no servers":                  with(Station{Demand: 1, Servers: 2, Speeds: []float64{1}}).Validate(),
		"two stations are named":            Network{Stations: []Station{{Demand: 1}, {Demand: 1}}}.Validate(),
		"both shares and users":             classes(Class{Name: "a", Share: 1}, Class{Name: "b", Users: 1}).Validate(),
		"no class has":                      classes(Class{Name: "a"}).Validate(),
		`no station "gpu"`:                  classes(Class{Share: 1, Demands: map[string]float64{"gpu": 1}}).Validate(),
		"the network is closed":             second(classes(Class{Users: 1}).Open(1)),
		"at least 1":                        second(cpu.Closed(0)),
		"arrival rate is -1":                second(cpu.Open(-1)),
		`the model has "cpu"`:               second(cpu.With(Change{Servers: map[string]float64{"gpu": 2}})),
		`speed-up of "cpu" is 0`:            second(cpu.With(Change{SpeedUp: map[string]float64{"cpu": 0}})),
		"add up to 1.2":                     second(mixed.With(Change{Mix: map[string]float64{"a": 0.6, "b": 0.6}})),
		"the service time is missing":       second(Queue{ArrivalRate: 1}.Solve()),
		"not both":                          second(Queue{ArrivalRate: 1, Users: 1, Service: service}.Solve()),
		"counts those in service":           second(Queue{Servers: 3, Capacity: 2, Service: service}.Solve()),
		"M/D/1/5 has no solution":           second(Queue{Capacity: 5, Service: Deterministic(1)}.Solve()),
		"add up to 0.9, not 1":              Discrete([]float64{1, 2}, []float64{0.5, 0.4}).Validate(),
		"every phase but the last":          Cox([]float64{1, 2}, nil).Validate(),
		"add up to 1.5":                     second(Routing{{0.7, 0.8}, {0, 0}}.Flows([]float64{1, 0})),
		"station 1 never leaves":            second(Routing{{0, 0.5}, {0, 1}}.Flows([]float64{1, 0})),
		"3 or more populations":             second(FitUSL([]float64{1, 2, 2}, []float64{1, 2, 2})),
		"so few users cannot make so many":  second(Interactive{Users: 1, Throughput: 1, ThinkTime: 2, ResponseTime: math.NaN()}.Complete()),
		"chance of waiting is 0; it must l": second(LeastServers(1, 0)),
	} {
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestSizeLimits(t *testing.T) {
	cpu := Network{Stations: []Station{{Demand: 1, Servers: 50_000}}}
	for name, err := range map[string]error{
		"users":          second(cpu.Closed(math.MaxInt)),
		"steps":          second(cpu.Closed(maxUsers)),
		"objective":      second(cpu.MostUsers(1e9)),
		"stations":       Network{Stations: make([]Station, maxStations+1)}.Validate(),
		"capacity":       second(Queue{Service: Exponential(1), Capacity: maxStates + 1}.Solve()),
		"servers needed": second(LeastServers(1e12, 0.1)),
		"buffer needed":  second(Queue{ArrivalRate: 1, Service: Exponential(1)}.LeastCapacity(1e-9)),
	} {
		if !errors.Is(err, ErrTooLarge) {
			t.Errorf("%s: got %v", name, err)
		}
	}
}

func TestTargetsOutOfReach(t *testing.T) {
	cpu, q := Network{Stations: []Station{{Demand: 1}}}, Queue{ArrivalRate: 2, Service: Exponential(1)}
	short := Queue{ArrivalRate: 2, Service: Exponential(1), Capacity: 2}
	for name, err := range map[string]error{
		"users":             second(cpu.MostUsers(0.5)),
		"rate":              second(cpu.MostRate(0.5)),
		"response time":     second(q.LeastServers(Target{ResponseTime: 0.5})),
		"no waiting at all": second(q.LeastServers(Target{ResponseTime: 1})),
		"loss in overload":  second(q.LeastCapacity(0.4)),
		"loss with no room": second(short.LeastServers(Target{PLoss: 0.01})),
	} {
		if !errors.Is(err, ErrUnreachable) {
			t.Errorf("%s: got %v", name, err)
		}
	}
}
