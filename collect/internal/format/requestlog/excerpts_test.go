package requestlog

import (
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/oplawd/oplawd/collect"
)

const (
	milli = second / 1000
	noon  = 1767614400 * second
)

// traffic returns Poisson requests of 1 to 200 ms, in the order of their ends.
func traffic(rate func(seconds float64) float64, seconds float64) (all []Request) {
	random := rand.New(rand.NewPCG(1, 2))
	for at := 0.5; at < seconds; at += random.ExpFloat64() / rate(at) {
		all = append(all, Request{End: noon + int64(at*1000)*milli, Seconds: float64(1+random.IntN(200)) / 1000})
	}
	return all
}

func steady(rate float64) func(float64) float64 { return func(float64) float64 { return rate } }

// checkWhole fails unless each excerpt has just the requests that ended in it. It returns their number, and the runs.
func checkWhole(t *testing.T, all []Request, excerpts []collect.Excerpt) (kept int, runs []collect.Excerpt) {
	t.Helper()
	ends := make([]int64, len(all))
	for i, r := range all {
		ends[i] = r.End
	}
	slices.Sort(ends)
	for _, e := range excerpts {
		var got []int64
		for _, r := range e.Requests {
			got = append(got, e.From.Add((r.Start + r.Duration).Duration()).UnixNano())
		}
		slices.Sort(got)
		from, _ := slices.BinarySearch(ends, e.From.UnixNano())
		to, _ := slices.BinarySearch(ends, e.To.UnixNano())
		if !slices.Equal(got, ends[from:to]) {
			t.Fatalf("%v to %v has %d requests, and %d ended then", e.From, e.To, len(got), to-from)
		}
		if n := len(runs); n > 0 && runs[n-1].To.Equal(e.From) {
			runs[n-1].To, runs[n-1].Requests = e.To, append(runs[n-1].Requests, e.Requests...)
		} else if n > 0 && runs[n-1].To.After(e.From) {
			t.Fatalf("the excerpt from %v overlaps the one before", e.From)
		} else {
			runs = append(runs, e)
		}
		kept += len(got)
	}
	return kept, runs
}

func excerptsOf(all []Request) []collect.Excerpt {
	x := Excerpter{IsFile: true}
	var out []collect.Excerpt
	for i := range all {
		x.Add(&all[i])
		out = append(out, x.TakeUntil(all[i].End-100*second)...)
	}
	return append(out, x.TakeAll()...)
}

// buffered returns the requests as four workers write them, each when it has so many lines, and when each was written.
func buffered(all []Request, lines int) (written []Request, at []int64) {
	var buffers [4][]Request
	for i, r := range all {
		if b := &buffers[i%len(buffers)]; len(*b) < lines+i%len(buffers) && i < len(all)-len(buffers) {
			*b = append(*b, r)
		} else {
			written, *b = append(append(written, *b...), r), nil
			at = append(at, slices.Repeat([]int64{r.End}, len(written)-len(at))...)
		}
	}
	return written, at
}

func TestExcerptsHoldLinesOutOfOrder(t *testing.T) {
	for _, rate := range []float64{0.5, 40, 400} {
		all := traffic(steady(rate), 300)
		written, _ := buffered(all, int(2*rate))
		if kept, runs := checkWhole(t, all, excerptsOf(written)); kept != len(all) || len(runs) != 1 {
			t.Errorf("at %v/s, %d of %d requests are kept, in %d runs", rate, kept, len(all), len(runs))
		}
	}
}

func TestABusyLogGivesRuns(t *testing.T) {
	all := traffic(steady(5000), 200)
	kept, runs := checkWhole(t, all, excerptsOf(all))
	if kept < 400*200 || kept > 600*200 {
		t.Errorf("%d requests are kept of 200 s, want about 500 a second", kept)
	}
	for _, run := range runs[:len(runs)-1] {
		if len(run.Requests) < runRequests {
			t.Errorf("a run has only %d requests", len(run.Requests))
		}
	}
}

func TestALongFileIsCoveredAsItIsBusy(t *testing.T) {
	const hour = 3600
	all := traffic(func(at float64) float64 {
		if at > 6*hour && at < 6*hour+600 {
			return 300
		}
		return 20
	}, 8*hour)
	kept, runs := checkWhole(t, all, excerptsOf(all))
	inPeak := 0
	for _, run := range runs {
		if at := (run.From.UnixNano() - noon) / second; at > 6*hour && at < 6*hour+600 {
			inPeak++
		}
	}
	if end := runs[len(runs)-1].To.UnixNano(); kept > len(all)*6/10 || inPeak < 5 || end < noon+7*hour*second {
		t.Errorf("%d of %d are kept, with %d runs in the peak, until %d s", kept, len(all), inPeak, (end-noon)/second)
	}
}

func TestRoundedTimesGiveNoExcerpts(t *testing.T) {
	for name, round := range map[string]func(*Request){
		"ends in seconds":         func(r *Request) { r.End -= r.End % second },
		"starts in hundredths":    func(r *Request) { r.End -= (r.End - int64(r.Seconds*1000+0.5)*milli) % (10 * milli) },
		"durations in hundredths": func(r *Request) { r.Seconds = float64(int(r.Seconds*100)) / 100 },
		"no durations":            func(r *Request) { r.Seconds = -1 },
	} {
		all := traffic(steady(50), 20)
		for i := range all {
			round(&all[i])
		}
		if got := excerptsOf(all); len(got) > 0 {
			t.Errorf("%s: %d excerpts", name, len(got))
		}
	}
}

// follow reads lines every 5 s, as they were written.
func follow(x *LiveExcerpter, written []Request, at []int64) (out []collect.Excerpt) {
	for now, i := at[0], 0; i < len(written); now += 5 * second {
		for x.ReadAt(time.Unix(0, now)); i < len(written) && at[i] <= now; i++ {
			x.Add(&written[i])
		}
		out = append(out, x.Take(time.Unix(0, now))...)
	}
	return out
}

func TestALiveLogWaitsLongerOnceLinesComeLate(t *testing.T) {
	all := traffic(steady(20), 1200)
	// Half of the lines come at once, and half a minute late.
	written := slices.Clone(all)
	when := func(r Request) int64 { return r.End + r.End/milli%2*60*second }
	slices.SortStableFunc(written, func(a, b Request) int { return int(when(a) - when(b)) })
	var at []int64
	for _, r := range written {
		at = append(at, when(r))
	}
	settled := slices.DeleteFunc(follow(new(LiveExcerpter), written, at), func(e collect.Excerpt) bool { return e.From.UnixNano() < noon+120*second })
	if kept, _ := checkWhole(t, all, settled); kept < len(all)*8/10 {
		t.Errorf("%d of %d requests are kept", kept, len(all))
	}
}

func TestALiveLogGoesOnAfterItsClockWentBack(t *testing.T) {
	all := traffic(steady(20), 200)
	var at []int64
	for i := range all {
		if at = append(at, all[i].End); i > len(all)/2 {
			all[i].End -= 3600 * second
		}
	}
	got := follow(new(LiveExcerpter), all, at)
	if last := got[len(got)-1]; last.To.UnixNano() > noon {
		t.Errorf("the last excerpt ends at %v, before the clock went back", last.To)
	}
}
