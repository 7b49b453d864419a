package plot

import (
	"strings"

	"github.com/oplawd/oplawd/internal/units"
)

const (
	// boldClass is the one class of label that the page sets in bold.
	boldClass = "here"
	// boldGrowth is how much wider a line of DejaVu Sans is in bold, rounded up.
	boldGrowth = 1.15
)

// TextWidth returns the pixels to keep free for plain 12px text.
func TextWidth(text string) float64 { return textWidth("", text) }

// textWidth returns the pixels to keep free for a label. The reader's browser chooses the font,
// so this allows for the widest.
func textWidth(class, text string) float64 {
	width := 0.0
	for _, r := range text {
		width += characterWidth(r)
	}
	if class == boldClass {
		return width * boldGrowth
	}
	return width
}

// characterWidths are the pixels that Chromium gives a character of 12px DejaVu Sans,
// a very wide font that Linux falls back on.
var characterWidths = []struct {
	characters string
	pixels     float64
}{
	{"'ijl", 3.3}, {"IJ", 3.5}, {" ,.", 3.8}, {"/:;\\|", 4}, {"f", 4.2}, {"-", 4.3}, {"()[]t", 4.7}, {"!", 4.8},
	{"r", 4.9}, {"\"", 5.5}, {"*_`", 6}, {"sz", 6.3}, {"?", 6.4}, {"c", 6.6}, {"L", 6.7}, {"Fk", 6.9},
	{"vxy", 7.1}, {"P", 7.2}, {"TYo", 7.3}, {"ae", 7.4}, {"$0123456789ESbdghnpqu{}", 7.6}, {"K", 7.9}, {"ABVXZ", 8.2}, {"R", 8.3},
	{"C", 8.4}, {"U", 8.8}, {"HN", 9}, {"D", 9.2}, {"G", 9.3}, {"&OQ", 9.4}, {"w", 9.8}, {"#+<=>^~", 10.1},
	{"M", 10.4}, {"%", 11.4}, {"m", 11.7}, {"W", 11.9}, {"@…", 12},
}

func characterWidth(r rune) float64 {
	for _, group := range characterWidths {
		if strings.ContainsRune(group.characters, r) {
			return group.pixels
		}
	}
	// Any other letter counts as a broad capital, and an ideograph as a square.
	const capital, square = 9.4, 12
	return min(float64(units.Width(string(r)))*capital, square)
}
