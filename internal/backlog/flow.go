// Package backlog follows a queue from its size and its completions: whether its consumers are behind,
// how old it is, and when it will be gone. It reads no clock, and its memory does not grow with time.
package backlog

import (
	"math"
	"slices"

	"github.com/oplawd/oplawd/collect"
)

const (
	// countDelay is the seconds by which a size may be out of date: Kafka's clients commit, and RabbitMQ counts, every 5 s.
	countDelay = 5
	// A queue counts as a backlog when it holds more than leastWait seconds of work, which that delay cannot explain, and leastSize messages.
	leastWait, leastSize = 2 * countDelay, 5
	// slowestCount is the longest time between two counts of a queue that works: CloudWatch's period of five minutes.
	slowestCount = 300

	// The rest are judgements.

	// Consumers have stopped when missedCompletions should have come, and their count has missed missedCounts of its usual steps.
	missedCompletions, missedCounts = 10, 3
	// A trend is taken over a window, or longer until it is clearTrend times what chance could explain: up to trendWindows,
	// or for slow jobs up to trendCompletions within longestTrend seconds.
	clearTrend, trendWindows, trendCompletions, longestTrend = 3, 5, 400, 3600
	// A backlog moves when it does by leastMove of its completions, and by chanceScore standard deviations of random arrivals and service.
	leastMove, chanceScore = 0.02, 3
	// Consumers work steadily while a count is within steadyShare of what the trend expects, and chance.
	steadyShare = 0.35
	// maxMarks bounds the marks of the trend, and those from which the age is read.
	maxMarks = 60
)

// A mark is a queue at one moment: the seconds since it was first seen, its size, and all that had been completed.
type mark struct{ at, size, done float64 }

func (m mark) arrived() float64 { return m.size + m.done }

// chance returns how far the size could move at random between two marks, if arrivals equal completions on average.
func chance(from, to mark) float64 {
	return max(leastSize, chanceScore*math.Sqrt(to.done-from.done+max(0, to.arrived()-from.arrived())))
}

// A Flow follows one queue or partition. The zero value has seen nothing.
type Flow struct {
	// now is the latest mark, and empty the last at which nothing waited.
	now, empty mark
	// counted is set if its completions are.
	counted bool
	// marks are its latest counts, and arrivals go back to before the oldest message.
	marks, arrivals []mark
	// base is the part of the size that is ignored, since it was there from the start and nobody reads it.
	base float64
	// silence is the seconds since the last completion, and step those between the two counts before. pace is the throughput then.
	silence, step, pace float64
	trend               trend
	// behind is set from when a backlog stands until it is gone, and standing while it does.
	behind, standing, stopped, saturated bool
}

// A trend is how a queue has been moving. Its rates are a second.
type trend struct {
	growth, throughput float64
	// direction is +1 or -1 if the growth is more than chance, and else 0.
	direction int
}

// Add takes an interval: its seconds, the size at its end, and what was completed in it. A trend is taken over window seconds.
func (f *Flow) Add(seconds, size float64, completed collect.Value, window float64) {
	before, done := f.now.size, completed.Or(0)
	if len(f.marks) == 0 {
		f.base, before, f.empty = size, size, mark{size: size}
	}
	f.now, f.base, f.counted = mark{f.now.at + seconds, size, f.now.done + done}, min(f.base, size), completed.IsKnown()
	f.silence += seconds
	expected, wasStanding := f.silence*f.pace, f.standing && !f.stopped
	steady := math.Abs(done-expected) <= steadyShare*expected+chanceScore*math.Sqrt(expected)
	late := !steady && f.silence > (1-steadyShare/2)*f.step
	if done > 0 || !f.counted {
		f.step, f.silence = min(f.silence, slowestCount), 0
	} else if before <= f.base {
		f.silence = min(f.silence, f.step+seconds) // there was nothing to do
	}
	waiting := size - f.base
	f.stopped = waiting >= leastSize && f.silence >= f.stopTimeout(window)
	// Between two counts of the completions the size only seems to grow.
	if f.silence > 0 && !f.stopped && waiting > 0 && len(f.marks) > 0 {
		f.saturated = f.saturated && !late
		return
	}
	f.addMark(window)
	if f.trend = f.findTrend(window); done > 0 && f.trend.throughput > 0 {
		f.pace = f.trend.throughput
	}
	if f.trend.direction < 0 && !f.behind {
		f.base, waiting = 0, size // it is being read after all
	}
	// What waited at the interval's start and is still there kept the consumers busy throughout.
	if waiting == 0 {
		f.empty = f.now
	}
	f.standing = f.stopped || waiting >= max(leastSize, leastWait*f.pace, done) && (f.behind || f.trend.direction != 0 || size-f.empty.size >= chance(f.empty, f.now))
	f.behind = f.standing || f.behind && f.trend.direction < 0 && waiting > max(leastSize, f.pace)
	f.saturated = wasStanding && f.standing && done > 0 && steady
}

// stopTimeout returns the seconds without a completion after which the consumers have stopped.
func (f *Flow) stopTimeout(window float64) float64 {
	if f.pace == 0 {
		return window
	}
	return max(window, missedCounts*f.step, missedCompletions/f.pace)
}

func (f *Flow) addMark(window float64) {
	n := len(f.marks)
	if n > 1 && f.marks[n-1].size == f.now.size && f.marks[n-2].size != f.now.size && f.now.size > f.base && f.now.at-f.marks[n-1].at < slowestCount && !f.stopped {
		return // the same count again
	}
	span := trendWindows * window
	if f.pace > 0 {
		span = max(span, min(longestTrend, trendCompletions/f.pace))
	}
	if n > 1 && f.marks[n-1].at-f.marks[n-2].at < span/maxMarks {
		f.marks = f.marks[:n-1]
	}
	for f.marks = append(f.marks, f.now); len(f.marks) > 2 && f.now.at-f.marks[1].at >= span; {
		f.marks = slices.Delete(f.marks, 0, 1)
	}
	for len(f.arrivals) > 1 && f.arrivals[1].arrived() <= f.now.done {
		f.arrivals = slices.Delete(f.arrivals, 0, 1)
	}
	if f.arrivals = append(f.arrivals, f.now); len(f.arrivals) > maxMarks {
		f.dropArrival()
	}
}

// dropArrival drops the mark that can best be interpolated from its neighbours.
func (f *Flow) dropArrival() {
	best, least := 1, math.Inf(1)
	for i := 1; i < len(f.arrivals)-1; i++ {
		a, b, c := f.arrivals[i-1], f.arrivals[i], f.arrivals[i+1]
		if area := math.Abs((b.at-a.at)*(c.arrived()-a.arrived()) - (c.at-a.at)*(b.arrived()-a.arrived())); area < least {
			best, least = i, area
		}
	}
	f.arrivals = slices.Delete(f.arrivals, best, best+1)
}

func (f *Flow) findTrend(window float64) trend {
	last := len(f.marks) - 1
	end, first, peak := f.marks[last], last, last
	jitter := func(from int) float64 { return max(countDelay*f.pace, chance(f.marks[from], end)) }
	for first > 0 && (end.at-f.marks[first].at < window || math.Abs(end.size-f.marks[first].size) < clearTrend*jitter(first)) {
		if first--; f.marks[first].size > f.marks[peak].size {
			peak = first
		}
	}
	// A fall since a peak is the trend, whatever came before. The peak itself lies somewhere beside its mark.
	if f.marks[peak].size-end.size > jitter(peak) && peak > first {
		first = min(peak+1, last-1)
	}
	start := f.marks[first]
	seconds, grown, done := end.at-start.at, end.size-start.size, end.done-start.done
	if seconds == 0 {
		return trend{}
	}
	t := trend{growth: grown / seconds, throughput: done / seconds}
	if math.Abs(grown) >= max(chance(start, end), leastMove*done) {
		t.direction = int(math.Copysign(1, grown))
	}
	return t
}

// Growing reports whether a backlog stands and grows.
func (f *Flow) Growing() bool { return f.standing && f.trend.direction > 0 }

// Throughput returns the completions a second over the trend.
func (f *Flow) Throughput() collect.Value {
	if !f.counted || len(f.marks) < 2 {
		return collect.Value{}
	}
	return collect.Known(f.trend.throughput)
}

// ArrivalRate returns the arrivals a second over the trend: by flow balance, the completions plus the growth.
func (f *Flow) ArrivalRate() collect.Value {
	return collect.Known(max(0, f.Throughput().Or(math.NaN())+f.trend.growth))
}

// Growth returns the messages a second by which the size has been growing.
func (f *Flow) Growth() float64 { return f.trend.growth }

// DrainTime returns the seconds until the backlog is gone, if it goes on shrinking as it has. It is 0 if the consumers keep up.
func (f *Flow) DrainTime() collect.Value {
	switch {
	case f.stopped:
		return collect.Value{}
	case f.behind && f.trend.direction < 0:
		return collect.Known((f.now.size - f.base) / -f.trend.growth)
	case f.behind || f.base >= max(leastSize, (leastWait+f.step)*f.pace):
		return collect.Value{}
	}
	return collect.Known(0)
}

// Age returns the seconds for which the oldest message has waited, if they are taken in order: the time since as many had arrived as are now done.
func (f *Flow) Age() collect.Value {
	if f.now.size == 0 {
		return collect.Known(0)
	}
	if !f.counted || len(f.arrivals) == 0 {
		return collect.Value{}
	}
	marks := append(slices.Clip(f.arrivals), f.now)
	i := slices.IndexFunc(marks, func(m mark) bool { return m.arrived() > f.now.done })
	if i <= 0 { // it came before the data, at a rate that is not known
		rate := max(f.pace, f.ArrivalRate().Or(0))
		return collect.Known(f.now.at - marks[0].at + (marks[0].arrived()-f.now.done)/rate)
	}
	a, b := marks[i-1], marks[i]
	return collect.Known(f.now.at - a.at - (b.at-a.at)*(f.now.done-a.arrived())/(b.arrived()-a.arrived()))
}
