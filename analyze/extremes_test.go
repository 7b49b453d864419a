package analyze_test

import (
	"math/rand/v2"
	"testing"

	"github.com/oplawd/oplawd/collect"
)

// Counters at their extremes, in any combination, must leave no figure that is not a number: JSON has none.
func TestWhatIsLearnedFromExtremesCanBeSaved(t *testing.T) {
	for seed := range uint64(100) {
		random := rand.New(rand.NewPCG(seed, 1))
		pick := func(values ...float64) float64 { return values[random.IntN(len(values))] }
		tb, failing, users, routes := newTable(nil), pick(0, 1), pick(0, 1), int(pick(1, 3))
		for range 12 {
			x, busy := pick(0, 0, 0.1, 3, 50, 100, 1000), pick(0, 0.001, 0.5, 1, 2, 2)
			requests := rates{collect.Completions: x, collect.Residence: x * pick(0, 0.001, 0.02, 3), collect.Errors: failing * x * pick(0, 0, 0.5, 1)}
			if users > 0 {
				requests[collect.Users] = pick(0, 1, 100)
			}
			tb.row(service("h"), []string{"", "a", "b"}[random.IntN(routes)], requests).cpu(2, busy).
				station("process", collect.Process, rates{collect.Busy: busy * pick(0, 0.01, 1)}).
				station("db", collect.Pool, rates{collect.Busy: pick(0, 1, 4), collect.Servers: pick(4, 4, 0), collect.Completions: x}).
				station("nvme0n1", collect.Disk, rates{collect.Busy: pick(0, 0.3, 1), collect.Completions: pick(0, 100), collect.Residence: pick(0, 8)}).
				repeat(int(pick(1, 3, 8, 20)))
			if _, err := tb.Learned(); err != nil {
				t.Fatalf("seed %d: %v", seed, err)
			}
		}
	}
}
