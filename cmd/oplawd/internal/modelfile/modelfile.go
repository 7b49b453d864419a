// Package modelfile reads and writes the YAML file that describes a queueing network.
package modelfile

import (
	"errors"
	"fmt"
	"io"

	"go.yaml.in/yaml/v3"

	"github.com/oplawd/oplawd/analyze/queueing"
	"github.com/oplawd/oplawd/internal/strictyaml"
)

const (
	// version is what Write writes and the newest that Read reads. A file that gives none is version 1.
	version = 1
	// maxBytes bounds a file. A thousand stations take a tenth of it.
	maxBytes = 2 << 20
	// maxStations is checked before the routing, whose matrix grows as its square.
	maxStations = 1000
)

// A Model is a network, and the load that its file gives, if any.
type Model struct {
	Network queueing.Network
	// At most one of Users and ArrivalRate is above zero.
	Users       int
	ArrivalRate float64
	// Routing is nil unless the visits were solved from it. Entries is then
	// each station's share of the requests that come from outside.
	Routing queueing.Routing
	Entries []float64
}

// Read reads a model. Its errors start with the file's name and the line at fault.
func Read(name string, r io.Reader) (Model, error) {
	data, err := io.ReadAll(io.LimitReader(r, maxBytes+1))
	if err != nil {
		return Model{}, fmt.Errorf("%s: %w", name, err)
	}
	if len(data) > maxBytes {
		return Model{}, fmt.Errorf("%s: a model file may be at most %d MiB", name, maxBytes>>20)
	}
	var f file
	if err := strictyaml.Decode(name, data, &f); err != nil {
		// A file of a later version may well have keys that this one lacks, and they are not the cause.
		if newer := strictyaml.Decode(name, data, new(header)); errors.Is(newer, errNewer) {
			return Model{}, newer
		}
		return Model{}, err
	}
	return f.model, nil
}

var errNewer = fmt.Errorf("this oplawd reads model files up to version %d; upgrade it, or save the model again with this one", version)

// header is the one key that every version has.
type header struct {
	Version *int               `yaml:"version"`
	Rest    map[string]skipped `yaml:",inline"`
}

type skipped struct{}

func (*skipped) UnmarshalYAML(*yaml.Node) error { return nil }

func (h *header) Validate() error { return checkVersion(h.Version) }

func checkVersion(v *int) error {
	switch {
	case v == nil:
		return nil
	case *v > version:
		return strictyaml.Errorf("version", "the file is version %d, and %w", *v, errNewer)
	case *v < 1:
		return strictyaml.Errorf("version", "versions start at 1")
	}
	return nil
}
