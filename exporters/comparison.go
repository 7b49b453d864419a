package exporters

import (
	"io"

	"github.com/oplawd/oplawd/exporters/internal/page"
	"github.com/oplawd/oplawd/exporters/internal/text"
	"github.com/oplawd/oplawd/internal/comparison"
)

// WriteComparisonText writes what changed for a terminal that is width columns wide, or 100 if width is not positive.
func WriteComparisonText(w io.Writer, r *comparison.Report, width int) error {
	_, err := io.WriteString(w, text.RenderComparison(r, textWidth(width)))
	return err
}

// WriteComparisonHTML writes what changed as one file that needs no network and no script.
func WriteComparisonHTML(w io.Writer, r *comparison.Report) error { return page.WriteComparison(w, r) }

// WriteComparisonJSON writes what changed as indented JSON.
func WriteComparisonJSON(w io.Writer, r *comparison.Report) error { return writeIndented(w, *r) }
