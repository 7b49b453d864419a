package cost

import (
	"math"
	"math/rand/v2"
	"testing"
)

// A host has 4 CPUs, of which other work takes 0.1. Its load swings from 50 to 150 a second in two hours, and a request costs 10 ms.
type host struct {
	Model
	random *rand.Rand
	blocks float64
}

func newHost() *host {
	h := &host{random: rand.New(rand.NewPCG(1, 2))}
	h.run(4, nil)
	h.Rebase(true)
	return h
}

func (h *host) run(hours float64, change func(*Block)) {
	for range int(hours * 120) {
		h.blocks++
		x := 100 - 50*math.Cos(h.blocks*math.Pi/120)
		b := Block{Seconds: 30, Requests: 30 * x, Servers: 4, Shared: true, Busy: 0.1 + 0.01*x*(1+0.02*h.random.NormFloat64())}
		if b.Rates[0] = x; change != nil {
			change(&b)
		}
		h.Add(&b)
	}
}

func (h *host) expect(t *testing.T, background, demand float64) {
	t.Helper()
	if e := h.Estimate(); math.Abs(e.Background-background) > 0.1 || math.Abs(e.Demands[0]/demand-1) > 0.07 {
		t.Errorf("b is %.3f and D %.5f, want %g and %g", e.Background, e.Demands[0], background, demand)
	}
}

func TestLaterLoadTellsWhatChanged(t *testing.T) {
	for name, c := range map[string]struct {
		change             func(*Block)
		background, demand float64
		reported           bool
	}{
		"a batch job":         {func(b *Block) { b.Busy += 0.6 }, 0.7, 0.01, false},
		"a dearer release":    {func(b *Block) { b.Busy += 0.005 * b.Rates[0] }, 0.1, 0.015, true},
		"a flood of refusals": {func(b *Block) { b.Failed = 5 * b.Rates[0]; b.Busy += 0.0002 * b.Failed }, 0.1, 0.01, false},
	} {
		t.Run(name, func(t *testing.T) {
			h := newHost()
			h.run(1.5, c.change)
			h.expect(t, c.background, c.demand)
			if _, _, chance := h.Change(1.2); (chance > 0.5) != c.reported {
				t.Errorf("the chance of a change is %.2f", chance)
			}
		})
	}
}

func TestAMishapThatEndsIsUndoneAtOnce(t *testing.T) {
	h := newHost()
	for range 12 {
		h.run(0.05, func(b *Block) { b.Busy++ })
		h.run(0.05, nil)
		h.expect(t, 0.1, 0.01)
	}
}

func TestACostThatCreepsIsFollowed(t *testing.T) {
	h, growth := newHost(), 0.0
	h.run(72, func(b *Block) { growth += 0.005 / (72 * 120); b.Busy += growth * b.Rates[0] })
	h.expect(t, 0.1, 0.015)
}

func TestJitterInTheCountIsNoBackground(t *testing.T) {
	// The count is off by 8% in each block, and the busy time does not follow it.
	var m Model
	random := rand.New(rand.NewPCG(3, 4))
	for range 2000 {
		b := Block{Seconds: 30, Requests: 3000, Servers: 4, Shared: true, Busy: 1}
		b.Rates[0] = 100 * (1 + 0.08*(2*random.Float64()-1))
		m.Add(&b)
	}
	if e := m.Estimate(); math.Abs(e.Demands[0]/0.01-1) > 0.1 {
		t.Errorf("b is %.3f and D %.5f, want the plain law's 0.01", e.Background, e.Demands[0])
	}
}

func steadyBlock(x, busy float64) *Block {
	b := &Block{Seconds: 3, Requests: 3 * x, Servers: 4, Shared: true, Busy: busy}
	b.Rates[0] = x
	return b
}

// 100 requests a second keep one CPU busy, but for the first nine seconds none is counted.
func TestACountThatStartsLateDoesNotMakeTheWorkBackground(t *testing.T) {
	var h host
	for i := range 40 {
		h.Add(steadyBlock(100*min(1, float64(i/3)), 1))
	}
	h.expect(t, 0, 0.01)
}

// Other work falls just as the load rises, so the fit finds no slope. That does not show that requests cost nothing.
func TestADemandThatIsLostInItsDoubtIsNotNothing(t *testing.T) {
	var m Model
	for _, step := range [][2]float64{{120, 0.35}, {25, 0.35}, {100, 0.25}, {140, 0.15}} {
		for i := range 7 {
			m.Add(steadyBlock(step[0], step[1]+0.03*float64(i%3-1)))
		}
	}
	if e := m.Estimate(); e.DemandError < 2 || e.Demands[0] < 0.0001 {
		t.Errorf("D is %g s, with a relative error of %g; want over 0.0001 s, and much doubt", e.Demands[0], e.DemandError)
	}
}

// A pool of 2 is read twice a block, and is held for 50 ms at 7 requests a second. Now and then both readings find it full.
func TestAGaugesChanceReadingsAreNoChange(t *testing.T) {
	var m Model
	for i := range 42 {
		b := Block{Seconds: 30, Requests: 210, Servers: 2, Readings: 2, Busy: []float64{0.5, 0, 0.5, 0.5, 0}[i%5]}
		if b.Rates[0] = 7; i >= 40 {
			b.Busy = float64(i - 39) // 1, and then 2
		}
		m.Add(&b)
	}
	if e := m.Estimate(); (2-e.Background)/e.Demands[0] < 30 {
		t.Errorf("b is %.2f and D %.3f, want a limit near 40 a second", e.Background, e.Demands[0])
	}
}

// The first block after so large a jump is likelier an outlier. What the own counter leaves out cannot tell the two apart.
func TestAJumpIsFollowedBesideAnOwnCounter(t *testing.T) {
	h := newHost()
	h.run(1, func(b *Block) { b.Own = b.Busy - 0.1 })
	h.run(0.25, func(b *Block) { b.Busy += 0.02 * b.Rates[0]; b.Own = b.Busy - 0.1 })
	h.expect(t, 0.1, 0.03)
}
