package properties

import (
	"cmp"
	"context"
	"errors"
	"io"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/collect/trace"
	"github.com/oplawd/oplawd/config"
	"github.com/oplawd/oplawd/internal/pipeline"
	"github.com/oplawd/oplawd/internal/testbed/requestsim"
	"github.com/oplawd/oplawd/internal/testbed/testrig"
)

// logBegan is the Unix time at which the simulated logs begin.
const logBegan = 1_800_000_000

// feedLog writes requests as some access logs, and gives them to a pipeline. Each of two workers writes its lines once a second, so they are out of order.
// amend may add to each sample.
func feedLog(t *testing.T, p *pipeline.Pipeline, logs int, requests []requestsim.Request, amend func(*collect.Sample)) analyze.System {
	t.Helper()
	written := func(r requestsim.Request) float64 {
		worker := float64(int(r.Start*1000)%2) / 2
		return math.Floor(r.Start+r.Duration+worker) - worker
	}
	texts, random := make([]strings.Builder, logs), rand.New(rand.NewPCG(1, 1))
	for _, r := range slices.SortedStableFunc(slices.Values(requests), func(a, b requestsim.Request) int { return cmp.Compare(written(a), written(b)) }) {
		texts[random.IntN(logs)].WriteString(r.Line(logBegan))
	}
	var paths []string
	for i := range texts {
		paths = append(paths, testrig.WriteFile(t, "shop.log", texts[i].String()))
	}
	reader, err := trace.Open(paths, trace.Options{Config: config.Default()})
	if err != nil {
		t.Fatal(err)
	}
	defer reader.Close()
	for {
		sample, err := reader.Next(context.Background())
		if errors.Is(err, io.EOF) {
			p.Flush()
			return p.Report().Systems[0]
		} else if err != nil {
			t.Fatal(err)
		}
		if amend != nil && len(sample.Readings) > 0 {
			amend(&sample)
		}
		p.Add(sample)
	}
}

func analyzeLog(t *testing.T, requests []requestsim.Request) analyze.System {
	t.Helper()
	return feedLog(t, pipeline.New(config.Default(), pipeline.Trace), 1, requests, nil)
}

func showsQueue(s *analyze.System) bool {
	return s.Bottleneck != nil && s.Bottleneck.Kind == collect.Unmeasured || s.Bursts != nil && s.Bursts.Throughput.IsKnown()
}

// eachService simulates so many services with each kind of trouble.
func eachService(t *testing.T, usual int, test func(name string, s *requestsim.Service, random *rand.Rand)) (all int) {
	t.Parallel()
	for i, trouble := range requestsim.Troubles {
		for seed := range uint64(cmp.Or(*seedCount, usual)) {
			random := rand.New(rand.NewPCG(*firstSeed+seed, uint64(i)))
			test(trouble.Name, requestsim.Random(random, trouble), random)
			all++
		}
	}
	return all
}

func TestBurstsShowAHiddenQueueFromHalfLoad(t *testing.T) {
	var misses []float64
	var held, named, near int
	all := eachService(t, 5, func(name string, service *requestsim.Service, random *rand.Rand) {
		s, truth := analyzeLog(t, service.Run(random)), service.Capacity()
		if !showsQueue(&s) {
			if s.Bursts == nil || s.Bursts.Floor.Or(0) > 1.15*truth {
				t.Errorf("%s: no queue is found, and the floor is %+v, for a capacity of %.0f/s", name, s.Bursts, truth)
			}
			return
		}
		checkCapacity(t, name, &s, truth, 0.35)
		if misses = append(misses, math.Abs(s.Capacity.MaxThroughput.Or(0)/truth-1)); s.Capacity.Low.Or(0) <= truth && truth <= s.Capacity.High.Or(0) {
			held++
		}
		if servers, ok := s.Bursts.Servers.Get(); ok && service.Workers == 1 {
			if named++; math.Abs(servers-float64(service.Servers)) <= 1 {
				near++
			}
		}
	})
	slices.Sort(misses)
	found := len(misses)
	t.Logf("%d of %d found; errors: median %.3f, nine in ten %.3f, worst %.3f; %d intervals hold; servers told for %d, and within one for %d",
		found, all, misses[found/2], misses[found*9/10], misses[found-1], held, named, near)
	if 5*found < 4*all || misses[found/2] > 0.08 || 10*held < 9*found || 2*named < found || 10*near < 8*named {
		t.Error("want four in five found, a median error of 8%, nine intervals in ten, and servers told for half, within one for eight in ten")
	}
}

func TestBurstsInventNoQueue(t *testing.T) { wantFewInventedQueues(t, 3) }

// The share is judged over all the seeds, so this repeats the first few.
func TestLongBurstsInventNoQueue(t *testing.T) { wantFewInventedQueues(t, 25) }

func wantFewInventedQueues(t *testing.T, seeds int) {
	invented := 0
	all := eachService(t, seeds, func(name string, service *requestsim.Service, random *rand.Rand) {
		service.Servers = 0
		if s := analyzeLog(t, service.Run(random)); showsQueue(&s) {
			invented++
			t.Logf("%s: %s", name, s.Summary)
		}
	})
	if t.Logf("%d of %d", invented, all); 20*invented > all {
		t.Error("more than 5% of the services with no queue are given one")
	}
}

// threads has 6 threads that are held for 30 ms, and so tops out at 200 a second.
func threads() *requestsim.Service {
	return &requestsim.Service{
		Workers: 1, Servers: 6, Held: requestsim.Time{Mean: 0.03, Variation: 0.5}, Routes: []requestsim.Route{{Share: 1, Cost: 1}},
		Rates: []float64{100}, StepSeconds: 120,
	}
}

func TestBurstsNameAPoolOfThreads(t *testing.T) {
	s := analyzeLog(t, threads().Run(rand.New(rand.NewPCG(1, 1))))
	if checkCapacity(t, "threads", &s, 200, 0.06); !strings.Contains(s.Summary, "probably a pool of 6.") {
		t.Errorf("the summary is %q", s.Summary)
	}
}

func TestBurstsThatCannotTellGiveAFloorOrNothing(t *testing.T) {
	for name, change := range map[string]func(*requestsim.Service) (keepOneIn int){
		"paced":            func(s *requestsim.Service) int { s.Paced = true; return 1 },
		"closed":           func(s *requestsim.Service) int { s.Users = 3; return 1 },
		"too few requests": func(s *requestsim.Service) int { s.StepSeconds = 2.5; return 1 },
		"a sampled log":    func(s *requestsim.Service) int { s.StepSeconds = 600; return 10 },
	} {
		service, random := threads(), rand.New(rand.NewPCG(2, 1))
		oneIn := change(service)
		s := analyzeLog(t, slices.DeleteFunc(service.Run(random), func(requestsim.Request) bool { return random.IntN(oneIn) > 0 }))
		if showsQueue(&s) || s.Bursts != nil && s.Bursts.Floor.Or(0) > service.Capacity() {
			t.Errorf("%s: %s %+v", name, s.Summary, s.Bursts)
		}
	}
}

func TestBurstsOfUsersWhoThinkGiveOnlyAFloor(t *testing.T) {
	cfg := config.Default()
	cfg.ThinkTime = new(time.Second)
	s := feedLog(t, pipeline.New(cfg, pipeline.Trace), 1, threads().Run(rand.New(rand.NewPCG(1, 1))), nil)
	if showsQueue(&s) || s.Bursts.Floor.Or(0) < 120 || s.Bursts.Floor.Or(0) > 200 {
		t.Errorf("%s %+v; want a floor of 120 to 200/s", s.Summary, s.Bursts)
	}
}

func TestBurstsOfSeveralLogsShowOneQueueOrOneEach(t *testing.T) {
	for _, workers := range []int{1, 3} {
		service := threads()
		service.Workers, service.Servers = workers, 6/workers
		s := feedLog(t, pipeline.New(config.Default(), pipeline.Trace), 3, service.Run(rand.New(rand.NewPCG(6, 1))), nil)
		checkCapacity(t, "three logs", &s, 200, 0.2)
	}
}

func TestBurstsFollowAPoolThatIsResized(t *testing.T) {
	for servers, capacity := range map[int]float64{4: 4 / 0.03, 8: 8 / 0.03} {
		before, after, random := threads(), threads(), rand.New(rand.NewPCG(3, 1))
		after.Servers, after.StepSeconds = servers, 900
		requests := before.Run(random)
		for _, r := range after.Run(random) {
			r.Start += before.StepSeconds
			requests = append(requests, r)
		}
		s := analyzeLog(t, requests)
		checkCapacity(t, "resized", &s, capacity, 0.1)
	}
}

// The pool's samples miss a quarter of the time for which it is held, which alone would give 267 a second. One that was found
// on the host, and whose samples do not move with the load, is shown to be the requests' own by the bursts alone.
func TestBurstsCorrectASampledPool(t *testing.T) {
	for _, found := range []bool{false, true} {
		s := feedLog(t, pipeline.New(config.Default(), pipeline.Trace), 1, threads().Run(rand.New(rand.NewPCG(4, 1))), func(sample *collect.Sample) {
			pool := sample.Readings[0].Series.Station
			if pool.Name, pool.Kind, pool.Discovered = "workers", collect.Pool, found; found {
				pool.Host, pool.Service = "web-1", ""
			}
			sample.Readings = append(slices.Clip(sample.Readings),
				collect.Reading{Series: &collect.Series{Station: pool, Quantity: collect.Busy}, Value: 0.75 * 0.03 * 100 * sample.Span.Seconds()},
				collect.Reading{Series: &collect.Series{Station: pool, Quantity: collect.Servers}, Value: 6})
		})
		if checkCapacity(t, "sampled pool", &s, 200, 0.12); len(s.Ranking) != 1 || s.Bursts.Station == nil || *s.Bursts.Station != s.Bottleneck.Station {
			t.Errorf("the ranking is %+v and the bursts show %+v; want one limit, the pool", s.Ranking, s.Bursts)
		}
	}
}

func TestAHiddenQueueIsKnownAfterARestart(t *testing.T) {
	first, second := pipeline.New(config.Default(), pipeline.Trace), pipeline.New(config.Default(), pipeline.Trace)
	service, random := threads(), rand.New(rand.NewPCG(5, 1))
	feedLog(t, first, 1, service.Run(random), nil)
	learned, err := first.Learned()
	if err != nil {
		t.Fatal(err)
	}
	second.Restore(learned, func(_ string, err error) { t.Error(err) })
	service.Rates, service.StepSeconds = []float64{10}, 20
	quiet := service.Run(random)
	for i := range quiet {
		quiet[i].Start += time.Hour.Seconds()
	}
	s := feedLog(t, second, 1, quiet, nil)
	checkCapacity(t, "restarted", &s, 200, 0.06)
}
