package exporters

import (
	"io"

	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/exporters/internal/page"
	"github.com/oplawd/oplawd/exporters/internal/text"
)

// WritePlanText writes a plan for a terminal that is width columns wide, or 100 if width is not positive.
func WritePlanText(w io.Writer, p analyze.Plan, width int) error {
	_, err := io.WriteString(w, text.RenderPlan(&p, textWidth(width)))
	return err
}

// WritePlanHTML writes a plan as one file that needs no network and no script. The source gives the calls for its map.
func WritePlanHTML(w io.Writer, p analyze.Plan, src Source) error { return page.WritePlan(w, &p, src) }

// WritePlanJSON writes a plan as indented JSON. A list with nothing in it is [], never null.
func WritePlanJSON(w io.Writer, p analyze.Plan) error {
	p.FrontDoors, p.Workloads, p.Order = notNil(p.FrontDoors), notNil(p.Workloads), notNil(p.Order)
	p.Blockers, p.Caveats = notNil(p.Blockers), notNil(p.Caveats)
	return writeIndented(w, p)
}
