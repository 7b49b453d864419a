package prometheus

import (
	"maps"
	"slices"
	"time"

	"github.com/oplawd/oplawd/collect"
)

// A target of an earlier stretch is gone if it gives nothing in the next for absentPeriods of its own pace, and at least absentFor.
const (
	absentPeriods = 3
	absentFor     = time.Minute
)

// A stitcher joins stretches into one series of samples. A target that is in the next stretch as well does not end, and
// one that is not ends only once its successors have shown up, so that no system goes, with what was learned of it.
type stitcher struct {
	// current holds the targets of this stretch, and earlier those of earlier ones that have yet to show up in it.
	current, earlier map[string]pace
	// began is the time of the stretch's first sample, and checked that of the last look for absent targets.
	began, checked time.Time
}

type pace struct {
	last   time.Time
	period time.Duration
}

func newStitcher() stitcher { return stitcher{current: map[string]pace{}, earlier: map[string]pace{}} }

func (st *stitcher) nextStretch() {
	maps.Copy(st.earlier, st.current)
	clear(st.current)
	st.began = time.Time{}
}

// add notes a sample, and returns the ends that come before it.
func (st *stitcher) add(s collect.Sample) []collect.Sample {
	delete(st.earlier, s.Source)
	if before, known := st.current[s.Source]; s.End {
		delete(st.current, s.Source)
	} else if known {
		st.current[s.Source] = pace{s.Time, s.Time.Sub(before.last)}
	} else {
		st.current[s.Source] = pace{last: s.Time}
	}
	if st.began.IsZero() {
		st.began = s.Time
	}
	if len(st.earlier) == 0 || s.Time.Sub(st.checked) < sweepEvery*time.Millisecond {
		return nil
	}
	st.checked = s.Time
	return st.end(s.Time, func(p pace) bool { return s.Time.Sub(st.began) > max(absentFor, absentPeriods*p.period) })
}

// endAll ends every target.
func (st *stitcher) endAll(at time.Time) []collect.Sample {
	st.nextStretch()
	return st.end(at, func(pace) bool { return true })
}

func (st *stitcher) end(at time.Time, gone func(pace) bool) (ends []collect.Sample) {
	for _, source := range slices.Sorted(maps.Keys(st.earlier)) {
		if gone(st.earlier[source]) {
			ends = append(ends, collect.Sample{Source: source, Time: at, End: true})
			delete(st.earlier, source)
		}
	}
	return ends
}
