package main

import (
	"github.com/oplawd/oplawd/analyze/queueing"
	"github.com/oplawd/oplawd/internal/daemon"
)

func (c conclusion) Model(system string) (queueing.Network, bool) {
	return daemon.ModelOf(c.Pipeline, system)
}
