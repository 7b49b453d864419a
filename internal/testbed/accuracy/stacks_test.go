package main

import (
	"math"
	"path/filepath"
	"testing"

	"github.com/oplawd/oplawd/internal/testbed/testrig"
)

func TestOrdinaryStacks(t *testing.T) {
	const halfLoadStep = 5
	results, err := runFolder(filepath.Join(testrig.Root(t), stacksFolder))
	if err != nil || len(results) != 6 {
		t.Fatalf("%d ramps: %v", len(results), err)
	}
	for i := range results {
		r := &results[i]
		if miss := r.capacityError(&r.light); !r.rightKind(&r.light) || !(math.Abs(miss) <= 0.25) {
			t.Errorf("%s: from half load, off by %s: %s", r.name, signed(miss), r.light.Summary)
		}
		for _, step := range r.firstAlert {
			if step <= halfLoadStep || step > kneeStep+1 {
				t.Errorf("%s: the first knee alert came at %s", r.name, stepName(step))
			}
		}
	}
}
