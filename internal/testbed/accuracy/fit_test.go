package main

import (
	"math"
	"testing"

	"github.com/oplawd/oplawd/internal/doubt"
	"github.com/oplawd/oplawd/internal/testbed/testrig"
)

func TestLongTheTableOfDoubtIsTheFittedOne(t *testing.T) {
	testrig.SharedData(t, "studies/truth.json")
	ramps, err := allRamps(testrig.Root(t))
	if err != nil {
		t.Fatal(err)
	}
	misses, err := missesOf(ramps)
	if err != nil {
		t.Fatal(err)
	}
	for class, row := range fitTable(misses, "") {
		kept := doubt.Fitted[class]
		if math.Abs(row.Below.At(math.Ln2)-kept.Below.At(math.Ln2)) > 0.03 || math.Abs(row.Above.At(math.Ln2)-kept.Above.At(math.Ln2)) > 0.03 {
			t.Errorf("class %d is %v, and the ramps give %v: copy the table from make accuracy", class, kept, row)
		}
	}
	trials, err := runLeftOut(ramps, misses)
	if err != nil {
		t.Fatal(err)
	}
	if all := tallyOf(trials, func(*trial) bool { return true }); float64(all.held) < 0.85*float64(all.ramps) {
		t.Errorf("with their studies left out, %d of %d intervals hold", all.held, all.ramps)
	}
}

func TestALineIsFittedToItsTail(t *testing.T) {
	// One study's misses lie evenly from 0 to 0.4 at no distance, so 19 in 20 are under 0.38.
	var misses []miss
	for i := range 100 {
		misses = append(misses, miss{study: "even", log: 0.004 * float64(i)}, miss{study: "wild", log: 0.6})
	}
	if got := fitTable(misses, "wild")[doubt.Machine].Above.Near; got != 0.38 {
		t.Errorf("got %g", got)
	}
}
