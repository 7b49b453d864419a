package units

import "strings"

// A Table aligns text in columns. The zero Table is ready, and aligns every column left.
type Table struct {
	// Indent starts every line.
	Indent string
	// Align has a letter per column: 'r' for right, and anything else for left.
	Align string
	rows  [][]string
}

// Row adds a row; a heading is just the first. Cells are made Printable.
func (t *Table) Row(cells ...string) {
	row := make([]string, len(cells))
	for i, c := range cells {
		row[i] = Printable(c)
	}
	t.rows = append(t.rows, row)
}

// String returns the table, two spaces between columns and a newline after each row.
func (t *Table) String() string {
	var widths []int
	for _, row := range t.rows {
		for i, c := range row {
			if i == len(widths) {
				widths = append(widths, 0)
			}
			widths[i] = max(widths[i], Width(c))
		}
	}
	var b strings.Builder
	for _, row := range t.rows {
		line := t.Indent
		for i, c := range row {
			pad := strings.Repeat(" ", widths[i]-Width(c))
			if i < len(t.Align) && t.Align[i] == 'r' {
				line += pad + c + "  "
			} else {
				line += c + pad + "  "
			}
		}
		b.WriteString(strings.TrimRight(line, " ") + "\n")
	}
	return b.String()
}
