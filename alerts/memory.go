package alerts

import (
	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/config"
)

func findShortage(s *analyze.Status, _ *config.Alerts) finding {
	switch {
	case s.Shortage == nil:
		return absent
	case s.Shortage.Easing:
		return lingering
	default:
		return present
	}
}

func describeShortage(s *analyze.Status, _ *config.Alerts) (station, message string) {
	return s.Shortage.Name, s.Shortage.Message
}

func kills(s *analyze.Status) float64 { return s.Shortage.Kills }
