package present

import (
	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/internal/units"
)

// backlogFacts lists what waits in a system's queue at the end of the data.
func backlogFacts(s *analyze.System) []Fact {
	b := s.Backlog
	if b == nil {
		return nil
	}
	age, drain := Seconds(b.Age), Seconds(b.DrainTime)
	if b.DrainTime.Or(1) == 0 {
		age, drain = units.Unknown, units.Unknown
	}
	return knownFacts(
		Fact{"Backlog", "", count(b.Size), "at the end", "The jobs or messages that wait for a consumer."},
		Fact{"Age of the oldest", "", age, "", "How long the first in the queue has waited."},
		Fact{"Drain time", "", drain, "at the present rates", "When the backlog will be gone."},
		Fact{"Consumers", "", count(b.Consumers), total(b.Partitions, "partitions"), "The workers that take jobs from the queue. A partition has one at a time."},
	)
}
