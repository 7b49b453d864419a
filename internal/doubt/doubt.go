// Package doubt is the table of how far a capacity may be off although its curve fits the loads that were seen.
// Averages from half load cannot tell whether a request will be cheaper or dearer at the peak, so this is fitted to recorded ramps.
package doubt

import (
	"math"

	"github.com/oplawd/oplawd/collect"
)

// A Class is a kind of resource whose capacities err alike.
type Class int

// The classes.
const (
	// Machine is the CPUs of a machine.
	Machine Class = iota
	// Confined is CPU time in a quota or a process, where requests come to be served in batches.
	Confined
	// Timed is pools, disks and links.
	Timed
)

// ClassOf returns the class of a kind of station.
func ClassOf(kind collect.Kind) Class {
	switch kind {
	case collect.CPU:
		return Machine
	case collect.CPUQuota, collect.Process:
		return Confined
	default:
		return Timed
	}
}

// A Line gives the log of a factor from the distance, which is the log of the capacity over the highest load seen.
type Line struct{ Near, PerDistance float64 }

// At returns the line's value. Changes in cost add up as the steps of a random walk do, and so with the root of the distance.
func (l Line) At(distance float64) float64 { return l.Near + l.PerDistance*math.Sqrt(distance) }

// A Row is how far the truth lies below and above the estimate, 19 times in 20 each.
type Row struct{ Below, Above Line }

// A Table has a row for each class.
type Table [Timed + 1]Row

// Fitted is what `make accuracy` fits to all the ramps. Only that tool changes it, to try a table on a study that it was fitted without.
var Fitted = Table{
	Machine:  {Line{0.07, 0.35}, Line{0.07, 0.18}},
	Confined: {Line{0.07, 0.07}, Line{0.34, 0.07}},
	Timed:    {Line{0.07, 0.07}, Line{0.07, 0.07}},
}
