package derive

import (
	"math/rand/v2"
	"testing"

	"github.com/oplawd/oplawd/collect"
)

func TestPackedSumsAsAPlainListDoes(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for range 200 {
		var packed Packed
		var plain [8]Counters
		for range 30 {
			if random.IntN(4) == 0 {
				n := random.IntN(len(plain) + 1)
				packed.Drop(n)
				clear(plain[copy(plain[:], plain[n:]):])
			}
			var c, got, want Counters
			for range random.IntN(3) {
				c.set(collect.Quantity(random.IntN(int(slots))), random.Float64(), random.Float64())
			}
			i, from := random.IntN(len(plain)), random.IntN(len(plain)+1)
			packed.Append(i, &c)
			plain[i].Append(&c)
			for j := from; j < len(plain); j++ {
				want.Append(&plain[j])
			}
			if packed.Sum(from, &got); got.sum != want.sum || got.seconds != want.seconds || got.Duration() != want.Duration() {
				t.Fatalf("from %d on:\n got %v\nwant %v", from, got, want)
			}
		}
	}
}
