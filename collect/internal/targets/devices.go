package targets

import (
	"strings"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/internal/lazyregexp"
)

// diskTimeWrap is where the kernel's 32-bit counts of milliseconds roll over, in seconds.
const diskTimeWrap = (1 << 32) / 1000.0

// rest keeps the running seconds that a counter did not count: a disk's busy time, from its idle time.
type rest struct {
	at             int64
	counted, total float64
	begun          bool
}

// update has no value at first, since it is not known when the counter began.
func (r *rest) update(m member) (float64, bool) {
	begun, grown := r.begun, m.amount()-r.counted
	switch {
	case begun && grown >= 0:
		r.total += max(0, float64(m.at-r.at)/1000-grown)
	case begun:
		r.total = 0 // it starts again when the counter does
	}
	r.at, r.counted, r.begun = m.at, m.amount(), true
	return r.total, begun
}

func diskField(metric string) string {
	for stem, field := range map[string]string{"_read": "read", "_writ": "write", "_discard": "discard"} {
		if strings.Contains(metric, stem) {
			return field
		}
	}
	return ""
}

// A page does not say what lies on what, so the kernel's naming has to.
var (
	volumeName    = lazyregexp.New(`^(dm-|md|bcache|drbd|loop|zd)\d`)
	partitionName = lazyregexp.New(`^(.*\d)p\d+$|^((?:[hsv]|xv)d[a-z]+|dasd[a-z]+)\d+$`)
	pathName      = lazyregexp.New(`^(nvme\d+)c\d+(n\d+)$`)
	memoryName    = lazyregexp.New(`^(z?ram|sr|fd)\d`)
	bondName      = lazyregexp.New(`^(bond|team)\d|\.\d+:`)
)

// markLayers marks the devices whose work shows again in others that are listed.
func markLayers(groups []*group) {
	working, realDisk, realLink := map[string]bool{}, false, false
	for _, g := range groups {
		switch g.rule.kind {
		case collect.Disk:
			working[g.name] = g.total(completions)+g.total(busy) > 0
			realDisk = realDisk || working[g.name] && !volumeName.MatchString(g.name) && !memoryName.MatchString(g.name)
		case collect.Network:
			realLink = realLink || !bondName.MatchString(g.name)
		}
	}
	for _, g := range groups {
		switch {
		case g.rule.server.role == mapped:
		case g.rule.kind == collect.Network:
			g.layered = realLink && bondName.MatchString(g.name)
		case g.rule.kind != collect.Disk:
		case volumeName.MatchString(g.name):
			g.layered = realDisk
		case pathName.MatchString(g.name): // one path to an NVMe namespace, which may keep no counts itself
			g.layered = working[pathName.ReplaceAllString(g.name, "$1$2")]
		case partitionName.MatchString(g.name):
			g.layered = working[partitionName.ReplaceAllString(g.name, "$1$2")]
		}
	}
}
