package main

import (
	"fmt"
	"io"
	"math"
	"slices"
)

// A tally is the figures of some trials. Errors are without sign.
type tally struct {
	ramps, held   int
	oplawd, plain errorFigures
	spread        float64 // the median
}

type errorFigures struct{ median, mean float64 }

func figuresOf(errors []float64) errorFigures {
	var sum float64
	for _, e := range errors {
		sum += e
	}
	return errorFigures{median(errors), sum / float64(len(errors))}
}

// noAnswerError is what it counts for to give no capacity: as much as to say zero.
const noAnswerError = 1

func unsigned(miss float64) float64 {
	if math.IsNaN(miss) {
		return noAnswerError
	}
	return math.Abs(miss)
}

func tallyOf(trials []trial, counts func(*trial) bool) (t tally) {
	var ours, plain, spreads []float64
	for i := range trials {
		if tr := &trials[i]; counts(tr) {
			ours, plain, spreads = append(ours, unsigned(tr.capacityError(&tr.report))), append(plain, unsigned(tr.plainError)), append(spreads, spread(&tr.report))
			if t.ramps++; tr.holds(&tr.report) {
				t.held++
			}
		}
	}
	t.oplawd, t.plain, t.spread = figuresOf(ours), figuresOf(plain), median(spreads)
	return t
}

func printTrials(w io.Writer, trials []trial) {
	fmt.Fprintln(w, "| Ramp | Truth /s | Load seen | The CPU limits | Plain law | oplawd | Interval | Holds |")
	fmt.Fprintln(w, "|---|--:|--:|---|--:|--:|--:|---|")
	for i := range trials {
		t := &trials[i]
		fmt.Fprintf(w, "| %s | %s%.5g | %.0f%% | %s | %s | %s | %.5g to %.5g | %s |\n", t.name, map[bool]string{true: "over "}[t.StillRising], t.MaxThroughput,
			100*t.load, yesOrNo(t.CPUBound), signed(t.plainError), signed(t.capacityError(&t.report)),
			t.report.Capacity.Low.Or(math.NaN()), t.report.Capacity.High.Or(math.Inf(1)), yesOrNo(t.holds(&t.report)))
	}
	fmt.Fprintln(w)
}

func printByStudy(w io.Writer, trials []trial) {
	fmt.Fprintln(w, "| Study | Ramps | Median error | Plain law's | Mean error | Plain law's | Intervals that hold | High over low |")
	fmt.Fprintln(w, "|---|--:|--:|--:|--:|--:|--:|--:|")
	row := func(name string, counts func(*trial) bool) {
		if t := tallyOf(trials, counts); t.ramps > 0 {
			fmt.Fprintf(w, "| %s | %d | %.0f%% | %.0f%% | %.0f%% | %.0f%% | %d | %.1f |\n",
				name, t.ramps, 100*t.oplawd.median, 100*t.plain.median, 100*t.oplawd.mean, 100*t.plain.mean, t.held, t.spread)
		}
	}
	for _, study := range studiesOf(trials) {
		row(study, func(t *trial) bool { return t.Study == study })
	}
	row("All where the CPU limits", func(t *trial) bool { return t.CPUBound })
	row("All", func(*trial) bool { return true })
	fmt.Fprintln(w)
}

// studiesOf returns the names of the studies, in order.
func studiesOf(trials []trial) (names []string) {
	for i := range trials {
		names = append(names, trials[i].Study)
	}
	slices.Sort(names)
	return slices.Compact(names)
}

func yesOrNo(b bool) string {
	if b {
		return "yes"
	}
	return "no"
}
