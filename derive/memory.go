package derive

import (
	"path"
	"slices"
	"time"

	"github.com/oplawd/oplawd/collect"
)

// A Memory is one reading of that of a machine, a container or a runtime's heap. It is a level, so no difference is taken.
type Memory struct {
	// Station is the one that it was given on. Pod is the name of that one's pod, if it is in one.
	collect.Station
	Pod string
	At  time.Time
	// These are the quantities of the same names. Kills is a running total.
	Used, Held, Limit, Heap, Kills collect.Value
	// Busy is the station's running total, which falls at a restart.
	Busy float64
}

// noLimit is a size in bytes from which a limit stands for none, as the largest int64 does to the kernel and to Go.
const noLimit = 1 << 60

// isMemory reports whether a quantity is one of a Memory.
func isMemory(q collect.Quantity) bool { return q >= collect.MemoryUsed && q <= collect.OOMKills }

// memoryIn returns a sample's readings of memory, by station.
func (s *Source) memoryIn(sample *collect.Sample) (all []Memory) {
	for _, i := range s.plan.memory {
		r := sample.Readings[i]
		if n := s.nodes[r.Series.Station]; !valid(r.Value) || r.Value >= noLimit || n != nil && n.declared.Ignore {
			continue
		}
		at := slices.IndexFunc(all, func(m Memory) bool { return m.Station == r.Series.Station })
		if at < 0 {
			at, all = len(all), append(all, Memory{Station: r.Series.Station, At: sample.Time})
			if sample.Placement.Pod != "" {
				all[at].Pod = path.Base(r.Series.Station.Host) // which may be a sibling of the sample's
			}
		}
		m := &all[at]
		field := [...]*collect.Value{&m.Used, &m.Held, &m.Limit, &m.Heap, &m.Kills}[r.Series.Quantity-collect.MemoryUsed]
		*field = collect.Known(field.Or(0) + r.Value)
	}
	for i := range all {
		for _, r := range sample.Readings {
			if r.Series.Quantity == collect.Busy && valid(r.Value) && r.Series.Station == all[i].Station {
				all[i].Busy += r.Value
			}
		}
	}
	return all
}

// addMemory gives the interval a span's memory, unless that is of a node under the system's pods, which is a system itself.
func (a *assembly) addMemory(f *feed, sp *span) {
	if !f.foreign {
		a.Memory = append(a.Memory, sp.memory...)
	}
}
