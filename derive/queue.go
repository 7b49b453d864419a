package derive

import "github.com/oplawd/oplawd/collect"

// A Queue is the jobs or messages that wait for a system's consumers, as an interval leaves them.
type Queue struct {
	// Size is the number waiting, and OldestAge the seconds for which the first of them has.
	Size, OldestAge collect.Value
	// Consumers is the number that the broker counts.
	Consumers collect.Value
	// Partitions are the parts that each have a single consumer at a time, if it has any.
	Partitions []Partition
}

// A Partition is one part of a Queue.
type Partition struct {
	Name              string
	Size, Completions collect.Value
}
