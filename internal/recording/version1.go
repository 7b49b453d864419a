package recording

import (
	"slices"
	"strings"

	"github.com/oplawd/oplawd/collect"
)

// hardwareFromNotes migrates a stream of version 1, which told of hardware in notes that stood until they were withdrawn.
func (d *decoder) hardwareFromNotes(st *streamLine) {
	hardware := d.noted[st.Source]
	st.Notes = slices.DeleteFunc(st.Notes, func(n collect.Note) bool {
		switch n.Code {
		case "smt":
			if hardware.ThreadsPerCore = 1; n.Message != "" {
				hardware.ThreadsPerCore = 2
			}
		case "frequency-scaling":
			hardware.FrequencyScaling = n.Message != ""
		default:
			return false
		}
		return true
	})
	if st.Hardware = hardware; hardware != (collect.Hardware{}) && len(d.noted) < maxDefinitions {
		if d.noted == nil {
			d.noted = map[string]collect.Hardware{}
		}
		d.noted[st.Source] = hardware
	}
}

// markDiscovered migrates a station of version 1, in which only its name told that a busy thread had been found.
func markDiscovered(s *collect.Station) {
	s.Discovered = s.Kind == collect.Process && strings.HasPrefix(s.Name, "thread:")
}
