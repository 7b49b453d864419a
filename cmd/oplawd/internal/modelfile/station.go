package modelfile

import (
	"errors"
	"strings"

	"github.com/oplawd/oplawd/analyze/queueing"
	"github.com/oplawd/oplawd/internal/strictyaml"
)

type station struct {
	Name            *string  `yaml:"name"`
	Kind            string   `yaml:"kind"`
	Demand          *seconds `yaml:"demand"`
	ServiceTime     *seconds `yaml:"service_time"`
	ServiceRate     *rate    `yaml:"service_rate"`
	ThroughputCurve curve    `yaml:"throughput_curve"`
	Visits          *number  `yaml:"visits"`
	Servers         *number  `yaml:"servers"`
	Speeds          []number `yaml:"speeds"`
	Background      number   `yaml:"background"`
	SCV             *number  `yaml:"scv"`
	Overlaps        bool     `yaml:"overlaps"`
}

// isDelay says, for each accepted kind, whether it is a delay station.
// The kinds in a report are all queues, and may be copied from it.
var isDelay = map[string]bool{
	"delay": true, "": false, "queue": false,
	"cpu": false, "cpu-quota": false, "process": false, "disk": false, "network": false, "pool": false, "unmeasured": false, "generic": false,
}

func (s *station) Validate() error {
	s.Kind = strings.ToLower(trimmed(s.Kind))
	delay, known := isDelay[s.Kind]
	switch {
	case s.Name == nil:
		return errors.New("a station needs a name")
	case !known:
		return strictyaml.Errorf("kind", "want queue or delay, not %s", quoted(s.Kind))
	case valueOr(s.Servers, 1) == 0:
		return strictyaml.Errorf("servers", "there must be more than zero; for a station that never queues write kind: delay")
	case valueOr(s.ServiceRate, 1) == 0:
		return strictyaml.Errorf("service_rate", "it must be above zero")
	case delay && (valueOr(s.Servers, 1) != 1 || s.Background > 0):
		return strictyaml.Errorf("kind", "a delay station has a server for everyone; remove its servers and background, or its kind")
	case s.ServiceTime != nil && s.ServiceRate != nil:
		return strictyaml.Errorf("service_rate", "give service_time or service_rate, not both")
	case s.ThroughputCurve != nil && (s.Demand != nil || s.ServiceTime != nil || s.ServiceRate != nil || s.Speeds != nil):
		return strictyaml.Errorf("throughput_curve", "the curve sets the service time; give only visits with it")
	}
	if service, ok := s.serviceTime(); ok && s.Demand != nil {
		if product := service * valueOr(s.Visits, 1); !agree(product, float64(*s.Demand)) {
			return strictyaml.Errorf("demand", "it is %g s, but service time × visits is %g s; give one or the other", *s.Demand, product)
		}
	}
	return nil
}

// serviceTime returns the seconds of one visit, in whichever way the file gives them.
func (s *station) serviceTime() (float64, bool) {
	switch {
	case s.ServiceTime != nil:
		return float64(*s.ServiceTime), true
	case s.ServiceRate != nil:
		return 1 / float64(*s.ServiceRate), true
	case s.ThroughputCurve != nil:
		return 1 / s.ThroughputCurve[0], true
	case s.Demand != nil && valueOr(s.Visits, 0) > 0:
		return float64(*s.Demand) / float64(*s.Visits), true
	}
	return 0, false
}

func (s *station) build() queueing.Station {
	service, _ := s.serviceTime()
	built := queueing.Station{
		Name: *s.Name, Demand: valueOr(s.Demand, service*valueOr(s.Visits, 1)), Visits: valueOr(s.Visits, 0), Servers: valueOr(s.Servers, 0),
		Background: float64(s.Background), Delay: isDelay[s.Kind], SCV: optional(s.SCV), Overlaps: s.Overlaps,
	}
	if s.Demand == nil && s.Visits == nil && service > 0 {
		built.Visits = 1
	}
	for _, speed := range s.Speeds {
		built.Speeds = append(built.Speeds, float64(speed))
	}
	for _, x := range s.ThroughputCurve {
		built.Speeds = append(built.Speeds, x/s.ThroughputCurve[0])
	}
	return built
}
