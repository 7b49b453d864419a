package prometheus

import (
	"strconv"
	"strings"
)

// A third of a cluster's series only describe its pods, and seldom change. A server's time goes by the series in an answer, not by
// their samples. So in a large cluster each poll asks about one share of the pods, and for all that was said since their last turn.
const (
	// turnsFrom is the number of targets and containers from which pods take turns.
	turnsFrom = 5000
	// turnEvery is the time between a pod's turns. With kube-state-metrics scraped as seldom, the presets still wait long enough.
	turnEvery = 60 * second
)

// shares cut the pods into like parts by the last character of their names, which Kubernetes mostly draws at random.
var shares = [...]string{".*[0-8]", ".*[9a-i]", ".*[j-q]", "(.*[^0-9a-q])?"}

// takesTurns reports whether the next read has pods take turns. A turn looks as far ahead as the next, so that
// a new pod's owner and address are known before its first sample is due. Only a poll that lags so much can.
func (s *Source) takesTurns() bool {
	p := s.poll
	return !p.learning && p.lag.Milliseconds() >= turnEvery && s.fleet.Active() >= p.turnsFrom
}

// dueMatcher returns the matcher of the pods whose turn comes after from and up to to, or "" if none does.
func dueMatcher(from, to int64) string {
	const step = turnEvery / int64(len(shares))
	var due []string
	for turn := from/step + 1; turn <= to/step && len(due) < len(shares); turn++ {
		due = append(due, shares[turn%int64(len(shares))])
	}
	if due == nil {
		return ""
	}
	return "pod=~" + strconv.Quote(strings.Join(due, "|"))
}
