package config

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"

	promconfig "github.com/prometheus/common/config"

	"github.com/oplawd/oplawd/internal/strictyaml"
	"github.com/oplawd/oplawd/internal/units"
)

const maxFileSize = 1 << 20

// Load reads a file over the defaults and validates it. An error names the file, the line and the key.
// Relative paths in the file are taken from the file's folder.
func Load(path string) (Config, error) {
	data, err := readFile(path, "a config file; for_each covers a fleet in one entry")
	if err != nil {
		return Config{}, err
	}
	c := Default()
	if err := strictyaml.Decode(path, data, &c); err != nil {
		return Config{}, err
	}
	// Only a second reading, over another default, tells a window that is given as the default from none.
	again := Default()
	again.Window++
	c.WindowGiven = strictyaml.Decode(path, data, &again) == nil && again.Window == c.Window
	c.setDirectory(filepath.Dir(path))
	return c, nil
}

// readFile refuses a file that is too large for what it should be.
func readFile(path, what string) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	data, err := io.ReadAll(io.LimitReader(file, maxFileSize+1))
	if err == nil && len(data) > maxFileSize {
		return nil, fmt.Errorf("%s: over %s, the limit for %s", path, units.Bytes(maxFileSize), what)
	}
	return data, err
}

// setDirectory leaves cgroups alone: their paths are relative to the cgroup mount.
func (c *Config) setDirectory(dir string) {
	for _, path := range []*string{&c.Host.Procfs, &c.Host.Sysfs, &c.Record.Dir, &c.State.Dir, &c.Presets} {
		*path = promconfig.JoinDir(dir, *path)
	}
	for i := range c.AccessLogs {
		c.AccessLogs[i].Path = promconfig.JoinDir(dir, c.AccessLogs[i].Path)
	}
	for i := range c.Scrape {
		c.Scrape[i].HTTP.SetDirectory(dir)
	}
	for _, receivers := range [][]Receiver{c.Alertmanagers, c.Webhooks} {
		for i := range receivers {
			receivers[i].HTTP.SetDirectory(dir)
		}
	}
	if c.Prometheus != nil {
		c.Prometheus.HTTP.SetDirectory(dir)
	}
}

// UnmarshalText reads a size such as 500MB or 1GiB.
func (b *Bytes) UnmarshalText(text []byte) error {
	n, err := units.ParseBytes(string(text))
	if err != nil {
		return errors.New("want a size such as 500MB or 1GiB")
	}
	*b = Bytes(n)
	return nil
}

// UnmarshalYAML reads the section and notes that there is one.
func (h *Host) UnmarshalYAML(unmarshal func(any) error) error {
	type plain Host
	h.Wanted = true
	return unmarshal((*plain)(h))
}
