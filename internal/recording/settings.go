package recording

import (
	"encoding/json"
	"fmt"
	"time"

	"go.yaml.in/yaml/v3"

	"github.com/oplawd/oplawd/config"
)

// Settings are the parts of a config that decide verdicts and alerts. None of them holds a secret.
type Settings struct {
	Interval        time.Duration    `yaml:"interval"`
	Window          time.Duration    `yaml:"window"`
	ThinkTime       *time.Duration   `yaml:"think_time,omitempty"`
	Objective       config.Objective `yaml:"objective,omitempty"`
	ThreadsPerCore  int              `yaml:"threads_per_core,omitempty"`
	Alerts          config.Alerts    `yaml:"alerts"`
	SystemPerTarget bool             `yaml:"system_per_target,omitempty"`
	Systems         []config.System  `yaml:"systems,omitempty"`
	Calls           []config.Call    `yaml:"calls,omitempty"`
	WindowGiven     bool             `yaml:"window_given,omitempty"`
	Stations        []config.Station `yaml:"stations,omitempty"`
}

func settingsOf(c config.Config) Settings {
	return Settings{
		Interval: c.Interval, Window: c.Window, ThinkTime: c.ThinkTime, Objective: c.Objective, ThreadsPerCore: c.ThreadsPerCore,
		Alerts: c.Alerts, SystemPerTarget: c.SystemPerTarget, Systems: c.Systems, Stations: c.Stations, Calls: c.Calls, WindowGiven: c.WindowGiven,
	}
}

// Apply returns c with these settings in place of its own.
func (s Settings) Apply(c config.Config) config.Config {
	c.Interval, c.Window, c.ThinkTime, c.Alerts, c.Systems, c.Stations = s.Interval, s.Window, s.ThinkTime, s.Alerts, s.Systems, s.Stations
	c.ThreadsPerCore, c.SystemPerTarget = s.ThreadsPerCore, s.SystemPerTarget
	c.Calls, c.WindowGiven, c.Objective = s.Calls, s.WindowGiven, s.Objective
	return c
}

// marshal goes by way of YAML, so that the JSON has the keys and spellings of the config file.
func (s Settings) marshal() (json.RawMessage, error) {
	text, err := yaml.Marshal(s)
	if err != nil {
		return nil, err
	}
	var tree map[string]any
	if err := yaml.Unmarshal(text, &tree); err != nil {
		return nil, err
	}
	return json.Marshal(tree)
}

// parseSettings starts from the defaults, which stand for any setting that is newer than the recording.
func parseSettings(text json.RawMessage) (Settings, error) {
	s := settingsOf(config.Default())
	if err := yaml.Unmarshal(text, &s); err != nil {
		return s, fmt.Errorf("its settings are unreadable: %w", err)
	}
	if s.Interval <= 0 || s.Window <= 0 {
		return s, fmt.Errorf("its settings give an interval of %v and a window of %v", s.Interval, s.Window)
	}
	return s, nil
}
