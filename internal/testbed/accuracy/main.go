// Command accuracy sets oplawd's estimates from the light half of recorded load ramps beside the
// capacity that each then reached. Its arguments are folders of ramps; it prints Markdown.
package main

import (
	"flag"
	"fmt"
	"io"
	"math"
	"os"
	"slices"
	"strconv"

	"github.com/oplawd/oplawd/analyze"
)

func main() {
	everyCut := flag.Bool("cuts", false, "give every study's figures from 30%, 50%, 70% and 85% of the capacity")
	outlook := flag.Bool("outlook", false, "give only the backtest of the outlook")
	flag.Parse()
	var err error
	switch {
	case *everyCut:
		err = printCuts(os.Stdout)
	case *outlook:
		err = printBacktest(os.Stdout, trafficFolder)
	case flag.NArg() > 0:
		err = printFolders(os.Stdout, flag.Args())
	default:
		err = printAll(os.Stdout)
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, "accuracy:", err)
		os.Exit(1)
	}
}

func printFolders(w io.Writer, folders []string) error {
	for _, dir := range folders {
		switch results, err := runFolder(dir); {
		case err != nil:
			return err
		case len(results) == 0:
			fmt.Fprintf(w, "%s has no ramps.\n\n", dir)
		default:
			fmt.Fprintf(w, "%s:\n\n", dir)
			printTable(w, results)
		}
	}
	return nil
}

func printAll(w io.Writer) error {
	if err := printFolders(w, labFolders); err != nil {
		return err
	}
	outside, err := runOutside(outsideFolder)
	if err != nil {
		return err
	}
	if len(outside) > 0 {
		fmt.Fprintf(w, "%s:\n\n", outsideFolder)
		printOutside(w, outside)
	}
	if err := printLeftOut(w); err != nil {
		return err
	}
	return printBacktest(w, trafficFolder)
}

func printCuts(w io.Writer) error {
	ramps, err := allRamps(".")
	if err != nil {
		return err
	}
	for _, cut := range cuts {
		trials, err := runTrials(ramps, cut)
		if err != nil {
			return err
		}
		fmt.Fprintf(w, "From %.0f%% of the capacity:\n\n", 100*cut)
		printByStudy(w, trials)
	}
	return nil
}

func runFolder(dir string) ([]result, error) {
	ramps, err := findRamps(dir)
	if err != nil {
		return nil, err
	}
	results := make([]result, len(ramps))
	for i := range ramps {
		if results[i], err = ramps[i].run(); err != nil {
			return nil, err
		}
	}
	return results, nil
}

func printTable(w io.Writer, results []result) {
	fmt.Fprintln(w, "| Ramp | Truth /s | Plain law at 50% | oplawd at 50% | Interval at 50% | Holds | Kind at 50% | oplawd at 95% | Kind at 95% | First alert | Whole ramp |")
	fmt.Fprintln(w, "|---|--:|--:|--:|--:|---|---|--:|---|---|--:|")
	for i := range results {
		r := &results[i]
		fmt.Fprintf(w, "| %s | %.0f | %s | %s | %.0f to %.0f | %s | %s | %s | %s | %s, %s | %s |\n",
			r.name, r.MaxThroughput, signed(r.plainLawError(&r.light)), signed(r.capacityError(&r.light)),
			r.light.Capacity.Low.Or(math.NaN()), r.light.Capacity.High.Or(math.NaN()), yesOrNo(r.holds(&r.light)),
			r.namedKind(&r.light), signed(r.capacityError(&r.nearKnee)), r.namedKind(&r.nearKnee),
			stepName(r.firstAlert[0]), stepName(r.firstAlert[1]), signed(r.capacityError(&r.full)))
	}
	t := total(results)
	fmt.Fprintf(w, "\nAt 50%% load: median error %.1f%% (plain law %.1f%%), right kind on %d of %d. The interval holds on %d, at a median width of %.0f%% of the truth.\n",
		100*t.light.error, 100*t.plain, t.light.rightKind, len(results), t.held, 100*t.width)
	fmt.Fprintf(w, "At 95%% load: median error %.1f%%, right kind on %d of %d.\n\n", 100*t.nearKnee.error, t.nearKnee.rightKind, len(results))
}

// namedKind returns the kind of a report's bottleneck, and the true kind where that differs.
func (r *ramp) namedKind(report *analyze.System) string {
	named := "none"
	if b := report.Bottleneck; b != nil {
		named = string(b.Kind)
	}
	if !r.rightKind(report) {
		named += ", not " + string(r.Kind)
	}
	return named
}

func signed(ratio float64) string { return fmt.Sprintf("%+.0f%%", 100*ratio) }

// stepName returns the load that a step offers, as a share of the knee.
func stepName(step int) string {
	loads := [...]int{10, 20, 30, 40, 50, 65, 80, 95, 130, 180}
	if step < 1 || step > len(loads) {
		return "never"
	}
	return strconv.Itoa(loads[step-1]) + "%"
}

// A score is how oplawd did on some ramps, on one report of each.
type score struct {
	error     float64 // the median, without sign
	rightKind int
}

func scoreOn(results []result, report func(*result) *analyze.System) (s score) {
	var errors []float64
	for i := range results {
		r := &results[i]
		errors = append(errors, math.Abs(r.capacityError(report(r))))
		if r.rightKind(report(r)) {
			s.rightKind++
		}
	}
	s.error = median(errors)
	return s
}

// totals are the medians and counts over some ramps.
type totals struct {
	light, nearKnee score
	// The plain law's error and the intervals are those of the light half.
	plain, width float64
	held         int
}

func total(results []result) (t totals) {
	var plain, widths []float64
	for i := range results {
		r := &results[i]
		plain, widths = append(plain, math.Abs(r.plainLawError(&r.light))), append(widths, r.width())
		if r.holds(&r.light) {
			t.held++
		}
	}
	t.light = scoreOn(results, func(r *result) *analyze.System { return &r.light })
	t.nearKnee = scoreOn(results, func(r *result) *analyze.System { return &r.nearKnee })
	t.plain, t.width = median(plain), median(widths)
	return t
}

func median(xs []float64) float64 {
	if len(xs) == 0 {
		return math.NaN()
	}
	slices.Sort(xs)
	return (xs[(len(xs)-1)/2] + xs[len(xs)/2]) / 2
}
