package derive

// Label returns one of the labels of the source's target, or "".
func (s *Source) Label(name string) string { return s.labels[name] }
