package properties

import (
	"cmp"
	"flag"
	"strconv"
	"testing"
)

var (
	firstSeed = flag.Uint64("first", 0, "the first seed")
	seedCount = flag.Int("seeds", 0, "how many seeds each test tries (default: one of each kind)")
)

// forSeeds runs a subtest for each seed, of which there are usually so many.
func forSeeds(t *testing.T, usual int, test func(t *testing.T, seed uint64)) {
	for i := range uint64(cmp.Or(*seedCount, usual)) {
		seed := *firstSeed + i
		t.Run(strconv.FormatUint(seed, 10), func(t *testing.T) {
			t.Parallel()
			test(t, seed)
		})
	}
}
