package main

import (
	"cmp"
	"slices"
	"time"

	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/internal/pipeline"
	"github.com/oplawd/oplawd/internal/units"
)

// A planDate is the text of --at, which is empty if that is not given. A relative one counts from the end of the data.
type planDate string

func (d *planDate) set(text string) error {
	*d = planDate(text)
	_, err := units.ParseTime(text, time.Now(), time.UTC)
	return err
}

// plan sizes the systems for the date if there is one, and else for the goal's own load.
func (d planDate) plan(p *pipeline.Pipeline, report analyze.Report, goal analyze.Goal, zone *time.Location) (analyze.Plan, error) {
	if d == "" {
		return p.Plan(goal)
	}
	end := slices.MaxFunc(report.Systems, func(a, b analyze.System) int { return a.To.Compare(b.To) }).To
	at, err := units.ParseTime(string(d), end, cmp.Or(zone, time.UTC))
	if err != nil {
		return analyze.Plan{}, err
	}
	return p.PlanAt(goal, at)
}
