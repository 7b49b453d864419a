package whatif

import (
	"errors"
	"fmt"
	"strings"

	"github.com/oplawd/oplawd/analyze/queueing"
	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/internal/units"
)

// sizing is the least servers or capacity that meets a target. What was not asked for, or cannot be had, is nil.
type sizing struct {
	Met      bool   `json:"met"`
	Servers  *int   `json:"servers"`
	Capacity *int   `json:"capacity"`
	Message  string `json:"message"`
}

// size returns the queue that meets the target. It chooses the servers first, and then
// the capacity, which can only shorten waits. A given capacity leaves the loss to the servers.
func (q QueueQuestion) size(queue queueing.Queue) (queueing.Queue, *sizing, error) {
	size, target := &sizing{Met: true}, q.Target
	if q.Capacity == 0 {
		target.PLoss = 0
	}
	if target != (queueing.Target{}) {
		if err := size.chooseServers(&queue, target); err != nil {
			return queue, nil, flagError(q.firstGiven("max-p-wait", "max-response-time", "max-p-loss"), err)
		}
	}
	if q.Capacity == 0 && q.Target.PLoss > 0 && size.Met {
		if err := size.chooseCapacity(&queue, q.Target.PLoss); err != nil {
			return queue, nil, flagError("max-p-loss", err)
		}
	}
	size.Message = strings.TrimSpace(size.Message)
	return queue, size, nil
}

func (s *sizing) chooseServers(queue *queueing.Queue, target queueing.Target) error {
	servers, err := queue.LeastServers(target)
	if err != nil {
		return s.recordUnreachable(target, err)
	}
	queue.Servers, s.Servers = servers, &servers
	s.Message += fmt.Sprintf(" It takes %s to keep %s", count(servers, "server"), describeTarget(target))
	fewer := *queue
	fewer.Servers--
	s.Message += shortfall(fewer, servers-1, target)
	return nil
}

func (s *sizing) chooseCapacity(queue *queueing.Queue, pLoss float64) error {
	target := queueing.Target{PLoss: pLoss}
	capacity, err := queue.LeastCapacity(pLoss)
	if err != nil {
		return s.recordUnreachable(target, err)
	}
	queue.Capacity, s.Capacity = capacity, &capacity
	s.Message += fmt.Sprintf(" It takes a capacity of %s, those in service included, to keep %s", units.Count(float64(capacity)), describeTarget(target))
	smaller := *queue
	smaller.Capacity--
	s.Message += shortfall(smaller, capacity-1, target)
	return nil
}

// recordUnreachable records a target that is out of reach, which is an answer. It returns any other error.
func (s *sizing) recordUnreachable(target queueing.Target, err error) error {
	if !errors.Is(err, queueing.ErrUnreachable) {
		return err
	}
	s.Met = false
	s.Message += fmt.Sprintf(" Keeping %s is %v.", describeTarget(target), err)
	return nil
}

// shortfall ends a sentence with what one fewer would give.
func shortfall(queue queueing.Queue, size int, target queueing.Target) string {
	sol, err := queue.Solve()
	if size == 0 || err != nil {
		return "."
	}
	if !sol.Stable {
		return fmt.Sprintf("; %s would not keep up.", units.Count(float64(size)))
	}
	var figures []string
	if target.PWait > 0 {
		figures = append(figures, chance(collect.Known(sol.PWait)))
	}
	if target.PLoss > 0 {
		figures = append(figures, chance(collect.Known(sol.PLoss)))
	}
	if target.ResponseTime > 0 {
		figures = append(figures, units.Seconds(sol.ResponseTime))
	}
	if strings.HasSuffix(describeTarget(target), " "+strings.Join(figures, "")) {
		return fmt.Sprintf("; %s would just miss it.", units.Count(float64(size)))
	}
	return fmt.Sprintf("; %s would give %s.", units.Count(float64(size)), list(figures, "and"))
}

func describeTarget(t queueing.Target) string {
	var parts []string
	if t.PWait > 0 {
		parts = append(parts, "the chance of waiting within "+chance(collect.Known(t.PWait)))
	}
	if t.PLoss > 0 {
		parts = append(parts, "the loss within "+chance(collect.Known(t.PLoss)))
	}
	if t.ResponseTime > 0 {
		parts = append(parts, "the response time within "+units.Seconds(t.ResponseTime))
	}
	return list(parts, "and")
}
