package pipeline

// Sources returns the names of the sources of a system.
func (p *Pipeline) Sources(system string) (names []string) {
	for s := range p.systems {
		if s.Name == system {
			for _, source := range s.Sources() {
				names = append(names, source.Name)
			}
		}
	}
	return names
}
