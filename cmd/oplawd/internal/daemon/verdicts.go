package daemon

import (
	"math"
	"time"

	"go.uber.org/zap"

	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/config"
)

const (
	// maxVerdictLines is the most verdicts logged at one check, which keeps a fleet's log readable.
	maxVerdictLines = 20
	// earlyChecks is the number of samples after each of which a first verdict is looked for.
	earlyChecks = 20

	// The thresholds below are chosen to keep the log quiet. They affect no report or alert.

	// idleLoad is the load ratio under which a system of unknown capacity counts as idle.
	idleLoad = 0.1
	// minCapacityChange is the relative change in capacity that is worth a new line.
	minCapacityChange = 0.2
	// minLoadChange is the absolute change in the load ratio that is worth a new line.
	minLoadChange = 0.2
)

// verdicts logs each system's first verdict, and later ones that differ in substance.
type verdicts struct {
	log     *zap.Logger
	systems map[string]verdictLog
	// since is when live data begins. A system known only from before it gets no verdict yet.
	since     time.Time
	checks    int
	checkedAt time.Time
	// firstPending is set while some system has yet to get its first verdict.
	firstPending bool
}

type verdictLog struct {
	logged verdict
	// differed says that the last check also differed from logged. One check alone may be noise, unless it is the first with a capacity.
	differed bool
}

// A verdict is the substance of a summary. An unknown figure is -1.
type verdict struct {
	bottleneck     string
	capacity, load float64
	stale          bool
}

func verdictOf(s analyze.System) verdict {
	v := verdict{capacity: s.Capacity.MaxThroughput.Or(-1), load: s.Capacity.LoadRatio.Or(-1), stale: s.Stale}
	if s.Bottleneck != nil {
		v.bottleneck = s.Bottleneck.Station
	}
	return v
}

func (v verdict) differs(w verdict) bool {
	// Which station of a nearly idle host is fullest changes by the second, and matters to nobody.
	idle := max(v.load, w.load) < idleLoad && max(v.capacity, w.capacity) < 0
	return v.stale != w.stale || !idle && (v.bottleneck != w.bottleneck ||
		math.Abs(v.capacity-w.capacity) > minCapacityChange*math.Abs(v.capacity) || math.Abs(max(v.load, 0)-max(w.load, 0)) > minLoadChange)
}

// due spaces the checks out, since each builds a report that no one else may want.
// A report that someone has asked for during the pause will do.
func (vs *verdicts) due(now time.Time, cfg config.Config) (reportSince time.Time, due bool) {
	pause := min(cfg.Window/2, 30*time.Second)
	if vs.firstPending || len(vs.systems) == 0 {
		pause = min(pause, cfg.Interval)
		if vs.checks < earlyChecks {
			pause = 0
		}
	}
	if now.Sub(vs.checkedAt) < pause {
		return time.Time{}, false
	}
	vs.checks++
	vs.checkedAt = now
	return now.Add(-pause), true
}

func (vs *verdicts) logChanges(report analyze.Report) {
	next := make(map[string]verdictLog, len(report.Systems))
	lines := 0
	vs.firstPending = false
	for _, s := range report.Systems {
		before, known := vs.systems[s.Name]
		now := verdictOf(s)
		switch differs := before.logged.differs(now); {
		case !known && (s.Observed.Duration.Or(0) == 0 || s.To.Before(vs.since)):
			vs.firstPending = vs.firstPending || !s.Stale
		case !known || differs && (before.differed || before.logged.capacity < 0 && now.capacity >= 0):
			next[s.Name] = verdictLog{logged: now}
			if lines++; lines <= maxVerdictLines {
				vs.log.Info("Verdict", zap.String("system", s.Name), zap.String("summary", s.Summary))
			}
		default:
			next[s.Name] = verdictLog{before.logged, differs}
		}
	}
	if lines > maxVerdictLines {
		vs.log.Info("More verdicts are in the report", zap.Int("systems", lines-maxVerdictLines))
	}
	vs.systems = next
}
