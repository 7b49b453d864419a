package main

import (
	"fmt"
	"io"
	"math"
	"slices"

	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/internal/doubt"
)

const (
	// tail is the chance that the truth lies beyond one end of the interval.
	tail = 0.05
	// A line's two figures are tried in hundredths, up to mostFigure. They are at least leastFigure, by which two measurements of one plateau differ.
	leastFigure, mostFigure = 7, 60
)

// A miss is the log of the true capacity over the estimate, at some distance.
type miss struct {
	study         string
	class         doubt.Class
	distance, log float64
}

// missesOf returns those of every cut of the ramps, where oplawd named the right kind of station. A limit that it
// could not see, a background that one load cannot tell, and hyper-threads have doubts of their own.
// A ramp that was still rising tells only of an estimate that was too low.
func missesOf(ramps []ramp) (misses []miss, err error) {
	for _, cut := range cuts {
		trials, err := runTrials(ramps, cut)
		if err != nil {
			return nil, err
		}
		for i := range trials {
			t := &trials[i]
			c, b := &t.report.Capacity, t.report.Bottleneck
			if c.Basis != analyze.BasisExtrapolated || b.Kind == collect.Unmeasured || b.Kind != t.Kind && (!t.CPUBound || b.Kind != collect.CPU) {
				continue
			}
			other := slices.ContainsFunc(t.report.Caveats, func(n collect.Note) bool { return n.Code == "steady-load" || n.Code == "smt" })
			if log := math.Log(t.MaxThroughput / c.MaxThroughput.Or(0)); !other && (log > 0 || !t.StillRising) {
				misses = append(misses, miss{t.Study, doubt.ClassOf(b.Kind), max(0, -log-math.Log(t.load)), log})
			}
		}
	}
	return misses, nil
}

// fitTable fits each line by quantile regression, leaving one study out, or none for "". Each study weighs the same.
func fitTable(misses []miss, without string) (table doubt.Table) {
	for class := range table {
		own := slices.DeleteFunc(slices.Clone(misses), func(m miss) bool { return m.class != doubt.Class(class) || m.study == without })
		table[class] = doubt.Row{Below: fitLine(own, -1), Above: fitLine(own, 1)}
	}
	return table
}

func fitLine(misses []miss, side float64) (best doubt.Line) {
	count, least := map[string]float64{}, math.Inf(1)
	for _, m := range misses {
		count[m.study]++
	}
	for near := leastFigure; near <= mostFigure; near++ {
		for slope := leastFigure; slope <= mostFigure; slope++ {
			line, loss := doubt.Line{Near: float64(near) / 100, PerDistance: float64(slope) / 100}, 0.0
			for _, m := range misses {
				beyond := side*m.log - line.At(m.distance)
				loss += max((1-tail)*beyond, -tail*beyond) / count[m.study]
			}
			if loss < least {
				best, least = line, loss
			}
		}
	}
	return best
}

// runLeftOut tries each study from half load, with the table that the others give.
func runLeftOut(ramps []ramp, misses []miss) (all []trial, err error) {
	defer func(fitted doubt.Table) { doubt.Fitted = fitted }(doubt.Fitted)
	tables := map[string]doubt.Table{}
	for i := range ramps {
		study := ramps[i].Study
		if _, ok := tables[study]; !ok {
			tables[study] = fitTable(misses, study)
		}
		doubt.Fitted = tables[study]
		trials, err := runTrials(ramps[i:i+1], halfLoad)
		if err != nil {
			return nil, err
		}
		all = append(all, trials...)
	}
	return all, nil
}

// printLeftOut prints the table that all the ramps give, and how each study does without its own part in it.
func printLeftOut(w io.Writer) error {
	ramps, err := allRamps(".")
	if err != nil {
		return err
	}
	misses, err := missesOf(ramps)
	if err != nil {
		return err
	}
	fmt.Fprintf(w, "The table of doubt, from %d estimates, for internal/doubt:\n\n", len(misses))
	table := fitTable(misses, "")
	for class, name := range [...]string{doubt.Machine: "Machine", doubt.Confined: "Confined", doubt.Timed: "Timed"} {
		r := table[class]
		fmt.Fprintf(w, "\t%s: {Line{%.2f, %.2f}, Line{%.2f, %.2f}},\n", name, r.Below.Near, r.Below.PerDistance, r.Above.Near, r.Above.PerDistance)
	}
	trials, err := runLeftOut(ramps, misses)
	if err != nil {
		return err
	}
	fmt.Fprint(w, "\nEvery ramp from half load, with a table fitted without its study:\n\n")
	printTrials(w, trials)
	printByStudy(w, trials)
	return nil
}
