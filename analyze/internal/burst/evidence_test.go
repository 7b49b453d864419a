package burst

import (
	"fmt"
	"math/rand/v2"
	"testing"

	"github.com/oplawd/oplawd/internal/testbed/requestsim"
)

// BenchmarkRun replays one run of a service with no queue, whose requests take 20 ms.
func BenchmarkRun(b *testing.B) {
	for _, load := range []float64{200, 5000} {
		seconds := max(runRequests/load, runResponses*0.02)
		service := requestsim.Service{
			Held: requestsim.Time{Mean: 0.02, Variation: 0.7}, Routes: []requestsim.Route{{Share: 0.8, Cost: 0.5}, {Share: 0.2, Cost: 3}},
			Rates: []float64{load}, StepSeconds: seconds,
		}
		var requests []request
		for _, r := range service.Run(rand.New(rand.NewPCG(1, 1))) {
			requests = append(requests, request{r.Start, r.Duration, uint32(r.Route), 0})
		}
		b.Run(fmt.Sprint(load), func(b *testing.B) {
			for b.Loop() {
				new(Evidence).add(newSample(requests, seconds))
			}
		})
	}
}
