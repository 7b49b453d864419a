package forecast

import "time"

// These are judgements.
const (
	// An earlier day had the same rise if, by half an hour later on the clock, it had come within sameLoad of the load now,
	sameLoad, sameTime = 1.25, 30 * time.Minute
	// and went on to a top of leastRise times its load two hours before. A morning's rise is over within riseLength.
	leastRise, riseLength = 1.1, 6 * time.Hour
)

// LevelsOff reports whether a load that is rising now did so at this time of most days of the last week
// that are like today, and then stopped short of a limit. A day's top counts for more by as much as today is busier.
func LevelsOff(hourly *Series, now time.Time, load, limit float64) bool {
	votes := 0
	for ago := Day; ago <= Week; ago += Day {
		then := now.Add(-ago)
		before, known := hourly.At(then.Add(-2 * time.Hour))
		same, _ := hourly.At(then.Add(sameTime))
		top := same
		for later := time.Duration(0); later <= riseLength; later += time.Hour {
			x, ok := hourly.At(then.Add(later))
			top, known = max(top, x), known && ok
		}
		switch {
		case !known || load > sameLoad*same || top < leastRise*before:
		case top*max(1, load/same) < limit:
			votes++
		default:
			votes--
		}
	}
	return votes > 0
}
