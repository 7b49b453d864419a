package demoload

import (
	"context"
	"errors"
	"fmt"
	"math"
	"runtime"
	"time"

	"github.com/oplawd/oplawd/collect"
)

// A Scenario is a service, or several, that is built to give out in one place.
type Scenario struct {
	Name string
	// About completes the sentence "Each request …".
	About string
	// Limit is the kind of station that gives out.
	Limit collect.Kind
	// Components start with the front door.
	Components []Component
}

// Scenarios returns them all, sized to carry a few hundred requests a second on any number of cores.
func Scenarios() []Scenario {
	const light = 100 * time.Microsecond
	cores := runtime.GOMAXPROCS(0)
	work := time.Duration(cores) * 2 * time.Millisecond
	single := func(w Workload) []Component { return []Component{{"demo", 1, w}} }
	return []Scenario{
		{"cpu", fmt.Sprintf("hashes for %v", work), collect.CPU, single(Workload{Work: work, Workers: 2 * cores})},
		{"pool", "holds one of 8 pooled connections for 20ms", collect.Pool, single(Workload{Work: light, PoolSize: 8, PoolHold: 20 * time.Millisecond})},
		{"lock", "holds, for 2ms, a lock that no metric shows", collect.Unmeasured, single(Workload{Work: light, LockServers: 1, LockHold: 2 * time.Millisecond})},
		{"disk", "reads 4 MiB from a disk, past the page cache", collect.Disk, single(Workload{Work: light, Reads: 4})},
		{"shop", "goes from checkout to cart, and from there once or twice to stock, whose two replicas each have 4 pooled connections", collect.Pool, []Component{
			{"checkout", 1, Workload{Work: light, Call: Call{Service: "cart", Visits: 1}}},
			{"cart", 1, Workload{PoolSize: 8, PoolHold: 20 * time.Millisecond, Call: Call{Service: "stock", Visits: 1.5}}},
			{"stock", 2, Workload{PoolSize: 4, PoolHold: 25 * time.Millisecond}},
		}},
	}
}

// FindScenario returns the scenario of that name.
func FindScenario(name string) (Scenario, bool) {
	for _, s := range Scenarios() {
		if s.Name == name {
			return s, true
		}
	}
	return Scenario{}, false
}

// A Calibration is a rough measure of a service, by which the steps of a ramp are sized.
type Calibration struct {
	// Alone is the response time, in seconds, of a single user.
	Alone float64
	// Throughput is the rate under a crowd that does not think.
	Throughput float64
}

// Calibrate loads the service for about d, and leaves it idle.
func Calibrate(ctx context.Context, g *Generator, d time.Duration, reportShare float64) (Calibration, error) {
	defer g.Drain()
	measure := func(users int, d time.Duration) (Result, error) {
		g.Set(Load{Users: users, ReportShare: reportShare})
		Sleep(ctx, d/4)
		for range 20 { // a slow request may outlast d
			if r := g.Measure(ctx, d*3/4); r.Completed > 0 || r.Err != nil || ctx.Err() != nil {
				return r, errors.Join(ctx.Err(), r.Err)
			}
		}
		return Result{}, errors.New("the service completes no requests")
	}
	alone, err := measure(1, d/4)
	if err != nil {
		return Calibration{}, err
	}
	crowd, err := measure(max(48, 4*runtime.GOMAXPROCS(0)), d*3/4)
	return Calibration{alone.ResponseTime(), crowd.Throughput()}, err
}

// Closed returns the load whose users are that share of the knee, N* = X_max·(R₀+Z).
func (c Calibration) Closed(share float64, think time.Duration) Load {
	users := math.Round(share * c.Throughput * (c.Alone + think.Seconds()))
	return Load{Users: min(max(1, int(users)), maxInFlight), Think: think}
}
