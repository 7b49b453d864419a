package prediction

import (
	"cmp"
	"maps"
	"slices"

	"github.com/oplawd/oplawd/analyze/queueing"
	"github.com/oplawd/oplawd/collect"
)

// A Control is something that can be changed: a role, in all its replicas at once, or a single station.
type Control struct {
	Name string
	// Servers is the number in the replica that saturates first. It is unknown where the number cannot be changed.
	Servers collect.Value
	// Background is the most servers that other work takes in any replica.
	Background float64
	// Stations is how many it changes.
	Stations int
	// Delay is set for time in which nothing queues, and Memory for a limit that only a factor changes.
	Delay, Memory bool
}

// Controls returns one for each role, by name, so that they keep their places while the ranking moves.
func (m *Model) Controls() (controls []Control) {
	names := map[string]bool{}
	for _, s := range m.network.Stations {
		names[cmp.Or(s.Role, s.Name)] = true
	}
	for _, l := range m.memory {
		names[l.Station] = true
	}
	for _, name := range slices.Sorted(maps.Keys(names)) {
		c, _ := m.Control(name)
		controls = append(controls, c)
	}
	return controls
}

// Control returns that of a role or of one station, if the model has it.
func (m *Model) Control(name string) (Control, bool) {
	c := Control{Name: name}
	for _, s := range m.network.Stations {
		if s.Role != name && s.Name != name {
			continue
		}
		if c.Stations++; !s.Delay && len(s.Speeds) == 0 {
			c.Servers = c.Servers.Else(collect.Known(cmp.Or(s.Servers, 1)))
		}
		c.Background, c.Delay = max(c.Background, s.Background), s.Delay
	}
	for _, l := range m.memory {
		c.Memory = c.Memory || l.Station == name
	}
	return c, c.Stations > 0 || c.Memory
}

// With returns the model after a change, whose names are those of controls. A station's own entry comes before its role's.
func (m *Model) With(c queueing.Change) (*Model, error) {
	byStation := queueing.Change{Servers: map[string]float64{}, SpeedUp: map[string]float64{}}
	for _, s := range m.network.Stations {
		if n := cmp.Or(c.Servers[s.Name], c.Servers[s.Role]); n > 0 && !s.Delay {
			byStation.Servers[s.Name] = n
		}
		byStation.SpeedUp[s.Name] = cmp.Or(c.SpeedUp[s.Name], c.SpeedUp[s.Role], 1)
	}
	changed := *m
	var err error
	if changed.network, err = m.network.With(byStation); err != nil {
		return nil, err
	}
	changed.memory = slices.Clone(m.memory)
	for i, l := range m.memory {
		changed.memory[i].MaxThroughput = l.MaxThroughput.Scale(cmp.Or(c.SpeedUp[l.Station], 1))
	}
	return &changed, changed.findLimit()
}
