package daemon

import (
	"errors"
	"io"

	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/analyze/queueing"
	"github.com/oplawd/oplawd/config"
)

func followLog(config.AccessLog, string) (reader, error) { return nil, errors.New("not built yet") }

func writeModel(io.Writer, analyze.System, queueing.Network) error {
	return errors.New("not built yet")
}

// ModelOf asks p for a model if it makes any.
func ModelOf(p any, system string) (queueing.Network, bool) {
	if m, ok := p.(Modeller); ok {
		return m.Model(system)
	}
	return queueing.Network{}, false
}
