package daemon

import (
	"bytes"
	"errors"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/cmd/oplawd/internal/whatif"
	"github.com/oplawd/oplawd/exporters"
)

// lastPlan is the latest plan that was made. It serves for as long as the report that it goes with.
type lastPlan struct {
	mu   sync.Mutex
	of   *snapshot
	goal analyze.Goal
	plan analyze.Plan
	err  error
	// The next plan waits until notBefore, so that a reader who drags the control leaves the loop its time.
	notBefore time.Time
}

// Plan sizes the systems for the goal in a query, whose parameters are named as the plan command's flags.
func (k *sharedPipeline) Plan(query url.Values) (analyze.Plan, error) {
	goal, err := readGoal(query)
	if err != nil {
		return analyze.Plan{}, err
	}
	last := &k.lastPlan
	last.mu.Lock()
	defer last.mu.Unlock()
	if current := k.snapshot(); last.of != current || last.goal != goal {
		time.Sleep(time.Until(last.notBefore))
		k.mu.Lock()
		defer k.mu.Unlock()
		began := time.Now()
		last.plan, last.err = k.pipeline.Plan(goal)
		last.plan.Caveats = slices.Concat(last.plan.Caveats, current.report.Caveats)
		last.of, last.goal, last.notBefore = current, goal, nextAllowed(began)
	}
	return last.plan, last.err
}

// A fieldError is a parameter of a goal that cannot be read.
type fieldError struct {
	name string
	err  error
}

func (e fieldError) Error() string { return e.name + ": " + e.err.Error() }

// Field gives the page the parameter's name, and the sentence to show beside its field.
func (e fieldError) Field() (name, problem string) {
	if wanted, ok := strings.CutPrefix(e.err.Error(), "want "); ok {
		return e.name, "Type " + wanted + "."
	}
	return e.name, e.err.Error() + "."
}

func readGoal(query url.Values) (analyze.Goal, error) {
	goal := analyze.Goal{System: query.Get("system"), Survive: analyze.Failure(query.Get("survive"))}
	for _, field := range whatif.GoalFields {
		if text := query.Get(field.Name); text != "" {
			if err := field.Set(&goal, text); err != nil {
				return goal, fieldError{field.Name, err}
			}
		}
	}
	if (goal.Growth > 0) == (goal.Throughput > 0) && (goal.Growth > 0 || goal.DrainIn == 0) {
		return goal, errors.New("give one of growth and throughput, as in growth=2")
	}
	return goal, nil
}

func (d *Daemon) servePlan(w http.ResponseWriter, r *http.Request) {
	plan, err := d.Plan(r.URL.Query())
	if err != nil {
		http.Error(w, err.Error(), http.StatusBadRequest)
		return
	}
	var body bytes.Buffer
	err = exporters.WritePlanJSON(&body, plan)
	respond(w, r, "application/json", err, body.Bytes())
}
