package collect

import (
	"fmt"
	"math"
	"strconv"
)

// A Value is a number that may be unknown. The zero Value is unknown, and so is
// any result that would be NaN or infinite, so a law reads like its formula.
type Value struct {
	// bits is the float's pattern XOR a NaN's, which makes the zero Value unknown in eight bytes.
	bits uint64
}

const nanBits = 0x7ff8000000000001

// Known returns x as a Value. NaN and the infinities give the unknown Value.
func Known(x float64) Value {
	if x-x != 0 {
		return Value{}
	}
	if x == 0 {
		x = 0 // not -0
	}
	return Value{math.Float64bits(x) ^ nanBits}
}

func (v Value) float() float64 { return math.Float64frombits(v.bits ^ nanBits) }

// IsKnown reports whether v holds a number.
func (v Value) IsKnown() bool { return v.bits != 0 }

// Get returns the number and whether there is one.
func (v Value) Get() (float64, bool) { return v.Or(0), v.IsKnown() }

// Or returns the number, or fallback if v is unknown.
func (v Value) Or(fallback float64) float64 {
	if !v.IsKnown() {
		return fallback
	}
	return v.float()
}

// Else returns v, or w if v is unknown.
func (v Value) Else(w Value) Value {
	if !v.IsKnown() {
		return w
	}
	return v
}

// Add returns v + w, which is unknown if either is.
func (v Value) Add(w Value) Value { return Known(v.float() + w.float()) }

// Sub returns v − w, which is unknown if either is.
func (v Value) Sub(w Value) Value { return Known(v.float() - w.float()) }

// Mul returns v · w, which is unknown if either is.
func (v Value) Mul(w Value) Value { return Known(v.float() * w.float()) }

// Div returns v / w, which is unknown if either is or if w is zero.
func (v Value) Div(w Value) Value { return Known(v.float() / w.float()) }

// Scale returns v · k.
func (v Value) Scale(k float64) Value { return Known(v.float() * k) }

// Equal reports whether v and w are the same number, or both unknown.
func (v Value) Equal(w Value) bool { return v == w }

// String returns the number, or a dash.
func (v Value) String() string {
	if !v.IsKnown() {
		return "-"
	}
	return strconv.FormatFloat(v.float(), 'g', -1, 64)
}

// MarshalJSON writes the number to 12 digits, which hides rounding in sums, or null.
func (v Value) MarshalJSON() ([]byte, error) {
	if !v.IsKnown() {
		return []byte("null"), nil
	}
	return strconv.AppendFloat(nil, v.float(), 'g', 12, 64), nil
}

// UnmarshalJSON reads a number or null.
func (v *Value) UnmarshalJSON(text []byte) error {
	if string(text) == "null" {
		*v = Value{}
		return nil
	}
	x, err := strconv.ParseFloat(string(text), 64)
	if err != nil {
		return fmt.Errorf("want a number or null: %w", err)
	}
	*v = Known(x)
	return nil
}
