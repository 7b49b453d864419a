//go:build !linux

package daemon

import "github.com/oplawd/oplawd/internal/exposition"

func describeUsage(*exposition.Text) {}
