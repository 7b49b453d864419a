package units

import "math"

// RoughPercent writes an estimated ratio as a whole percentage, which is all that it is good for: "47%", "0.3%".
func RoughPercent(ratio float64) string {
	if math.Abs(ratio) >= 0.01 {
		ratio = math.Round(ratio*100) / 100
	}
	return Percent(ratio)
}
