package config

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
)

// A PresetFile is a file of the folder that Config.Presets names.
type PresetFile struct{ Path, Text string }

// ReadPresets appends an entry to Metrics for each YAML file in the folder of presets, if there is one.
// The sources that are given Metrics parse them.
func (c *Config) ReadPresets() error {
	if c.Presets == "" {
		return nil
	}
	entries, err := os.ReadDir(c.Presets)
	if err != nil {
		return fmt.Errorf("presets: %w; give a folder of YAML files", err)
	}
	for _, entry := range entries {
		// Editors and Kubernetes's volumes keep files of their own under names that start with a dot.
		name := entry.Name()
		if extension := strings.ToLower(filepath.Ext(name)); name[0] == '.' || extension != ".yml" && extension != ".yaml" {
			continue
		}
		path := filepath.Join(c.Presets, name)
		text, err := readFile(path, "a preset; give each server a file of its own")
		if err != nil {
			return err
		}
		c.Metrics = append(c.Metrics, Mapping{Preset: PresetFile{path, string(text)}})
	}
	return validateListLength("presets", len(c.Metrics))
}
