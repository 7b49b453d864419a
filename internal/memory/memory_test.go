package memory

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"
)

// A shape gives the megabytes held and the requests in flight, so many seconds after a start. The limit is 1,000.
type shape func(t float64) (held, inFlight float64)

func idle(held func(t float64) float64) shape {
	return func(t float64) (float64, float64) { return held(t), 5 }
}

// play reads a shape every 15 s with a noise of 2 MB, and returns the container and whether a sure leak was ever under an hour from the limit.
func play(w *Watch, name string, from, seconds float64, seed uint64, s shape, change func(*Reading)) (u *Unit, warned bool) {
	random := rand.New(rand.NewPCG(seed, 1))
	for t := 0.0; t <= seconds; t += 15 {
		held, n := s(t)
		r := Reading{Name: name, Role: "app", At: 1e9 + from + t, Used: (held + 2*random.NormFloat64()) * 1e6, Limit: 1e9, CPUTime: t, InFlight: n, Throughput: 10 * n}
		if change != nil {
			change(&r)
		}
		w.Add(r)
		u = w.byName[name]
		warned = warned || u.Leak.Sure() && u.Leak.TimeToLimit < 3600
	}
	return u, warned
}

func wander(t float64) float64 { return 20 + 10*math.Sin(t/200) }

func TestLeaks(t *testing.T) {
	for name, c := range map[string]struct {
		seconds, want float64
		shape         shape
	}{
		"steady":             {3600, 3600, idle(func(t float64) float64 { return 200 + t/9 })},
		"fast":               {255, 45, idle(func(t float64) float64 { return 100 + 3*t })},
		"slow, for days":     {3 * 86400, 5 * 86400, idle(func(t float64) float64 { return 200 + t/864 })},
		"after a warm-up":    {2400, 3600, idle(func(t float64) float64 { return min(400, 2*t) + t/10 })},
		"after a quiet day":  {86400 + 1800, 2200, idle(func(t float64) float64 { return 200 + max(0, t-86400)/5 })},
		"under a sawtooth":   {3600, 3400, idle(func(t float64) float64 { return 200 + t/10 + math.Mod(t, 100) })},
		"under varying load": {3600, 3600, func(t float64) (float64, float64) { return 200 + t/9 + 8*(wander(t)-wander(3600)), wander(t) }},
	} {
		for seed := range uint64(5) {
			if u, _ := play(new(Watch), "a", 0, c.seconds, seed, c.shape, nil); !u.Leak.Sure() || math.Abs(u.Leak.TimeToLimit/c.want-1) > 0.15 {
				t.Errorf("%s, seed %d: %+v, want %g s to the limit", name, seed, u.Leak, c.want)
			}
		}
	}
}

func TestWhatIsNoLeak(t *testing.T) {
	for name, c := range map[string]struct {
		shape  shape
		change func(*Reading)
	}{
		"flat and nearly full":       {shape: idle(func(float64) float64 { return 950 })},
		"one step":                   {shape: idle(func(t float64) float64 { return 400 + 450*min(1, math.Floor(t/3000)) })},
		"a heap that fills":          {shape: idle(func(t float64) float64 { return 900 - 700*math.Exp(-t/600) })},
		"a heap, more slowly":        {shape: idle(func(t float64) float64 { return 900 - 700*math.Exp(-t/1800) })},
		"a warm-up":                  {shape: idle(func(t float64) float64 { return min(840, 200+t) })},
		"a collector's cycle":        {shape: idle(func(t float64) float64 { return 400 + math.Mod(t+600, 1200)/3 })},
		"a heap of known size":       {idle(func(t float64) float64 { return min(880, 200+t/4) }), func(r *Reading) { r.Heap = 8e8 }},
		"page cache":                 {idle(func(t float64) float64 { return min(990, 200+t/4) }), func(r *Reading) { r.Held = 2e8 }},
		"load that goes up in steps": {shape: func(t float64) (float64, float64) { n := 10 * math.Ceil(t/900+0.01); return 100 + 9*n, n }},
	} {
		for seed := range uint64(5) {
			if u, warned := play(new(Watch), "a", 0, 7200, seed, c.shape, c.change); warned || u.Leak != (Leak{}) {
				t.Errorf("%s, seed %d: warned %v, and ends with %+v", name, seed, warned, u.Leak)
			}
		}
	}
}

func TestANewReplicaMayRiseToWhereTheLastSettled(t *testing.T) {
	w, fill := new(Watch), idle(func(t float64) float64 { return min(900, 200+t/2) })
	if _, warned := play(w, "old", 0, 3600, 1, fill, nil); !warned {
		t.Error("the first rise cannot be told from a leak, and should warn")
	}
	if _, warned := play(w, "new", 3600, 3600, 2, fill, nil); warned {
		t.Error("the second warned")
	}
}

func TestALeakIsSeenAgainAfterARestart(t *testing.T) {
	w, leak := new(Watch), idle(func(t float64) float64 { return 100 + t/2 })
	for life := range 3 {
		u, warned := play(w, "a", 1815*float64(life), 1800, 1, leak, func(r *Reading) { r.Kills, r.CountsKills = float64(4+life), true })
		if kills, _ := w.Kills(); !warned || kills != float64(life) || life > 0 && w.LastKilled() != u {
			t.Errorf("life %d: warned %v, %g kills", life, warned, kills)
		}
	}
}

// 200 MB and 10 for each request leave room for 80, which at 0.1 s each are 800 a second.
func TestMemoryThatFollowsTheLoad(t *testing.T) {
	for name, c := range map[string]struct {
		shape shape
		want  float64
	}{
		"wandering":                   {func(t float64) (float64, float64) { return 200 + 10*wander(t), wander(t) }, 800},
		"in steps":                    {func(t float64) (float64, float64) { n := 10 * math.Ceil(t/900+0.01); return 200 + 10*n, n }, 800},
		"unrelated":                   {func(t float64) (float64, float64) { return 500 + 50*math.Sin(t/77), wander(t) }, 0},
		"a leak while the load rises": {func(t float64) (float64, float64) { return 200 + t/10, 5 + t/100 + math.Sin(t) }, 0},
		"filled when the load came": {func(t float64) (float64, float64) {
			if t < 1500 {
				return 200, 0
			}
			return 700, wander(t)
		}, 0},
	} {
		u, _ := play(new(Watch), "a", 0, 3590, 1, c.shape, nil)
		if s := u.Slope(); c.want == 0 && s != (Slope{}) || c.want > 0 && !(math.Abs(s.MaxThroughput(1e9)/c.want-1) < 0.05) {
			t.Errorf("%s: %+v gives %g, want %g", name, s, s.MaxThroughput(1e9), c.want)
		}
	}
}

func TestGoneContainersAreForgotten(t *testing.T) {
	w := new(Watch)
	for i := range 100 {
		play(w, fmt.Sprint(i), 600*float64(i), 590, 1, idle(func(float64) float64 { return 900 - float64(i) }), nil)
	}
	if len(w.units) > 5 || w.Fullest().Name != "99" {
		t.Errorf("%d are kept, and the fullest is %s", len(w.units), w.Fullest().Name)
	}
}

func TestAWarmUpWhileTheLoadRisesAndFallsIsNoSlope(t *testing.T) {
	w := new(Watch)
	play(w, "a", 0, 3600, 1, func(t float64) (float64, float64) { return min(900, 300+t), 10 + 5*math.Sin(t/400) }, func(r *Reading) {
		if u := w.byName["a"]; u != nil && u.Slope() != (Slope{}) {
			t.Fatalf("after %g s: %+v", r.CPUTime, u.Slope())
		}
	})
}
