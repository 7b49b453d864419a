package modelfile

import (
	"fmt"
	"io"
	"strconv"
	"strings"

	"github.com/oplawd/oplawd/analyze/queueing"
	"github.com/oplawd/oplawd/internal/lazyregexp"
	"github.com/oplawd/oplawd/internal/units"
)

const preamble = `A queueing model. Edit it, or ask what would happen:
  oplawd predict FILE --users 1..500
  oplawd predict FILE --arrival-rate 100 --servers STATION=8`

// explanations are written beside the first use of each key.
var explanations = map[string]string{
	"think_time": "a user's pause between requests; used with --users",
	"kind":       "nothing waits here",
	"demand":     "service that one request needs here, over all its visits",
	"visits":     "by one request",
	"servers":    "may be fractional, as a CPU quota is",
	"background": "servers lost to other work",
	"speeds":     "relative speed with 1, 2, ... requests present",
	"scv":        "variance of the service time over its squared mean; 1 if left out",
	"overlaps":   "its service is counted at another station, so it adds only waiting",
	"share":      "of all requests",
	"users":      "who make only this class's requests",
}

// Write writes a network as a model file, to six significant figures, with the
// comment at its top. It writes nothing for a network that is not valid.
func Write(w io.Writer, n queueing.Network, comment string) error {
	if err := n.Validate(); err != nil {
		return fmt.Errorf("cannot save the model: %w", err)
	}
	d := document{explained: map[string]bool{}}
	if comment = strings.TrimSpace(comment); comment != "" {
		d.comment(comment + "\n")
	}
	d.comment(preamble)
	d.key("", "version", strconv.Itoa(version))
	d.key("", "think_time", duration(n.ThinkTime))
	if len(n.Classes) > 0 {
		d.comment("Where a class has a demand of its own at a station, the station's is not used for it.")
	}
	d.key("", "stations", "")
	for _, s := range n.Stations {
		d.station(s)
	}
	if len(n.Classes) > 0 {
		d.classes(n)
	}
	if d.Len() > maxBytes {
		return fmt.Errorf("cannot save the model: it is over %d MiB, the most that can be read", maxBytes>>20)
	}
	_, err := io.WriteString(w, d.String())
	return err
}

type document struct {
	strings.Builder
	explained map[string]bool
}

const item, member = "  - ", "    "

func (d *document) comment(text string) {
	for line := range strings.SplitSeq(text, "\n") {
		// YAML refuses some characters even in a comment, and takes others for the end of the line.
		printable := strings.Map(func(r rune) rune {
			if !strconv.IsPrint(r) {
				return ' '
			}
			return r
		}, units.Printable(strings.TrimSuffix(line, "\r")))
		d.WriteString(strings.TrimRight("# "+printable, " ") + "\n")
	}
}

func (d *document) key(indent, key, value string) {
	line := strings.TrimRight(indent+key+": "+value, " ")
	if why := explanations[key]; why != "" && !d.explained[key] {
		d.explained[key] = true
		line = fmt.Sprintf("%-26s # %s", line, why)
	}
	d.WriteString(line + "\n")
}

func (d *document) station(s queueing.Station) {
	d.key(item, "name", name(s.Name))
	if s.Delay {
		d.key(member, "kind", "delay")
	}
	d.key(member, "demand", duration(s.Demand))
	if s.Visits > 0 {
		d.key(member, "visits", figure(s.Visits))
	}
	if len(s.Speeds) > 0 {
		speeds := make([]string, len(s.Speeds))
		for i, speed := range s.Speeds {
			speeds[i] = figure(speed)
		}
		d.key(member, "speeds", "["+strings.Join(speeds, ", ")+"]")
	} else if !s.Delay {
		d.servers(s)
	}
	if s.SCV != nil {
		d.key(member, "scv", figure(*s.SCV))
	}
	if s.Overlaps {
		d.key(member, "overlaps", "true")
	}
}

func (d *document) servers(s queueing.Station) {
	if s.Servers == 0 {
		s.Servers = 1
	}
	write := figure
	if s.Background > 0.99*s.Servers || s.Servers >= 1e6 { // what is left would be lost in rounding
		write = func(x float64) string { return strconv.FormatFloat(x, 'f', -1, 64) }
	}
	d.key(member, "servers", write(s.Servers))
	if s.Background > 1e-9 { // less is what a regression's rounding leaves
		d.key(member, "background", write(s.Background))
	}
}

func (d *document) classes(n queueing.Network) {
	var shares float64
	for _, c := range n.Classes {
		shares += c.Share
	}
	d.key("", "classes", "")
	for _, c := range n.Classes {
		d.key(item, "name", name(c.Name))
		switch {
		case shares == 0:
			d.key(member, "users", strconv.Itoa(c.Users))
		case c.Share == 0:
			d.key(member, "share", "0")
		default:
			d.key(member, "share", figure(max(smallest, c.Share/shares)))
		}
		if c.ThinkTime != nil {
			d.key(member, "think_time", duration(*c.ThinkTime))
		}
		if len(c.Demands) > 0 {
			d.key(member, "demands", "")
		}
		for _, s := range n.Stations {
			if demand, ok := c.Demands[s.Name]; ok {
				d.namedValue(member+"  ", name(s.Name), duration(demand))
			}
		}
	}
}

func (d *document) namedValue(indent, key, value string) {
	const longestPlainKey = 1000 // YAML looks only so far for the colon
	if len(key) > longestPlainKey {
		key = "? " + key + "\n" + indent
	}
	d.WriteString(indent + key + ": " + value + "\n")
}

var (
	plainName   = lazyregexp.New(`^[A-Za-z/][A-Za-z0-9_./-]*$`)
	yamlKeyword = lazyregexp.New(`^(?i:null|true|false|yes|no|on|off|y|n)$`)
)

// name quotes any text that YAML could take for something else. Go's escapes are all YAML's too.
func name(text string) string {
	if plainName.MatchString(text) && !yamlKeyword.MatchString(text) {
		return text
	}
	return strconv.Quote(text)
}

func figure(x float64) string { return strconv.FormatFloat(x, 'g', 6, 64) }

func duration(x float64) string {
	switch {
	case x == 0 || x >= 1 && x < 1e5:
		return figure(x) + "s"
	case x >= 1e-6 && x < 1:
		return figure(x*1e3) + "ms"
	}
	return figure(x)
}
