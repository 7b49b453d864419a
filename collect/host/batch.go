package host

import (
	"fmt"
	"time"

	"github.com/oplawd/oplawd/collect"
)

// A note is one of the caveats that a host can raise.
type note int

const (
	noteCPU note = iota
	notePressure
	noteDisks
	noteNetwork
	noteCgroup
	noteProcess
	noteDiscovery
	notePools
	noteOverflow
	noteCount
)

var noteCodes = [noteCount]string{
	noteCPU:      "cpu-unavailable",
	notePressure: "pressure-unavailable",
	noteDisks:    "disks-unavailable",
	noteNetwork:  "network-unavailable",
	noteCgroup:   "cgroup-unavailable",
	noteProcess:  "process-unavailable",

	noteDiscovery: "discovery-incomplete",
	notePools:     "pool-unmeasured",
	noteOverflow:  "listen-overflow",
}

// A batch gathers one sample.
type batch struct {
	now time.Time
	// refresh asks every reader to read again the facts that it caches.
	refresh  bool
	readings []collect.Reading
	hardware collect.Hardware
	notes    [noteCount]string
}

func (b *batch) add(s *collect.Series, value float64) {
	b.readings = append(b.readings, collect.Reading{Series: s, Value: value})
}

// notef raises a note, or adds a sentence to it.
func (b *batch) notef(n note, format string, args ...any) {
	if b.notes[n] != "" {
		b.notes[n] += " "
	}
	b.notes[n] += fmt.Sprintf(format, args...)
}

// A part makes the series of one station that are valid only together.
type part struct {
	station collect.Station
	name    string
}

func newPart(host, station string, kind collect.Kind, name string) part {
	return part{collect.Station{Host: host, Name: station, Kind: kind}, name}
}

func (p part) series(q collect.Quantity) *collect.Series { return p.field(q, "", 0) }

func (p part) field(q collect.Quantity, field string, wrap float64) *collect.Series {
	return &collect.Series{Station: p.station, Part: p.name, Quantity: q, Field: field, Wrap: wrap}
}
