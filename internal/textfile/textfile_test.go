package textfile

import (
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strings"
	"testing"
	"testing/iotest"
	"time"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

func decodeAll(t *testing.T, r io.Reader) string {
	t.Helper()
	text, err := io.ReadAll(Decode(r))
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

func TestDecode(t *testing.T) {
	want := strings.Repeat("café;12 µs;3 €\n", 1000)
	for name, e := range map[string]encoding.Encoding{
		"UTF-8":              unicode.UTF8,
		"UTF-8 with a mark":  unicode.UTF8BOM,
		"UTF-16LE":           unicode.UTF16(unicode.LittleEndian, unicode.UseBOM),
		"UTF-16BE":           unicode.UTF16(unicode.BigEndian, unicode.UseBOM),
		"UTF-16LE, unmarked": unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM),
		"UTF-16BE, unmarked": unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM),
		"UTF-32LE":           utf32.UTF32(utf32.LittleEndian, utf32.UseBOM),
		"UTF-32BE, unmarked": utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM),
		"Windows-1252":       charmap.Windows1252,
	} {
		saved, err := e.NewEncoder().String(want)
		if err != nil {
			t.Fatal(err)
		}
		if decodeAll(t, strings.NewReader(saved)) != want || decodeAll(t, iotest.OneByteReader(strings.NewReader(saved))) != want {
			t.Errorf("%s was misread", name)
		}
	}
}

func TestOnlyLoneCRsEndLines(t *testing.T) {
	for saved, want := range map[string]string{"a\rb\r": "a\nb\n", "a\r\nb\r\n": "a\r\nb\r\n", "a\rb\nc\n": "a\rb\nc\n"} {
		if got := decodeAll(t, strings.NewReader(saved)); got != want {
			t.Errorf("Decode(%q) = %q, want %q", saved, got, want)
		}
	}
}

func TestDecodeKeepsAnError(t *testing.T) {
	text, err := io.ReadAll(Decode(io.MultiReader(strings.NewReader("a\n"), iotest.ErrReader(io.ErrUnexpectedEOF))))
	if string(text) != "a\n" || !errors.Is(err, io.ErrUnexpectedEOF) {
		t.Errorf("got %q, %v", text, err)
	}
}

func TestLines(t *testing.T) {
	longest := strings.Repeat("x", MaxLine)
	lines := NewLines(strings.NewReader("a\r\n\n" + longest + longest + "x\n" + longest + "\n\uFEFFb\r\r\nc\x1a"))
	var got []string
	for lines.Scan() {
		got = append(got, fmt.Sprintf("%d:%d:%t:%t", lines.Number(), len(lines.Bytes()), lines.TooLong(), lines.Unfinished()))
	}
	want := []string{"1:1:false:false", "2:0:false:false", "3:0:true:false", "4:1048576:false:false", "5:1:false:false", "6:1:false:true"}
	if !slices.Equal(got, want) || lines.Err() != nil {
		t.Errorf("got %v, %v; want %v", got, lines.Err(), want)
	}
}

func startsWithName(cells []string) bool { return Key(cells[0]) == "name" }

func TestReadingAllocatesNothingPerLine(t *testing.T) {
	csv, err := NewCSV(Decode(strings.NewReader("name,n\n"+strings.Repeat("\"a \"\"b\"\"\",12\n", 100_000))), startsWithName)
	if err != nil {
		t.Fatal(err)
	}
	if n := testing.AllocsPerRun(50_000, func() { csv.Scan() }); n > 0 {
		t.Errorf("%v allocations a record", n)
	}
}

func TestCSV(t *testing.T) {
	for _, c := range []struct {
		text, want string
		mark       DecimalMark
	}{
		{"name,n\na,1.5\n", `2["a" "1.5"]`, DecimalPoint},
		{"sep=;\nA \"title\n\nName;n\n;\na;1,5\nName;n\nb;\n", `6["a" "1,5"]8["b" ""]`, DecimalComma},
		{"name\tn\n\t1,200\n", `2["" "1,200"]`, UnknownMark},
		{"name\tn\na\t1.200\n", `2["a" "1.200"]`, UnknownMark},
		{"name\tn\n3600\t1.200\n", `2["3600" "1.200"]`, DecimalPoint},
		{"name;n\n3600;1,200\n", `2["3600" "1,200"]`, DecimalComma},
		{"name;n\na;1.200\nb;1.200,5\n", `2["a" "1.200"]3["b" "1.200,5"]`, DecimalComma},
		{"name | n\n---|---\n a\u00a0| 2\n", `3["a" "2"]`, DecimalPoint},
		{"name    n\n  a   2  \n", `2["a" "2"]`, DecimalPoint},
		{"name,n\n \"a,\"\"b\"\"\r\nc\" ,2\nd\"e,3\n", `2["a,\"b\"\nc" "2"]4["d\"e" "3"]`, DecimalPoint},
		{"name,n\n\"a,1\nb,2\n", `2[]a quote is never closed`, DecimalPoint},
	} {
		csv, err := NewCSV(strings.NewReader(c.text), startsWithName)
		if err != nil {
			t.Fatalf("%q: %v", c.text, err)
		}
		got := ""
		for csv.Scan() {
			if got += fmt.Sprintf("%d%q", csv.Number(), Strings(csv.Cells())); csv.Fault() != nil {
				got += csv.Fault().Error()
			}
		}
		if got != c.want || csv.Decimal != c.mark {
			t.Errorf("%q: got %s with mark %q, want %s with %q", c.text, got, csv.Decimal, c.want, c.mark)
		}
	}
}

func TestParseNumber(t *testing.T) {
	for text, want := range map[string]float64{
		"12": 12, "+1.5": 1.5, "1,5": 1.5, "0,125": 0.125, ".5": 0.5, "5.": 5, "−2": -2, "1,2E+3": 1200, "'7": 7, "1234,567": 1234.567,
		"1,234.5": 1234.5, "1.234,5": 1234.5, "1 234": 1234, "1\u202f234,5": 1234.5, "1'234.5": 1234.5, "1,234,567": 1234567, "12,34,567": 1234567,
	} {
		if got, err := ParseNumber(text, UnknownMark); err != nil || got != want {
			t.Errorf("ParseNumber(%q) = %v, %v; want %v", text, got, err, want)
		}
	}
	for _, text := range []string{"", "-", "NaN", "Inf", "0x10", "1e999", "1,2,3", "1 2", "12.03.2026", "1.5 s", "--1"} {
		if got, err := ParseNumber(text, DecimalPoint); err == nil {
			t.Errorf("ParseNumber(%q) = %v", text, got)
		}
	}
	fraction, _ := ParseNumber("1,234", DecimalComma)
	thousands, _ := ParseNumber("1,234", DecimalPoint)
	if _, err := ParseNumber("1,234", UnknownMark); !errors.Is(err, ErrAmbiguous) || fraction != 1.234 || thousands != 1234 {
		t.Errorf("1,234 gave %v, %v and %v", fraction, thousands, err)
	}
}

func TestDates(t *testing.T) {
	want := time.Date(2026, 3, 25, 14, 5, 0, 0, time.UTC)
	for _, text := range []string{
		"2026-03-25T14:05:00Z", "2026-03-25 16:05:00+02:00", "2026-03-25t14:05:00z", "2026-03-25T09:05-0500", "2026/3/25 14:05",
		"2026-03-25 14:05:00 UTC", "2026-03-25 15:05:00 +0100 CET", "25.03.2026 14:05", "25/03/26 14:05:00", "3/25/2026 2:05 PM",
		"25-Mar-2026 14:05:00.000", "March 25th, 2026 at 2:05pm", "Wed, 25 Mar 2026 14:05:00 GMT", "Wed Mar 25 14:05:00 UTC 2026",
		"25. März 2026 14:05", "25/Mar/2026:14:05:00 +0000", "2026年3月25日 14:05", "20260325T140500Z", "20260325140500",
		"1774447500", "1774447500000", "1,774,447,500", "1774447500000000000",
	} {
		if got, err := new(Dates).Parse(text); err != nil || !got.Equal(want) {
			t.Errorf("Parse(%q) = %v, %v", text, got, err)
		}
	}
	for _, text := range []string{"", "soon", "14:05", "2026-02-30", "2026-03-25 25:00", "13/13/2026", "42"} {
		if got, err := new(Dates).Parse(text); err == nil {
			t.Errorf("Parse(%q) = %v", text, got)
		}
	}
}

func TestDayAndMonthAreNotGuessed(t *testing.T) {
	var dates Dates
	if _, err := dates.Parse("01/02/2026"); !errors.Is(err, ErrAmbiguous) || !strings.Contains(err.Error(), "--date-order") {
		t.Fatalf("error = %v", err)
	}
	dates.Learn("13/02/2026")
	if got, _ := dates.Parse("01/02/2026"); got.Month() != time.February || !dates.Zoneless {
		t.Errorf("got %v, zoneless %t", got, dates.Zoneless)
	}
	if _, err := dates.Parse("02/14/2026"); err == nil {
		t.Error("a file may not change its order")
	}
}

func TestBadLines(t *testing.T) {
	bad := BadLines{Name: "a.log"}
	for line := 1; line <= 4; line++ {
		bad.Good()
		bad.Add(2*line, ErrTooLong)
	}
	message := bad.Notes()[0].Message
	if bad.Err() != nil || !strings.Contains(message, "4 of 8") || !strings.Contains(message, "a.log:6") || strings.Contains(message, "a.log:8") {
		t.Errorf("got %q, %v", message, bad.Err())
	}
	if bad.Add(9, ErrTooLong); bad.Err() == nil {
		t.Error("a mostly bad file is no error")
	}
}

func FuzzText(f *testing.F) {
	f.Add("name;n\n\"a\"\"\";1.234,5\n25. März 2026 2:05 pm +01:00;1e3\n")
	f.Add("\xff\xfen\x00a\x00m\x00e\x00,\x00n\x00\r\x001\x00")
	f.Fuzz(func(t *testing.T, saved string) {
		text := decodeAll(t, strings.NewReader(saved))
		if !utf8.ValidString(text) {
			t.Fatalf("Decode gave %q", text)
		}
		csv, err := NewCSV(strings.NewReader(text), func([]string) bool { return true })
		for err == nil && csv.Scan() {
			for _, cell := range Strings(csv.Cells()) {
				if x, _ := ParseNumber(cell, csv.Decimal); math.IsNaN(x) || math.IsInf(x, 0) {
					t.Fatalf("ParseNumber(%q) = %v", cell, x)
				}
				new(Dates).Learn(cell)
				CutBracket(cell)
			}
		}
	})
}
