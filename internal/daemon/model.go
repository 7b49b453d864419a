package daemon

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"

	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/analyze/queueing"
)

// Modeller is a daemon, or a pipeline that has read a trace.
type Modeller interface {
	Report() analyze.Report
	Model(system string) (queueing.Network, bool)
}

// ModelFile returns the text of a system's model file. With no name it takes the only system that has a
// model; if there are several, its error says to choose with option, the caller's flag or parameter.
func ModelFile(from Modeller, name, option string) ([]byte, error) {
	var all, modelled []string
	var system analyze.System
	var network queueing.Network
	for _, s := range from.Report().Systems {
		all = append(all, fmt.Sprintf("%q", s.Name))
		if name != "" && s.Name != name {
			continue
		}
		system.Name = cmp.Or(system.Name, s.Name)
		if n, ok := from.Model(s.Name); ok {
			system, network, modelled = s, n, append(modelled, all[len(all)-1])
		}
	}
	switch {
	case len(modelled) > 1:
		return nil, fmt.Errorf("several systems have a model; choose with %sNAME among %s", option, listed(modelled))
	case name != "" && system.Name == "" && len(all) > 0:
		return nil, fmt.Errorf("there is no system %q, only %s", name, listed(all))
	case len(modelled) == 0:
		return nil, errors.New("there is no model: it takes a request counter, and enough load to measure what a request costs")
	}
	var b bytes.Buffer
	err := writeModel(&b, system, network)
	return b.Bytes(), err
}
