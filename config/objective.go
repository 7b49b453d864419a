package config

import (
	"github.com/oplawd/oplawd/internal/latency"
)

// An Objective is a promise about response times, written as p99=300ms or mean=50ms. The empty one is none.
type Objective string

// Validate checks the objective.
func (o Objective) Validate() error {
	if o == "" {
		return nil
	}
	_, err := latency.ParseObjective(string(o))
	return err
}

// HasObjective reports whether any system may have an objective.
func (c Config) HasObjective() bool {
	for _, s := range c.Systems {
		if s.Objective != "" {
			return true
		}
	}
	return c.Objective != ""
}
