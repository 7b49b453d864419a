package prometheus

import (
	"context"
	"fmt"
	"math"
	"slices"
	"time"
)

// plan surveys the range and chooses the stretches to read.
func (d *Digest) plan(ctx context.Context) error {
	a := d.source.api
	if err := a.list(ctx, d.from/second*second, d.to); err != nil {
		return err
	}
	c, err := a.takeCensus(ctx, d.to/second*second)
	if err != nil {
		return err
	}
	s, surveyErr := a.takeSurvey(ctx, c, d.from, d.to, d.surveyFrom, &d.progress)
	if ctx.Err() != nil {
		return ctx.Err()
	}
	d.past = s.past()
	s.dropBefore(int(min(max(0, (d.from+slot-s.first+s.step-1)/s.step), int64(s.looks))))
	tail := stretch{max(d.from, (d.to-d.tail)/slot*slot), d.to}
	budget := int(max(1, min(maxStretches, stretchSamples/max(1, c.samplesPerSecond*slot/second))))
	recent := int(min(max(0, (tail.from-s.first+s.step)/s.step), int64(s.looks))) // the first look inside the tail
	active := slices.DeleteFunc(s.active(), func(look int) bool { return look >= recent })

	var stretches []stretch
	var what string
	switch {
	case len(s.loads) == 0 && surveyErr == nil && c.samplesPerSecond == 0 && !d.background:
		d.setStretches([]stretch{{d.from, d.to}}) // what there is, if anything, could be anywhere
		return nil
	case len(s.loads) == 0 && (surveyErr != nil || c.samplesPerSecond > 0):
		stretches, what = spread(d.from, tail.from, budget), "spread over the range, as no load could be found to choose by"
	case s.step == slot && (len(active) <= budget || !d.background && len(active) <= wholeUpTo/slot):
		stretches, what = s.stretches(active), "all that had any load"
	default:
		stretches, what = s.stretches(s.choose(recent, budget)), "chosen for each busy workload's peak, a trough and loads between"
	}
	if d.background && len(stretches) == 0 {
		d.setStretches(nil)
		d.account = fmt.Sprintf("%s has no useful history from before the last %s.", a.name, roughly(tail.to-tail.from))
		return nil
	}
	d.setStretches(append(stretches, tail))
	earlier := fmt.Sprintf(", and %d stretches of %s, %s", len(stretches), roughly(slot), what)
	if len(stretches) == 0 {
		earlier = ", since no load was found before that"
	}
	d.account = fmt.Sprintf("Of the %s asked for, %s were read from %s: the last %s%s.",
		roughly(d.to-d.from), roughly(d.total), a.name, roughly(tail.to-tail.from), earlier)
	if len(s.loads) > 0 && s.first-s.step > d.from+slot {
		d.account += fmt.Sprintf(" Loads before %s were not looked at.", stamp(s.first-slot))
	}
	if surveyErr != nil {
		d.account += fmt.Sprintf(" A query for the loads failed (%v).", surveyErr)
	}
	if !d.background {
		d.account += " Totals, means, alerts and the worst stretch cover only what was read; a range of up to a day is read whole."
	}
	return nil
}

func (s *survey) stretches(looks []int) (all []stretch) {
	for _, look := range looks {
		all = append(all, stretch{s.end(look) - slot, s.end(look)})
	}
	return all
}

// spread returns up to n slots between two times: one from each nth of that, at places that do not fall in step with the day.
func spread(from, to int64, n int) (all []stretch) {
	slots := (to - from) / slot
	share := max(1, slots/int64(n))
	for i := range min(int64(n), slots) {
		_, place := math.Modf(float64(i) * math.Phi)
		end := to - (i*share+int64(place*float64(share)))*slot
		all = append(all, stretch{end - slot, end})
	}
	slices.Reverse(all)
	return all
}

// roughly words a length of time.
func roughly(millis int64) string {
	switch d := time.Duration(millis) * time.Millisecond; {
	case millis >= 2*day:
		return fmt.Sprintf("%.0f days", float64(millis)/day)
	case d >= 2*time.Hour:
		return fmt.Sprintf("%.1f h", d.Hours())
	default:
		return fmt.Sprintf("%.0f min", d.Minutes())
	}
}
