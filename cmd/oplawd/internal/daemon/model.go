package daemon

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/analyze/queueing"
	"github.com/oplawd/oplawd/cmd/oplawd/internal/modelfile"
	"github.com/oplawd/oplawd/internal/units"
)

// Modeller is a daemon, or a pipeline that has read a trace.
type Modeller interface {
	Report() analyze.Report
	Model(system string) (queueing.Network, bool)
	Select(name string) []string
}

// ModelFile returns the text of a system's model file. With no name it takes the only front door that has a
// model, which covers all that it calls; if there are several, its error says to choose with option, the caller's flag or parameter.
func ModelFile(from Modeller, name, option string) ([]byte, error) {
	var all, modelled []string
	var system analyze.System
	var network queueing.Network
	selected := from.Select(name)
	systems := from.Report().Systems
	called := map[string]bool{}
	for _, s := range systems {
		for _, call := range s.Calls {
			called[call.System] = true
		}
	}
	doors := 0
	for _, s := range systems {
		all = append(all, fmt.Sprintf("%q", s.Name))
		if name != "" && !slices.Contains(selected, s.Name) {
			continue
		}
		system.Name = cmp.Or(system.Name, s.Name)
		if n, ok := from.Model(s.Name); ok {
			modelled = append(modelled, all[len(all)-1])
			if !called[s.Name] {
				doors++
			}
			if !called[s.Name] || doors == 0 {
				system, network = s, n
			}
		}
	}
	switch {
	case len(modelled) > 1 && doors != 1:
		return nil, fmt.Errorf("several systems have a model; choose with %sNAME among %s", option, joinNames(modelled))
	case name != "" && system.Name == "" && len(all) > 0:
		return nil, fmt.Errorf("there is no system %q, only %s", name, joinNames(all))
	case len(modelled) == 0:
		return nil, errors.New("there is no model: it takes a request counter, and enough load to measure what a request costs")
	}
	var b bytes.Buffer
	err := modelfile.Write(&b, network, provenance(system))
	return b.Bytes(), err
}

// provenance returns the comment that heads a model file: where it was measured, the summary and the caveats.
func provenance(s analyze.System) string {
	text := "Measured on " + s.Name
	if s.To.Year() > 1970 { // A table may have no times.
		text += ", up to " + s.To.Format(time.RFC3339)
	}
	lines := append([]string{text + "."}, units.Wrap(s.Summary, 100)...)
	for _, note := range s.Caveats {
		lines = append(lines, units.Wrap("Caveat: "+note.Message, 100)...)
	}
	return strings.Join(lines, "\n")
}
