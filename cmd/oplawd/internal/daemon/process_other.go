//go:build !linux

package daemon

func describeUsage(*exposition) {}
