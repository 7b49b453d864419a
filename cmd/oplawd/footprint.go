package main

import (
	"os"
	"runtime"
	"runtime/debug"

	"github.com/oplawd/oplawd/config"
)

// targetsPerCPU is how many scrape targets it takes to earn the daemon another CPU.
const targetsPerCPU = 8

// keepSmall tunes the runtime for an agent, unless the environment has tuned it. Work that fits one CPU
// costs less there than handed between several, and each CPU has caches and a collector's thread of its own.
func keepSmall(cfg config.Config) {
	if os.Getenv("GOMAXPROCS") == "" {
		cpus := 1 + len(cfg.Scrape)/targetsPerCPU
		if cfg.Prometheus != nil {
			cpus++
		}
		runtime.GOMAXPROCS(min(cpus, runtime.GOMAXPROCS(0)))
	}
	if os.Getenv("GOGC") == "" {
		percent := 50
		if cfg.Prometheus != nil {
			percent = 25 // a fleet's heap is large and changes little
		}
		debug.SetGCPercent(percent)
	}
}
