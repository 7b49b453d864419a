package page

import (
	"html/template"
	"slices"
	"strings"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/exporters/internal/present"
	"github.com/oplawd/oplawd/internal/units"
)

// capacityUsed is the label of the load ratio, wherever the page shows it.
const capacityUsed = "Capacity used"

// unbrokenColumns is the longest part of a name that fits beside the figures of a table on a phone.
const unbrokenColumns = 18

// wholeName returns a name for a table's cell. A line may break after a slash or at a space, and elsewhere only in a part that is too long for a phone.
func wholeName(name string) template.HTML {
	name = units.Printable(name)
	if units.Width(name) <= unbrokenColumns && !strings.Contains(name, "-") {
		return template.HTML(template.HTMLEscapeString(name))
	}
	parts := strings.SplitAfter(name, "/")
	for i, part := range parts {
		switch parts[i] = template.HTMLEscapeString(part); {
		case slices.ContainsFunc(strings.Fields(part), func(word string) bool { return units.Width(word) > unbrokenColumns }):
			parts[i] = `<span class="long">` + parts[i] + "</span>"
		case !strings.Contains(part, " "): // a browser would break it at a hyphen
			parts[i] = `<span class="unbroken">` + parts[i] + "</span>"
		}
	}
	return template.HTML(strings.Join(parts, "<wbr>"))
}

// loadInWords writes a load in users if it is closed, and else in requests a second.
func loadInWords(closed bool, load collect.Value) string {
	users, known := load.Get()
	switch {
	case !closed || !known:
		return present.Rate(load)
	case users < 1.5:
		return "1 user"
	}
	return units.Count(users) + " users"
}

// A noteList is notes in order of importance, of which More are folded.
type noteList struct{ Shown, More []collect.Note }

func foldNotes(notes []collect.Note) noteList {
	n := min(len(notes), present.LeadingCaveats)
	return noteList{notes[:n], notes[n:]}
}
