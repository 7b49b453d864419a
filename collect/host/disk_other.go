//go:build !linux && !freebsd && !darwin

package host

import (
	"context"
	"runtime"
)

// disks reads nothing here. On Windows gopsutil gives no busy time and only whole seconds of
// request time, and merely importing its disk package tries to write to the registry.
type disks struct{}

func newDisks(string) *disks { return &disks{} }

func (*disks) read(_ context.Context, b *batch) {
	b.notef(noteDisks, "Disks are not read on %s, so a disk bottleneck would be missed. Map an exporter's disk counters under metrics in the config.", runtime.GOOS)
}
