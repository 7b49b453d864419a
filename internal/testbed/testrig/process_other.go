//go:build !linux

package testrig

import "os/exec"

// endWithParent does nothing where the kernel has no parent-death signal.
func endWithParent(*exec.Cmd) {}
