//go:build !linux

package host

import (
	"context"

	"github.com/oplawd/oplawd/collect"
)

// discovery finds nothing outside Linux.
type discovery struct{}

func (*discovery) run(context.Context)               {}
func (*discovery) join(*collect.Sample, entrance)    {}
func (*discovery) describe(context.Context) []string { return nil }
