package prometheus

import (
	"fmt"
	"strconv"
)

// maxParts bounds the queries for one name in each read.
const maxParts = 64

// A part is a share of one name's series. The zero part is all of them.
type part struct {
	matchers string
	// nextCut is the first of cuts that may divide it further.
	nextCut int
}

// A cut divides series in two: those whose label matches the pattern, and the rest. So no series is missed,
// and none is read twice, whatever values come later. A listing of the values might itself be over the limit.
type cut struct{ label, pattern string }

// cuts go by the characters at the end of a value, before any port, since that is where names and addresses differ most.
// Namespaces come first, as a store finds those fastest.
func cuts() (all []cut) {
	// Each has the digits and letters with one bit of their code set, so that together they tell most apart.
	classes := []string{"13579acegikmoqsuwy", "2367bcfgjknorsvwz", "4-7d-gl-ot-w", "89h-ox-z"}
	for _, label := range []string{"namespace", "pod", "instance"} {
		for fromEnd := range 3 {
			for _, class := range classes {
				pattern := fmt.Sprintf("[^:]*[%s][^:]{%d}(:[0-9]+)?", class, fromEnd)
				all = append(all, cut{label, pattern})
			}
		}
	}
	return all
}

// A fit is how a server answers for a part.
type fit int

const (
	empty fit = iota
	fits
	tooLarge
)

// divide returns up to most parts that all fit, and together make up one that is too large. If it finds no such parts, it returns none.
func divide(whole part, most int, try func(part) (fit, error)) ([]part, error) {
	all := cuts()
	var done []part
	for todo := []part{whole}; len(todo) > 0; {
		p := todo[len(todo)-1]
		if todo = todo[:len(todo)-1]; p.nextCut == len(all) || len(done)+len(todo)+2 > most {
			return nil, nil
		}
		c := all[p.nextCut]
		p.nextCut++
		var small, large []part
		nothing := false
		for _, operator := range []string{"=~", "!~"} {
			half := part{joinMatchers(p.matchers, c.label+operator+strconv.Quote(c.pattern)), p.nextCut}
			switch outcome, err := try(half); {
			case err != nil:
				return nil, err
			case outcome == tooLarge:
				large = append(large, half)
			default:
				small, nothing = append(small, half), nothing || outcome == empty
			}
		}
		if nothing && len(large) > 0 { // the cut divides nothing here, and would cost a query in every read
			small, large = nil, []part{p}
		}
		done, todo = append(done, small...), append(todo, large...)
	}
	return done, nil
}
