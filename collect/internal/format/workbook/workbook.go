// Package workbook turns the sheets of an xlsx file into CSV.
//
// The cells come from xlsxreader, which unlike excelize costs the daemon next to nothing at start-up. It knows no
// percentages and cuts times short, so it is given no styles, and the number formats are applied here.
package workbook

import (
	"archive/zip"
	"bytes"
	"encoding/csv"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"

	"github.com/thedatashed/xlsxreader"
)

const (
	// maxPacked bounds the file, which is held in memory, and maxUnpacked the XML in it.
	maxPacked   = 64 << 20
	maxUnpacked = 512 << 20
	// These are Excel's own limit on rows, and that of a CSV record on columns.
	maxRows    = 1 << 20
	maxColumns = 4096
)

// ErrOtherZip is returned for a zip archive that is no workbook.
var ErrOtherZip = errors.New("not a workbook")

// A Book is an open workbook.
type Book struct {
	cells   *xlsxreader.XlsxFileCloser
	formats []numberFormat
	// from1904 is set where dates count from 1904, as in old Excel for the Mac.
	from1904 bool
}

func damaged(err error) error {
	return fmt.Errorf("the workbook (xlsx) is damaged or cut short (%w); save it again, or as CSV", err)
}

// Open reads a workbook.
func Open(r io.Reader) (*Book, error) {
	packed, err := io.ReadAll(io.LimitReader(r, maxPacked+1))
	if err != nil {
		return nil, err
	}
	archive, err := zip.NewReader(bytes.NewReader(packed), int64(len(packed)))
	isBook := func(f *zip.File) bool { return f.Name == "xl/workbook.xml" }
	switch start := packed[:min(len(packed), 4<<10)]; {
	case err == nil && !slices.ContainsFunc(archive.File, isBook), err != nil && !bytes.Contains(start, []byte("xl/")) && !bytes.Contains(start, []byte("[Content_Types]")):
		return nil, ErrOtherZip
	case len(packed) > maxPacked:
		return nil, errors.New("a workbook may have at most 64 MiB; save the sheet as CSV")
	case err != nil:
		return nil, damaged(err)
	}
	var unpacked uint64
	for _, f := range archive.File {
		if unpacked += min(f.UncompressedSize64, maxUnpacked+1); unpacked > maxUnpacked {
			return nil, errors.New("a workbook may unpack to at most 512 MiB; save the sheet as CSV")
		}
	}
	b := &Book{}
	if err := b.open(archive.File); err != nil {
		return nil, damaged(err)
	}
	return b, nil
}

func (b *Book) open(files []*zip.File) error {
	plain, err := noStyles()
	if err != nil {
		return err
	}
	parts := &zip.ReadCloser{Reader: zip.Reader{File: []*zip.File{plain}}}
	for _, f := range files {
		switch name := strings.ToLower(f.Name); {
		case name == plain.Name:
			b.formats, err = readFormats(f)
		case name == "xl/workbook.xml":
			err = walk(f, func(e xml.StartElement, _ *xml.Decoder) error {
				b.from1904 = b.from1904 || attribute(e, "date1904") == "1" || attribute(e, "date1904") == "true"
				return nil
			})
		case strings.HasSuffix(name, "sharedstrings.xml"):
			err = walk(f, func(e xml.StartElement, _ *xml.Decoder) error { return checkCount(e) })
		}
		if parts.File = append(parts.File, f); err != nil {
			return err
		}
	}
	b.cells, err = xlsxreader.OpenReaderZip(parts)
	return err
}

// checkCount refuses a number of strings for which the library would ask for all memory.
func checkCount(e xml.StartElement) error {
	for _, name := range []string{"count", "uniqueCount"} {
		if n, err := strconv.ParseUint(attribute(e, name), 10, 64); attribute(e, name) != "" && (err != nil || n > maxUnpacked/16) {
			return errors.New("its number of strings is impossible")
		}
	}
	return nil
}

// noStyles returns a part that the library finds before the workbook's own styles.
func noStyles() (*zip.File, error) {
	var packed bytes.Buffer
	w := zip.NewWriter(&packed)
	part, err := w.CreateHeader(&zip.FileHeader{Name: "xl/styles.xml"})
	if err != nil {
		return nil, err
	}
	_, err = io.WriteString(part, "<styleSheet/>")
	if err = errors.Join(err, w.Close()); err != nil {
		return nil, err
	}
	archive, err := zip.NewReader(bytes.NewReader(packed.Bytes()), int64(packed.Len()))
	if err != nil {
		return nil, err
	}
	return archive.File[0], nil
}

// walk visits every element of a part, and fails if the part is damaged, which the library passes over.
func walk(f *zip.File, visit func(xml.StartElement, *xml.Decoder) error) error {
	r, err := f.Open()
	if err != nil {
		return err
	}
	defer r.Close()
	for decoder := xml.NewDecoder(r); ; {
		token, err := decoder.Token()
		if errors.Is(err, io.EOF) {
			return nil
		}
		if e, ok := token.(xml.StartElement); ok {
			err = visit(e, decoder)
		}
		if err != nil {
			return err
		}
	}
}

func attribute(e xml.StartElement, name string) (value string) {
	for _, a := range e.Attr {
		if a.Name.Local == name {
			value = a.Value
		}
	}
	return value
}

// Sheets returns the names of the sheets, in order.
func (b *Book) Sheets() []string { return b.cells.Sheets }

// formatsIn returns the format of each cell that is not a plain number, by its place: "B2".
func (b *Book) formatsIn(sheet *zip.File) (map[string]numberFormat, error) {
	formats, shared := map[string]numberFormat{}, false
	return formats, walk(sheet, func(e xml.StartElement, decoder *xml.Decoder) error {
		switch e.Name.Local {
		case "c":
			shared = attribute(e, "t") == "s"
			if style, err := strconv.Atoi(attribute(e, "s")); err == nil && style >= 0 && style < len(b.formats) && b.formats[style] != plainNumber {
				formats[attribute(e, "r")] = b.formats[style]
			}
		case "v":
			var value string
			if err := decoder.DecodeElement(&value, &e); err != nil || shared && strings.Contains(value, "-") {
				return errors.Join(err, errors.New("a cell cannot be read"))
			}
		}
		return nil
	})
}

// CSV returns a sheet with its rows on the lines of their numbers, and numbers in full however they are shown.
func (b *Book) CSV(name string) ([]byte, error) {
	sheet := b.cells.GetSheetFileForSheetName(name)
	if sheet == nil {
		return nil, errors.New("there is no such sheet")
	}
	formats, err := b.formatsIn(sheet)
	var text bytes.Buffer
	if err != nil {
		return nil, damaged(err)
	}
	w, line := csv.NewWriter(&text), 0
	for row := range b.cells.ReadRows(name) { // to its end, which ends the library's goroutine
		if err != nil {
			continue
		}
		for line++; line < min(row.Index, maxRows); line++ {
			text.WriteByte('\n')
		}
		err = errors.Join(row.Error, w.Write(b.record(row, formats)))
		if w.Flush(); text.Len() > maxUnpacked {
			err = errors.New("it comes to more than 512 MiB")
		}
	}
	if err != nil {
		return nil, damaged(err)
	}
	return text.Bytes(), nil
}

func (b *Book) record(row xlsxreader.Row, formats map[string]numberFormat) (record []string) {
	for _, cell := range row.Cells {
		for len(record) < min(cell.ColumnIndex(), maxColumns) {
			record = append(record, "")
		}
		value := strings.Join(strings.FieldsFunc(cell.Value, func(c rune) bool { return c == '\n' || c == '\r' }), " ")
		if x, err := strconv.ParseFloat(value, 64); err == nil && cell.Type == xlsxreader.TypeNumerical {
			value = formats[cell.Column+strconv.Itoa(cell.Row)].show(x, b.from1904)
		} else if cell.Type == xlsxreader.TypeBoolean {
			value = strconv.FormatBool(value == "1")
		}
		record = append(record, value)
	}
	return record
}
