package evaluate

import (
	"strings"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/internal/lazyregexp"
	"github.com/oplawd/oplawd/internal/preset"
)

// rest keeps the running seconds that a counter did not count: a disk's busy time, from its idle time.
type rest struct {
	clock          Clock
	at             int64
	counted, total float64
	begun          bool
}

// update has no value at first, since it is not known when the counter began.
func (r *rest) update(m Member) (float64, bool) {
	begun, grown := r.begun, m.Amount()-r.counted
	switch {
	case begun && grown >= 0:
		r.total += max(0, float64(r.clock(m.Point)-r.at)/1000-grown)
	case begun:
		r.total = 0 // it starts again when the counter does
	}
	r.at, r.counted, r.begun = r.clock(m.Point), m.Amount(), true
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

// MarkLayers marks the devices whose work shows again in others that are listed.
func MarkLayers(groups []*Group) {
	working, realDisk, realLink := map[string]bool{}, false, false
	for _, g := range groups {
		switch g.Rule.Kind {
		case collect.Disk:
			working[g.Name] = g.Total(collect.Completions)+g.Total(collect.Busy) > 0
			realDisk = realDisk || working[g.Name] && !volumeName.MatchString(g.Name) && !memoryName.MatchString(g.Name)
		case collect.Network:
			realLink = realLink || !bondName.MatchString(g.Name)
		}
	}
	for _, g := range groups {
		switch {
		case g.Rule.Server.Role == preset.Mapped:
		case g.Rule.Kind == collect.Network:
			g.Layered = realLink && bondName.MatchString(g.Name)
		case g.Rule.Kind != collect.Disk:
		case volumeName.MatchString(g.Name):
			g.Layered = realDisk
		case pathName.MatchString(g.Name): // one path to an NVMe namespace, which may keep no counts itself
			g.Layered = working[pathName.ReplaceAllString(g.Name, "$1$2")]
		case partitionName.MatchString(g.Name):
			g.Layered = working[partitionName.ReplaceAllString(g.Name, "$1$2")]
		}
	}
}
