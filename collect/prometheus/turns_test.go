package prometheus

import (
	"math/rand/v2"
	"regexp"
	"strconv"
	"strings"
	"testing"
)

func TestEveryPodHasOneTurnAMinute(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for _, pod := range []string{"", "db-0", "db-9", "cart-6d5f7c9b84-x7k2b", "cart-6d5f7c9b84-x7k2q", "cart-6d5f7c9b84-x7k2r", "etcd-node.A", "é"} {
		const minutes = 100
		turns, from, last := 0, int64(epoch*second), int64(epoch*second)
		for end := from + minutes*60*second; from < end; {
			to := min(end, from+(1+random.Int64N(40))*second)
			pattern, err := strconv.Unquote(strings.TrimPrefix(dueMatcher(from, to), "pod=~"))
			if err == nil && regexp.MustCompile("^(?:"+pattern+")$").MatchString(pod) {
				if from-turnEvery > last {
					t.Fatalf("nothing reads what was said of %q from %d to %d", pod, last, from-turnEvery)
				}
				turns, last = turns+1, to
			}
			from = to
		}
		if turns != minutes {
			t.Errorf("%q had %d turns in %d minutes", pod, turns, minutes)
		}
	}
}
