package integration

import (
	"bytes"
	"fmt"
	"math"
	"math/rand/v2"
	"time"
)

// A cyclingService has a daily cycle with its peak twelve hours before now, a rollout of its one pod each day, and one CPU.
type cyclingService struct {
	name string
	// released is how long ago a release made each request cost factor times as much, or 0.
	released time.Duration
	factor   float64
}

const (
	nightLoad = 10.0
	dayLoad   = 100.0
	// rushLoad is the peak of the day rushAgo before now.
	rushLoad = 130.0
	rushAgo  = 3*24*time.Hour + 12*time.Hour
	// firstCost is the CPU seconds of a request before any release, and idleCost those of a second with none.
	firstCost = 0.004
	idleCost  = 0.02
)

// capacity is today's.
func (s cyclingService) capacity() float64 { return (1 - idleCost) / (firstCost * s.factor) }

func loadAt(ago time.Duration) float64 {
	peak := dayLoad
	if (ago - rushAgo).Abs() < 12*time.Hour {
		peak = rushLoad
	}
	return nightLoad + (peak-nightLoad)*(1-math.Cos(2*math.Pi*ago.Hours()/24))/2
}

// cyclingText returns scrapes every minute for so many days, and then every second from just before now until later than any test ends.
func cyclingText(now time.Time, days int, services ...cyclingService) []byte {
	var text bytes.Buffer
	origin := now.Truncate(15 * time.Minute) // so that the stretches fall alike in every run
	for i, s := range services {
		random := rand.New(rand.NewPCG(1, uint64(i)))
		var requests, cpu, servers bytes.Buffer
		var done, busy float64
		pod, step := -1, time.Minute
		for ago := time.Duration(days) * 24 * time.Hour; ago > origin.Sub(now)-5*time.Minute; ago -= step {
			if today := int((ago + 19*time.Hour) / (24 * time.Hour)); today != pod {
				pod, done, busy = today, 0, 0
			}
			labels := fmt.Sprintf(`{job=%q,instance="10.0.%d.%d:8080",namespace="shop",pod="%s-6d5f7c9b8%c-x7k2p"}`, s.name, i, 1+pod, s.name, "bcdfghjklm"[pod])
			at := origin.Add(-ago).Unix()
			fmt.Fprintf(&requests, "http_requests_total%s %.0f %d\n", labels, done, at)
			fmt.Fprintf(&cpu, "process_cpu_seconds_total%s %.4f %d\n", labels, busy, at)
			fmt.Fprintf(&servers, "go_sched_gomaxprocs_threads%s 1 %d\n", labels, at)
			if ago < origin.Sub(now)+time.Minute {
				step = time.Second
			}
			n := loadAt(ago) * step.Seconds()
			n = max(0, n+math.Sqrt(n)*random.NormFloat64())
			cost := firstCost
			if ago <= s.released || s.released == 0 {
				cost *= s.factor
			}
			done, busy = done+n, busy+idleCost*step.Seconds()+cost*(n+math.Sqrt(n)*random.NormFloat64()/2)
		}
		for _, series := range []*bytes.Buffer{&requests, &cpu, &servers} {
			text.Write(series.Bytes())
		}
	}
	return append(text.Bytes(), "# EOF\n"...)
}
