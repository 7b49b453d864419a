package analyze

import (
	"errors"
	"fmt"
	"math"
	"time"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/internal/forecast"
	"github.com/oplawd/oplawd/internal/units"
)

// PlanAt is Plan for the usual weekly peak at a time, in place of the goal's load. Capacity that is lost by then counts as more load.
// A plan has one factor for all its front doors, which is that of the one that needs most.
func (g *Graph) PlanAt(goal Goal, at time.Time) (Plan, error) {
	goal.Throughput, goal.Growth = 0, 1
	today, err := g.Plan(goal)
	if err != nil {
		return Plan{}, err
	}
	var basis string
	var unknown []string
	goal.Growth = 0
	for _, a := range g.analyzers {
		for _, door := range today.FrontDoors {
			if door.System != a.system.Name {
				continue
			}
			if ahead := at.Sub(a.Until()); ahead < 0 || ahead > forecast.Horizon {
				return Plan{}, fmt.Errorf("the forecast covers two years from the end of the data, %s; give a date in that range", a.Until().UTC().Format(time.DateOnly))
			}
			if load, words := a.loadAt(at); load == 0 {
				unknown = append(unknown, door.System)
			} else if growth := load / door.Peak.Or(math.Inf(1)); growth > goal.Growth {
				goal.Growth, basis = growth, words
			}
		}
	}
	if goal.Growth == 0 {
		return Plan{}, errors.New("a forecast needs two weeks of load; give a longer range, such as --from -35d, or plan with --throughput or --growth")
	}
	plan, err := g.Plan(goal)
	if err != nil {
		return Plan{}, err
	}
	plan.Summary = basis + " " + plan.Summary
	if len(today.FrontDoors) > 1 {
		text := "All entry points were grown as much as the fastest-growing one. Use --system to plan for one by its own forecast."
		if len(unknown) > 0 {
			text += " There is no forecast for " + listOf(unknown) + "."
		}
		plan.Caveats = append([]collect.Note{{Code: "one-outlook", Message: text}}, plan.Caveats...)
	}
	return plan, nil
}

// loadAt returns the load to plan for at a time, and a sentence on it. The load is 0 with no outlook.
func (a *Analyzer) loadAt(at time.Time) (load float64, words string) {
	m := a.weeks.fit().model
	if m == nil || !a.weeks.Counted {
		return 0, ""
	}
	usual := m.Usual(at)
	words = fmt.Sprintf("On %s, the weekly peak of %s should be about %s (likely %s to %s)", at.Format("2 Jan 2006"), a.system.Name,
		units.Rate(usual.Mid), units.Number(usual.Low), units.Number(usual.High))
	if !m.Growth.Shown() {
		words += ", as the load is not growing"
	}
	load = usual.Mid
	if _, creep, _ := a.full(a.verdict()); creep.Shown() {
		load /= math.Exp(creep.Rate * at.Sub(a.Until()).Hours() / forecast.Week.Hours())
		words += fmt.Sprintf(". Capacity is shrinking, so that equals a load of %s today", units.Rate(load))
	}
	return load, words + "."
}
