package config

import (
	"time"

	promconfig "github.com/prometheus/common/config"
)

// A Receiver is an Alertmanager or a webhook.
type Receiver struct {
	URL     string                      `yaml:"url"`
	Timeout time.Duration               `yaml:"timeout"`
	HTTP    promconfig.HTTPClientConfig `yaml:"http"`
}
