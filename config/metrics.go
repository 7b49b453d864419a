package config

import (
	"time"

	promconfig "github.com/prometheus/common/config"
)

// A Target is a Prometheus endpoint to scrape.
type Target struct {
	URL string `yaml:"url"`
	// Name is the service's name in reports. It defaults to the URL's host and port.
	Name    string                      `yaml:"name"`
	Labels  map[string]string           `yaml:"labels"`
	Timeout time.Duration               `yaml:"timeout"`
	MaxSize Bytes                       `yaml:"max_size"`
	HTTP    promconfig.HTTPClientConfig `yaml:"http"`
}

// Prometheus is a server with the Prometheus query API.
type Prometheus struct {
	URL string `yaml:"url"`
	// Selector narrows every query: {job=~"web|node"}.
	Selector string                      `yaml:"selector"`
	HTTP     promconfig.HTTPClientConfig `yaml:"http"`
}

// A Mapping makes a station, or a service's requests, out of series that no preset knows.
type Mapping struct {
	Station string `yaml:"station"`
}
