package daemon

import "github.com/oplawd/oplawd/analyze/queueing"

// ModelOf asks p for a model if it makes any.
func ModelOf(p any, system string) (queueing.Network, bool) {
	if m, ok := p.(Modeller); ok {
		return m.Model(system)
	}
	return queueing.Network{}, false
}
