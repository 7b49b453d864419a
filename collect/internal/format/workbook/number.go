package workbook

import (
	"archive/zip"
	"encoding/xml"
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"
	"time"
)

// A numberFormat is what a cell's format says that its number is.
type numberFormat uint8

const (
	plainNumber numberFormat = iota
	percentage
	// date is days since 1899 or 1904, and clock a length of time in days.
	date
	clock
)

// readFormats returns the format of each style.
func readFormats(styles *zip.File) ([]numberFormat, error) {
	var sheet struct {
		Codes []struct {
			ID   int    `xml:"numFmtId,attr"`
			Code string `xml:"formatCode,attr"`
		} `xml:"numFmts>numFmt"`
		Styles []struct {
			ID int `xml:"numFmtId,attr"`
		} `xml:"cellXfs>xf"`
	}
	if err := walk(styles, func(e xml.StartElement, d *xml.Decoder) error { return d.DecodeElement(&sheet, &e) }); err != nil {
		return nil, err
	}
	// The formats that ECMA-376 builds in, by their numbers.
	byID := map[int]numberFormat{9: percentage, 10: percentage, 14: date, 15: date, 16: date, 17: date, 22: date, 18: clock, 19: clock, 20: clock, 21: clock, 45: clock, 46: clock, 47: clock}
	literal := regexp.MustCompile(`"[^"]*"|[\\_*].|\[[^\]hms][^\]]*\]|general|am/pm`)
	for _, c := range sheet.Codes {
		switch code := literal.ReplaceAllString(strings.ToLower(c.Code), ""); {
		case strings.Contains(code, "%"):
			byID[c.ID] = percentage
		case strings.ContainsAny(code, "yd"):
			byID[c.ID] = date
		case strings.ContainsAny(code, "hs"):
			byID[c.ID] = clock
		default:
			byID[c.ID] = plainNumber
		}
	}
	formats := make([]numberFormat, len(sheet.Styles))
	for i, style := range sheet.Styles {
		formats[i] = byID[style.ID]
	}
	return formats, nil
}

// A number shown as a time of day is a date if it is past firstDate (1927). None is past lastDate (2173).
const firstDate, lastDate = 10_000, 100_000

func (f numberFormat) show(x float64, from1904 bool) string {
	length := time.Duration(math.Round(x*86400e3)) * time.Millisecond
	switch {
	case f == percentage:
		return plainNumber.show(100*x, false) + "%"
	case f == plainNumber || !(x >= 0 && x < lastDate):
		// A spreadsheet keeps 15 digits; the rest is noise from binary.
		x, _ = strconv.ParseFloat(strconv.FormatFloat(x, 'g', 15, 64), 64)
		return strconv.FormatFloat(x, 'f', -1, 64)
	case f == clock && x < firstDate:
		return fmt.Sprintf("%d:%s", length/time.Hour, time.Time{}.Add(length).Format("04:05.999"))
	}
	origin := time.Date(1899, 12, 30, 0, 0, 0, 0, time.UTC)
	if from1904 {
		origin = time.Date(1904, 1, 1, 0, 0, 0, 0, time.UTC)
	}
	return origin.Add(length).Format("2006-01-02 15:04:05.999")
}
