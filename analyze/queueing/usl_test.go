package queueing

import (
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"strings"
	"testing"

	"github.com/oplawd/oplawd/internal/testbed/testrig"
)

func TestPublishedFits(t *testing.T) {
	for file, c := range map[string]struct {
		rows int
		want USL
		// tolerance is what the fewest published digits allow.
		tolerance float64
	}{
		"specsdm91.csv":  {7, USL{0.0277285, 0.0001044, 89.99523}, 5e-4},
		"raytracer.csv":  {6, USL{0.02444, 0.00163, 20.85605}, 3e-3},
		"schwartz32.csv": {32, USL{0.02671591, 0.00076909, 995.6486}, 1e-4},
	} {
		text := must(os.ReadFile(testrig.SharedData(t, "public/usl/"+file)))
		users, throughput := make([]float64, c.rows), make([]float64, c.rows)
		for i, line := range strings.Fields(string(text))[1 : 1+c.rows] {
			must(fmt.Sscanf(line, "%g,%g", &users[i], &throughput[i]))
		}
		got := must(FitUSL(users, throughput))
		near(t, file+" α", got.Alpha, c.want.Alpha, c.tolerance)
		near(t, file+" β", got.Beta, c.want.Beta, c.tolerance)
		near(t, file+" γ", got.Gamma, c.want.Gamma, 1e-5)
	}
}

func TestAFitIsAtLeastAsCloseAsTheTruth(t *testing.T) {
	forAll(t, 300, func(r *rand.Rand) {
		truth := USL{Alpha: float64(r.IntN(2)) * r.Float64() / 3, Beta: float64(r.IntN(2)) * logUniform(r, 1e-6, 0.01), Gamma: logUniform(r, 0.01, 1e6)}
		var users, throughput []float64
		for n := logUniform(r, 0.3, 20); len(users) < 12; n *= 1.1 + r.Float64() {
			users, throughput = append(users, n), append(throughput, truth.Throughput(n)*math.Exp(r.NormFloat64()/10))
		}
		misfit := func(u USL) (squares float64) {
			for i, n := range users {
				squares += math.Pow(u.Throughput(n)-throughput[i], 2)
			}
			return squares
		}
		got := must(FitUSL(users, throughput))
		ordered(t, "squared error", misfit(got), misfit(truth))
		ordered(t, "parameters", 0, min(got.Beta, got.Gamma, got.Alpha), got.Alpha, 1)
	})
}

func TestACurveThatOnlyFlattensHasNoPeak(t *testing.T) {
	// X = 100·N/(N+1) has α = 0.5 and γ = 50.
	users, limit := must(FitUSL([]float64{1, 3, 4, 9}, []float64{50, 75, 80, 90})).Peak()
	near(t, "limit", limit, 100, 1e-9)
	if !math.IsInf(users, 1) {
		t.Errorf("peak at %g users", users)
	}
}
