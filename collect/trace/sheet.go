package trace

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/collect/internal/format/workbook"
	"github.com/oplawd/oplawd/internal/textfile"
)

// chooseSheet returns a sheet of a workbook as CSV: the one that the user named, or the first in a known format.
func (f *file) chooseSheet(start []byte, content io.Reader, options Options) (io.Reader, error) {
	book, err := workbook.Open(content)
	if errors.Is(err, workbook.ErrOtherZip) {
		return nil, refuseBinary(start)
	} else if err != nil {
		return nil, err
	}
	var quoted []string
	for _, name := range book.Sheets() {
		quoted = append(quoted, textfile.Quote(name))
	}
	sheets := strings.Join(quoted[:min(len(quoted), 20)], ", ")
	names := book.Sheets()
	if options.Sheet != "" {
		names = slices.DeleteFunc(slices.Clone(names), func(name string) bool { return !strings.EqualFold(name, options.Sheet) })
	}
	firstErr := fmt.Errorf("--sheet: there is no sheet %q, only %s", options.Sheet, sheets)
	for i, name := range names {
		text, err := book.CSV(name)
		if err == nil {
			_, _, err = detectFormat(text[:min(len(text), headSize)], options.Config, f.families)
		}
		if err == nil {
			if len(names) > 1 {
				f.notes = append(f.notes, collect.Note{Code: "sheet-chosen", Message: fmt.Sprintf(
					"Of the sheets in %s (%s), %s was read; --sheet chooses another.", f.name, sheets, textfile.Quote(name))})
			}
			return bytes.NewReader(text), nil
		}
		if i == 0 {
			firstErr = fmt.Errorf("sheet %s: %w", textfile.Quote(name), err)
		}
	}
	return nil, firstErr
}
