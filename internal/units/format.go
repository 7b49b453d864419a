// Package units reads and writes quantities the way people do.
package units

import (
	"math"
	"strconv"
	"strings"
)

// Unknown stands for a figure that was not measured. NaN and the infinities are written as it.
const Unknown = "-"

func finite(x float64) bool { return !math.IsNaN(x) && !math.IsInf(x, 0) }

// Round returns x to three significant figures.
func Round(x float64) float64 {
	r, err := strconv.ParseFloat(strconv.FormatFloat(x, 'e', 2, 64), 64)
	if err != nil || r == 0 {
		return x + 0 // not -0
	}
	return r
}

// Number writes x to three significant figures: "0.125", "2", "12,300", "4.5M".
func Number(x float64) string {
	if !finite(x) {
		return Unknown
	}
	x = Round(x)
	switch size := math.Abs(x); {
	case size == 0:
		return "0"
	case size >= 1e15 || size < 1e-5:
		return strconv.FormatFloat(x, 'g', 3, 64)
	case size >= 1e12:
		return Number(x/1e12) + "T"
	case size >= 1e9:
		return Number(x/1e9) + "G"
	case size >= 1e6:
		return Number(x/1e6) + "M"
	case size >= 1e3:
		return Count(x)
	}
	return strconv.FormatFloat(x, 'f', -1, 64)
}

// Count writes a whole number with all its digits: "1,234,567".
func Count(x float64) string {
	if !finite(x) || math.Abs(x) >= 1e15 {
		return Number(x)
	}
	n := int64(math.Round(x))
	sign := ""
	if n < 0 {
		sign, n = "-", -n
	}
	s := strconv.FormatInt(n, 10)
	for i := len(s) - 3; i > 0; i -= 3 {
		s = s[:i] + "," + s[i:]
	}
	return sign + s
}

// Rate writes a number per second: "850/s".
func Rate(x float64) string {
	if !finite(x) {
		return Unknown
	}
	return Number(x) + "/s"
}

// Percent writes a ratio as a percentage with at most one decimal: "47.1%", "<0.1%".
func Percent(ratio float64) string {
	p := ratio * 100
	switch {
	case !finite(p):
		return Unknown
	case p > 0 && p < 0.05:
		return "<0.1%"
	case math.Abs(p) < 10:
		p = math.Round(p*10) / 10
	}
	return Number(p) + "%"
}

// Seconds writes a duration in the unit that suits it: "850 µs", "1.5 s", "20 min".
func Seconds(s float64) string {
	if !finite(s) {
		return Unknown
	}
	switch size := math.Abs(Round(s)); {
	case size == 0:
		return "0 s"
	case size < 1e-6:
		return Number(s*1e9) + " ns"
	case size < 1e-3:
		return Number(s*1e6) + " µs"
	case size < 1:
		return Number(s*1e3) + " ms"
	case size < 120:
		return Number(s) + " s"
	case size < 3600:
		return Number(s/60) + " min"
	case size < 2*86400:
		return Number(s/3600) + " h"
	}
	return Number(s/86400) + " d"
}

// Bytes writes a size in powers of 1024: "512 B", "1.5 MiB".
func Bytes(n float64) string {
	if !finite(n) {
		return Unknown
	}
	names := strings.Fields("B KiB MiB GiB TiB PiB")
	for len(names) > 1 && math.Abs(n) >= 1024 {
		n, names = n/1024, names[1:]
	}
	return Number(n) + " " + names[0]
}
