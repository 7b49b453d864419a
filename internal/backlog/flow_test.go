package backlog

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/oplawd/oplawd/collect"
)

const window = 60

// 6,000 come at once into an idle queue, and 10 a second are done. After 100 s the oldest of the 5,000 left is that old.
func TestABatchDrains(t *testing.T) {
	var f Flow
	f.Add(10, 0, collect.Known(0), window)
	for size := 6000.0; size >= 5000; size -= 100 {
		f.Add(10, size, collect.Known(100), window)
	}
	if drain, age := f.DrainTime().Or(0), f.Age().Or(0); drain != 500 || age < 100 || age > 110 || f.Growing() || !f.saturated {
		t.Errorf("drain time %g, age %g, growing %t, saturated %t", drain, age, f.Growing(), f.saturated)
	}
}

// randomQueue feeds a flow a day of a queue with random arrivals and service, read every 15 s, and returns the share of the time that it was behind.
func randomQueue(f *Flow, arrivals, service float64) float64 {
	const step, steps = 15, 5760
	random, size, behind := rand.New(rand.NewPCG(1, 2)), 0.0, 0.0
	for range steps {
		done := 0.0
		for at := random.ExpFloat64() / (arrivals + service); at < step; at += random.ExpFloat64() / (arrivals + service) {
			if random.Float64()*(arrivals+service) < arrivals {
				size++
			} else if size > 0 {
				size, done = size-1, done+1
			}
		}
		if f.Add(step, size, collect.Known(done), window); f.behind {
			behind++
		}
	}
	return behind / steps
}

func TestChanceMakesNoBacklogAndOverloadDoes(t *testing.T) {
	for _, service := range []float64{0.1, 1, 10} {
		if share := randomQueue(new(Flow), 0.7*service, service); share > 0.02 {
			t.Errorf("at 70%% of %g/s it was behind %.1f%% of the time", service, 100*share)
		}
		var f Flow
		if share := randomQueue(&f, 1.3*service, service); share < 0.95 || !f.Growing() || math.Abs(f.Throughput().Or(0)/service-1) > 0.15 {
			t.Errorf("at 130%% of %g/s it was behind %.1f%% of the time, and did %v/s", service, 100*share, f.Throughput())
		}
	}
}
