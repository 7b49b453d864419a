package recording

import (
	"math"
	"strconv"
)

// A decimal is digits / 10^places. Changes are taken between decimals, not floats, so that
// they are short (0.05, not 0.049999999999272404) and yet give back every bit.
type decimal struct {
	digits int64
	places int
}

const maxPlaces = 18

var powersOfTen = [maxPlaces + 1]int64{1, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15, 1e16, 1e17, 1e18}

// toDecimal returns the shortest decimal that reads back as x, if one fits.
func toDecimal(x float64) (decimal, bool) {
	if !(math.Abs(x) < 1e18) || x == 0 && math.Signbit(x) || x != 0 && math.Abs(x) < 1e-18 {
		return decimal{}, false
	}
	if n := int64(x); float64(n) == x {
		return decimal{digits: n}, true
	}
	var buf [48]byte
	d, rest, ok := cutDecimal(strconv.AppendFloat(buf[:0], x, 'f', -1, 64))
	return d, ok && len(rest) == 0
}

// cutDecimal reads a number without an exponent from the start of text.
func cutDecimal(text []byte) (d decimal, rest []byte, ok bool) {
	start := 0
	if len(text) > 0 && text[0] == '-' {
		start = 1
	}
	i, point := start, -1
	for ; i < len(text); i++ {
		if c := text[i] - '0'; c <= 9 {
			if d.digits >= 1e17 {
				return d, text, false
			}
			d.digits = d.digits*10 + int64(c)
		} else if text[i] == '.' && point < 0 {
			point = i
		} else {
			break
		}
	}
	if point >= 0 {
		d.places = i - point - 1
	}
	if start == 1 {
		d.digits = -d.digits
	}
	return d, text[i:], i > start && point != start && d.places <= maxPlaces
}

// plus returns d + e without trailing zeros, if it fits.
func (d decimal) plus(e decimal) (decimal, bool) {
	if d.places < e.places {
		d, e = e, d
	}
	if shift := d.places - e.places; shift > 0 {
		if limit := powersOfTen[maxPlaces-shift]; e.digits >= limit || e.digits <= -limit {
			return decimal{}, false
		}
		e.digits *= powersOfTen[shift]
	}
	d.digits += e.digits
	for d.places > 0 && d.digits%10 == 0 {
		d.digits /= 10
		d.places--
	}
	return d, -1e18 < d.digits && d.digits < 1e18
}

// changeTo returns what must be added to d to give e, if that can be done without overflow.
func (d decimal) changeTo(e decimal) (decimal, bool) {
	change, ok := e.plus(decimal{-d.digits, d.places})
	if !ok {
		return decimal{}, false
	}
	back, ok := d.plus(change)
	return change, ok && back == e
}

// float returns the nearest float.
func (d decimal) float() float64 {
	if d.places == 0 {
		return float64(d.digits)
	}
	if -1<<53 < d.digits && d.digits < 1<<53 {
		return float64(d.digits) / float64(powersOfTen[d.places]) // both are exact, so there is one rounding
	}
	var buf [24]byte
	x, _ := strconv.ParseFloat(string(d.appendTo(buf[:0])), 64)
	return x
}

func (d decimal) appendTo(out []byte) []byte {
	if d.places == 0 {
		return strconv.AppendInt(out, d.digits, 10)
	}
	if d.digits < 0 {
		out, d.digits = append(out, '-'), -d.digits
	}
	unit := powersOfTen[d.places]
	out = strconv.AppendInt(out, d.digits/unit, 10)
	point := len(out)
	out = strconv.AppendInt(out, unit+d.digits%unit, 10) // the leading 1 holds the place of the point
	out[point] = '.'
	return out
}
