package learn

import (
	"cmp"
	"iter"
	"math"
	"slices"

	"github.com/oplawd/oplawd/analyze/internal/stats"
)

// These are judgements, held against the recorded ramps and the simulated days.
const (
	// Requests are slow at slowFactor times their response time at light load. Under standingQueue inside, nothing is saturated.
	slowFactor, standingQueue = 1.5, 1.5
	// More was asked at moreInside times the number inside, or moreOffered times the requests or users. No more was carried under flatGain times the throughput.
	moreInside, moreOffered, flatGain = 1.8, 1.15, 1.1
	// A throughput is that of another within sameLoad. One that was served calmly for usualSeconds is no limit.
	sameLoad, usualSeconds = 1.03, 1800
	// A queue is a passing one if as much was carried without it for rareFactor times as long.
	rareFactor = 10
	// Throughput has collapsed under collapseFall of the limit.
	collapseFall = 0.8
	// Added users bring no more load if throughput grows by under the pacedPower of their number.
	pacedPower = 1.0 / 3
	// A throughput that was kept up for wholeRun seconds is no luck.
	wholeRun = 2 * longestBlock
	// A step has stepBlocks or, where users are counted, stepSeconds.
	stepBlocks, stepSeconds = 2, sustained / 2
	// leastBlocks is the fewest that are evidence of anything.
	leastBlocks = 3
)

// A saturation watches one flow for a limit: a load at which more was asked, and no more was carried.
// Requests that all got slower while the same load was served show a slow dependency, and no limit.
type saturation struct {
	Levels levels `json:"levels"`
	// Peak is the best sustained throughput, Base the lightest load, and Last the last block.
	Peak float64 `json:"peak"`
	Base level   `json:"base"`
	Last level   `json:"last"`
	// Slopes is how the response time has changed from block to block.
	Slopes slopes `json:"slopes"`
	// Episode counts the spells of strain, and Strained the blocks of the present one. Best is its block of most throughput, or the one before it.
	Episode  int   `json:"episode"`
	Strained int   `json:"strained"`
	Best     level `json:"best"`
	// Spell is how its throughput has varied.
	Spell spell `json:"spell"`
	// Limit is the step of most throughput on a plateau, or nil. It was last seen in its Episode. Sheds is set if the excess failed.
	Limit *level `json:"limit"`
	Sheds bool   `json:"sheds"`
}

func (s *saturation) slow(l *level) bool {
	return l.Inside > standingQueue && l.Inside-l.withRoom() > slowFactor*s.Base.responseTime()*l.Carried
}

func (s *saturation) strained(l *level) bool { return l.offered() > sameLoad*l.Carried || s.slow(l) }

// add takes a block, and reports whether it shows a limit.
func (s *saturation) add(block level) bool {
	calm := !s.strained(&block)
	s.Slopes.add(&s.Last, &block, s.Peak, calm)
	if calm {
		s.Strained = 0
	} else if s.Strained++; s.Strained == 1 {
		s.Episode, s.Spell = s.Episode+1, spell{}
	} else if s.Spell.add(&s.Last, &block, &s.Base); s.Spell.followsLoad() {
		// So far the requests were merely slow. A limit must show in what follows.
		if s.Limit != nil && s.Limit.Episode == s.Episode {
			s.Limit = nil
		}
		s.Episode, s.Spell, s.Best = s.Episode+1, spell{Rise: s.Spell.Rise}, block
	}
	s.Last = block
	// An episode's first block is part calm, and would pass for a step. A backlog is one by itself.
	if s.Strained > 1 || s.Strained > 0 && block.Backlog > 0 {
		block.Episode = s.Episode
	}
	if s.Strained == 0 || block.Carried > s.Best.Carried {
		s.Best = block
	}
	s.Levels.add(&block, s.Peak)
	s.Peak, s.Base = s.Levels.peak(), s.Levels.base()
	if l := s.Limit; l != nil && (s.bestStep(block.Replicas) > flatGain*flatGain*l.Carried || s.calmSeconds(l.Carried*sameLoad, l.Seen) >= longestBlock || block.Seen-l.Seen > levelLife) {
		s.Limit = nil
	}
	if s.Strained == 0 && block.Users == 0 {
		return false
	}
	limit, sheds := s.plateau(&block)
	if limit != nil {
		s.Limit, s.Sheds, limit.Seen, limit.Episode = limit, sheds, block.Seen, s.Episode
	}
	return limit != nil && s.Strained > 0
}

// calmSeconds returns how long about a throughput or more was served without strain, at the levels that were seen after an age.
func (s *saturation) calmSeconds(throughput, after float64) float64 {
	return s.Levels.seconds(func(l *level) bool { return sameLoad*l.Carried >= throughput && l.Seen > after && !s.strained(l) })
}

// plateau returns the best step of the present episode, if more was asked than at some step as good. Counted users
// tell what was asked at any time. Without them it is told by refusals, a backlog, or a number inside that went on rising.
func (s *saturation) plateau(now *level) (best *level, sheds bool) {
	steps := s.Levels.steps(func(l *level) bool { return l.Users > 0 || l.Episode == s.Episode && s.Strained > 0 })
	if steps = slices.DeleteFunc(steps, func(l level) bool { return l.Blocks < stepBlocks && (l.Users == 0 || l.Seconds < stepSeconds) }); len(steps) == 0 {
		return nil, false
	}
	best = new(slices.MaxFunc(steps, func(a, b level) int { return cmp.Compare(a.Carried, b.Carried) }))
	// Steps go by the number inside, which under paced users hardly tells a run from a lighter one.
	if run := s.Levels.busiest(wholeRun); now.Users > 0 && run.Seconds >= wholeRun && run.Carried > flatGain*best.Carried {
		best, steps = &run, append(steps, run)
	}
	if entry := s.Best; s.Strained > 0 && entry.Carried > flatGain*best.Carried && !s.strained(&entry) {
		best = &entry // throughput fell as soon as there was a queue
	}
	if flatGain*best.Carried < s.bestStep(now.Replicas) || now.Users == 0 && s.calmSeconds(s.Spell.typical(best.Carried), 0) >= usualSeconds {
		return nil, false
	}
	if sheds = s.sheds(steps, best); !sheds && !s.queues(steps, best, now) {
		return nil, false
	}
	return best, sheds
}

// asGood yields the steps that carried as much as another, but for those on the way up to the best.
func (ls levels) asGood(as, best *level) iter.Seq[*level] {
	return func(yield func(*level) bool) {
		for i := range ls {
			l := &ls[i]
			wayUp := flatGain*l.Carried < best.Carried && (l.Inside < best.Inside || l.Seen < best.Seen)
			if flatGain*l.Carried >= as.Carried && !wayUp && !yield(l) {
				return
			}
		}
	}
}

// sheds reports whether more was offered at some step, and was turned away.
func (s *saturation) sheds(steps levels, best *level) (sheds bool) {
	for _, more := range steps {
		if more.Refused == 0 {
			continue
		}
		if flatGain*more.Carried < best.Carried && more.offered() < best.offered() {
			return false // errors that begin well under the best load are not its doing
		}
		// A load that is more than was ever served calmly is partly carried; a flood that is turned away is not.
		sheds = sheds || more.Blocks >= leastBlocks && s.calmSeconds(more.Carried/sameLoad, 0) == 0
		for less := range steps.asGood(&more, best) {
			sheds = sheds || more.offered() >= moreOffered*less.offered() && more.Seen > less.Seen
		}
	}
	return sheds
}

// queues reports whether more was asked at some step, and waited inside.
func (s *saturation) queues(steps levels, best, now *level) bool {
	for _, more := range steps {
		if now.Users == 0 && moreInside*now.Inside < more.Inside {
			continue // it has drained, and what is full now says nothing of its cause
		}
		if more.Backlog > (sameLoad-1)*best.Carried && more.Blocks >= leastBlocks {
			return true
		}
		// A queue that stations with room explain is no limit, nor is one that is rare at its throughput.
		measured := more.Fullness >= Full || more.Fullness < explainsQueue && stats.Mostly(more.Waiting-more.withRoom()+more.Calling, more.Inside)
		usual := s.Levels.seconds(func(l *level) bool { return sameLoad*l.Carried >= best.Carried && moreInside*l.Inside < more.Inside })
		if !measured && !s.queued(&more, leastGrowth) || more.Users == 0 && usual >= rareFactor*more.Seconds {
			continue
		}
		for less := range steps.asGood(&more, best) {
			// One step from waits that the stations explain to time that they do not is a slow dependency.
			grew := measured || more.Users > 0 || s.queued(less, leastGrowth)
			if grew && steps.askedMore(&more, less) && more.Inside >= max(standingQueue, moreInside*less.Inside) && addedWaitInside(&more, less) {
				return true
			}
		}
	}
	return false
}

// addedWaitInside reports whether most of the users who were added between two levels wait inside the system, as they do past its limit.
func addedWaitInside(more, less *level) bool {
	return stats.Mostly(more.Inside-less.Inside, more.Users-less.Users)
}

// askedMore reports whether more was asked at one step than at another. Counted users tell, unless the test raises its load by their
// pace, or the answers are those of a larger crowd that has left. Then, as with no users, it is the later step.
func (ls levels) askedMore(more, less *level) bool {
	if more.Users > 0 && more.Users >= moreOffered*less.Users {
		return true
	}
	paced := moreOffered*more.Users >= less.Users && slices.ContainsFunc(ls, func(l level) bool {
		return l.Seen < less.Seen && l.Blocks >= leastBlocks && moreOffered*l.Users > less.Users && moreOffered*l.Carried <= less.Carried && l.Inside < less.Inside
	})
	return more.Seen > less.Seen && (less.Users == 0 || paced || more.Users > 0 && more.Inside > slowFactor*more.Users)
}

// bestStep returns the most that any step carried with about so many replicas or fewer.
func (s *saturation) bestStep(replicas float64) float64 {
	return s.Levels.steps(func(l *level) bool { return l.Replicas <= (1+stepGrain)*replicas }).peak()
}

// pastBest reports whether a block carried less than its episode has, near the peak, with more inside. Its work is partly wasted.
func (s *saturation) pastBest(block *level) bool {
	return s.Strained > 0 && flatGain*s.Best.Carried >= s.Peak && sameLoad*block.Carried < s.Best.Carried && block.Inside > slowFactor*s.Best.Inside
}

// clientLimit returns the throughput at which the clients of a load test stopped it from rising, or 0.
// Where the users who are added do not wait inside, the test is paced, or its generator cannot keep up.
func (s *saturation) clientLimit() float64 {
	var most level
	for _, l := range s.Levels {
		if l.Users > most.Users {
			most = l
		}
	}
	if s.Limit == nil && most.Carried >= collapseFall*s.Peak && slices.ContainsFunc(s.Levels, func(l level) bool {
		return l.Users > 0 && most.Users >= slowFactor*l.Users && !addedWaitInside(&most, &l) &&
			math.Log(most.Carried/l.Carried) < min(math.Log(flatGain), pacedPower*math.Log(most.Users/l.Users))
	}) {
		return most.Carried
	}
	return 0
}
