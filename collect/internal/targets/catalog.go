// Package targets splits Prometheus series into targets, and turns each target's into samples. Scrapes, trace files and queries
// all go through it. Package preset says what the series mean, evaluate works out their formulas, and kubernetes finds their pods.
package targets

import (
	"slices"

	"github.com/oplawd/oplawd/collect/internal/kubernetes"
	"github.com/oplawd/oplawd/config"
	"github.com/oplawd/oplawd/internal/exposition"
	"github.com/oplawd/oplawd/internal/preset"
)

type labels = exposition.Labels

// A Catalog is the presets and the config's mappings, and the metrics that describe machines and pods. It does not change.
type Catalog struct{ *preset.Catalog }

// NewCatalog returns the presets with mappings ahead of them.
func NewCatalog(mappings []config.Mapping) (*Catalog, error) {
	presets, err := preset.NewCatalog(mappings)
	return &Catalog{presets}, err
}

// Wants reports whether the metric is of use.
func (c *Catalog) Wants(name []byte) bool {
	return c.Catalog.Wants(name) || kubernetes.Describes(string(name))
}

// Names returns the metrics to ask a server for, sorted.
func (c *Catalog) Names() []string {
	names := slices.AppendSeq(c.Catalog.Names(), kubernetes.Names())
	slices.Sort(names)
	return slices.Compact(names)
}
