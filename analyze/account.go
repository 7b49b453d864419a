package analyze

import (
	"math"
	"slices"

	"github.com/oplawd/oplawd/collect"
)

// burstiness is how many times the textbook wait a measured station may be to blame for.
const burstiness = 8

// queueLength returns the mean number waiting at m servers with random arrivals and service,
// by Sakasegawa's approximation, which is exact for one server and takes a fractional m.
func queueLength(m, rho float64) float64 {
	if rho >= 1 {
		return math.Inf(1)
	}
	return math.Pow(rho, math.Sqrt(2*(max(m, 1)+1))) / (1 - rho)
}

// An account is how much of a level's population the measured stations hold.
type account struct {
	// serving and waiting are the likely numbers; most is the most that they could be to blame for.
	serving, waiting, most float64
	// pooled is the part of waiting that is in front of pools.
	pooled, fullness float64
}

// account adds up the stations. Stations that compute on one host overlap and count once. A pool
// counts only by its waiters: its holders are somewhere else, and their time may hide a queue.
func (a *Analyzer) account(l *level) (sum account) {
	type hostAccount struct {
		host string
		account
	}
	var hosts []hostAccount
	for slot, u := range l.uses {
		s := a.stations.all[slot]
		if !u.known || s.Layered || s.isUnrelated() {
			continue
		}
		one := s.account(l, u)
		if s.Kind == collect.Pool {
			sum.pooled += one.waiting
		} else {
			sum.fullness = max(sum.fullness, u.fullness())
		}
		if !s.computes() {
			sum.serving, sum.waiting, sum.most = sum.serving+one.serving, sum.waiting+one.waiting, sum.most+one.most
			continue
		}
		i := slices.IndexFunc(hosts, func(h hostAccount) bool { return h.host == s.Host })
		if i < 0 {
			i, hosts = len(hosts), append(hosts, hostAccount{host: s.Host})
		}
		h := &hosts[i]
		h.serving, h.waiting, h.most = max(h.serving, one.serving), max(h.waiting, one.waiting), max(h.most, one.most)
	}
	for _, h := range hosts {
		sum.serving, sum.waiting, sum.most = sum.serving+h.serving, sum.waiting+h.waiting, sum.most+h.most
	}
	return sum
}

func (s *station) account(l *level, u use) (one account) {
	one.serving = u.busy
	if s.estimate != nil {
		rates := l.reaching(u)
		one.serving = s.estimate.demand(&rates)
	}
	rho := u.fullness()
	switch {
	case !math.IsNaN(u.inside):
		one.waiting = max(0, u.inside-one.serving)
		one.most = max(u.inside, u.busy)
	case u.busy > 0:
		queue := queueLength(u.servers, rho)
		one.waiting = queue * min(1, one.serving/u.busy)
		// Bursts and long jobs make many servers queue as one would, and steal stretches service.
		one.most = u.busy + u.stolen + max(burstiness*queue, 2*u.busy*rho/max(0, 1-rho))
	}
	if s.Kind == collect.Pool {
		if !math.IsNaN(u.inside) {
			one.waiting = max(0, u.inside-u.busy)
		}
		one.serving, one.most = 0, max(0, one.most-u.busy)
	}
	return one
}

// sustainExcess sets a block's excess to the least of the last few, so that one stall is no evidence.
func (a *Analyzer) sustainExcess(block *level) {
	past := &a.learned.excesses
	past[0], past[1], past[2] = 0, past[0], past[1]
	if excess := (block.inside - a.account(block).most) / block.throughput; excess > 0 && block.throughput > 0 {
		past[0] = excess
	}
	least := past[0]
	switch {
	case block.users > 0 && block.seconds >= longestBlock/2: // a step of a load test stands alone
	case block.seconds >= longestBlock/2:
		least = min(past[0], past[1])
	default:
		least = slices.Min(past[:])
	}
	block.excess = least * block.throughput
}
