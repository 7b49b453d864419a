package workbook

import (
	"archive/zip"
	"bytes"
	"errors"
	"io"
	"strings"
	"testing"
)

const (
	styles = `<styleSheet><numFmts><numFmt numFmtId="164" formatCode="yyyy\-mm\-dd\ hh:mm"/><numFmt numFmtId="165" formatCode="0.0&quot; days&quot;;[Red]0"/></numFmts>` +
		`<cellXfs><xf numFmtId="0"/><xf numFmtId="9"/><xf numFmtId="164"/><xf numFmtId="21"/><xf numFmtId="165"/></cellXfs></styleSheet>`
	shared = `<sst count="1"><si><r><t>CPU, </t></r><r><t>busy</t></r></si></sst>`
	sheet  = `<worksheet><sheetData><row r="2"><c r="B2" t="s"><v>0</v></c><c r="C2" t="inlineStr"><is><t>a&#10;b</t></is></c></row>` +
		`<row r="3"><c r="A3" s="2"><v>46027.334027777775</v></c><c r="B3" s="1"><v>0.47</v></c><c r="C3" s="3"><v>0.0625</v></c>` +
		`<c r="D3" s="4"><v>1.7676E+12</v></c><c r="E3" t="b"><v>1</v></c><c r="F3" s="1" t="e"><v>#N/A</v></c></row></sheetData></worksheet>`
)

func pack(t testing.TB, parts map[string]string) io.Reader {
	var packed bytes.Buffer
	w := zip.NewWriter(&packed)
	for name, text := range parts {
		part, err := w.CreateHeader(&zip.FileHeader{Name: name})
		if err != nil {
			t.Fatal(err)
		}
		if _, err := io.WriteString(part, text); err != nil {
			t.Fatal(err)
		}
	}
	if err := w.Close(); err != nil {
		t.Fatal(err)
	}
	return &packed
}

func convert(t testing.TB, styles, shared, sheet string) (string, error) {
	book, err := Open(pack(t, map[string]string{
		"xl/workbook.xml":            `<workbook xmlns:r="http://schemas.openxmlformats.org/officeDocument/2006/relationships"><sheets><sheet name="Runs" r:id="a"/></sheets></workbook>`,
		"xl/_rels/workbook.xml.rels": `<Relationships><Relationship Id="a" Target="worksheets/sheet1.xml"/></Relationships>`,
		"xl/styles.xml":              styles, "xl/sharedStrings.xml": shared, "xl/worksheets/sheet1.xml": sheet,
	}))
	if err != nil {
		return "", err
	}
	text, err := book.CSV("Runs")
	return string(text), err
}

func TestSheetAsCSV(t *testing.T) {
	const want = "\n,\"CPU, busy\",a b\n2026-01-05 08:01:00,47%,1:30:00,1767600000000,true,#N/A\n"
	if got, err := convert(t, styles, shared, sheet); got != want || err != nil {
		t.Errorf("got %q, %v; want %q", got, err, want)
	}
}

func TestDamage(t *testing.T) {
	for name, parts := range map[string][2]string{
		"cut short":           {shared, sheet[:len(sheet)/2]},
		"no such string":      {shared, strings.Replace(sheet, "<v>0</v>", "<v>-1</v>", 1)},
		"a count past belief": {strings.Replace(shared, `"1"`, `"99999999999"`, 1), sheet},
	} {
		if _, err := convert(t, styles, parts[0], parts[1]); err == nil || !strings.Contains(err.Error(), "damaged") {
			t.Errorf("%s: %v", name, err)
		}
	}
	if _, err := Open(pack(t, map[string]string{"access.log": ""})); !errors.Is(err, ErrOtherZip) {
		t.Error(err)
	}
}

func FuzzWorkbook(f *testing.F) {
	f.Add(styles, shared, sheet)
	f.Fuzz(func(t *testing.T, styles, shared, sheet string) {
		if text, err := convert(t, styles, shared, sheet); err == nil && text != "" && !strings.HasSuffix(text, "\n") {
			t.Errorf("%q does not end its last row", text)
		}
	})
}
