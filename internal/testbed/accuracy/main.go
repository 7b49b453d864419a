// Command accuracy sets oplawd's estimates from the light half of recorded load ramps beside the
// capacity that each then reached. Its arguments are folders of ramps; it prints Markdown.
package main

import (
	"fmt"
	"io"
	"math"
	"os"
	"slices"
	"strconv"
)

// The ramps that are kept beside the clone, and those in it.
var defaultFolders = []string{"../shared/data/ramps", "internal/testbed/accuracy/testdata"}

func main() {
	folders := os.Args[1:]
	if len(folders) == 0 {
		folders = defaultFolders
	}
	for _, dir := range folders {
		results, err := runFolder(dir)
		switch {
		case err != nil:
			fmt.Fprintln(os.Stderr, "accuracy:", err)
			os.Exit(1)
		case len(results) == 0:
			fmt.Printf("%s has no ramps.\n\n", dir)
		default:
			fmt.Printf("%s:\n\n", dir)
			printTable(os.Stdout, results)
		}
	}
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
	fmt.Fprintln(w, "| Ramp | Truth /s | Plain law | oplawd | Error | Interval | Holds | Bottleneck | First alert | Whole ramp |")
	fmt.Fprintln(w, "|---|--:|--:|--:|--:|--:|---|---|---|--:|")
	for i := range results {
		r := &results[i]
		named := "none"
		if b := r.judged.Bottleneck; b != nil {
			named = string(b.Kind)
		}
		if !r.rightKind() {
			named += ", not " + string(r.Kind)
		}
		nan := math.NaN()
		fmt.Fprintf(w, "| %s | %.0f | %s | %.0f | %s | %.0f to %.0f | %s | %s | %s, %s | %s |\n",
			r.name, r.MaxThroughput, signed(r.miss(r.plain)), r.judged.Capacity.MaxThroughput.Or(nan), signed(r.error()),
			r.light.Capacity.Low.Or(nan), r.light.Capacity.High.Or(nan), map[bool]string{true: "yes", false: "no"}[r.holds()],
			named, stepName(r.firstAlert[0]), stepName(r.firstAlert[1]), signed(r.miss(r.full.Capacity.MaxThroughput.Or(nan))))
	}
	t := total(results)
	fmt.Fprintf(w, "\nMedian error %.1f%% (plain law %.0f%%). Right kind on %d of %d. The interval holds on %d, at a median width of %.0f%% of the truth.\n\n",
		100*t.error, 100*t.plain, t.right, len(results), t.held, 100*t.width)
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

// totals are the medians and counts over some ramps.
type totals struct {
	error, plain, width float64
	right, held         int
}

func total(results []result) (t totals) {
	var errors, plain, widths []float64
	for i := range results {
		r := &results[i]
		errors, plain = append(errors, math.Abs(r.error())), append(plain, math.Abs(r.miss(r.plain)))
		widths = append(widths, r.width())
		if r.rightKind() {
			t.right++
		}
		if r.holds() {
			t.held++
		}
	}
	t.error, t.plain, t.width = median(errors), median(plain), median(widths)
	return t
}

func median(xs []float64) float64 {
	slices.Sort(xs)
	return (xs[(len(xs)-1)/2] + xs[len(xs)/2]) / 2
}
