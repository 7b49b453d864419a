package config

import (
	"errors"
	"maps"
	"slices"
	"time"

	promconfig "github.com/prometheus/common/config"
	"github.com/prometheus/common/model"

	"github.com/oplawd/oplawd/internal/httpclient"
	"github.com/oplawd/oplawd/internal/strictyaml"
)

// A Receiver is an Alertmanager or a webhook. In YAML it may be written as its URL alone.
type Receiver struct {
	URL string `yaml:"url"`
	// Timeout bounds one request. Zero means 10 s.
	Timeout time.Duration `yaml:"timeout"`
	// Resend is how often an Alertmanager is sent every alert again. Zero means 15 s.
	Resend time.Duration `yaml:"resend"`
	// Labels are added to every alert. Unless it is given here, "instance" is the host's name;
	// an empty value leaves a label out.
	Labels map[string]string           `yaml:"labels"`
	HTTP   promconfig.HTTPClientConfig `yaml:"http"`
}

// UnmarshalText reads a receiver that is written as its URL alone.
func (r *Receiver) UnmarshalText(text []byte) error {
	*r = Receiver{URL: string(text)}
	return nil
}

// Validate checks one entry of alertmanagers or webhooks. No error repeats the URL.
func (r *Receiver) Validate() error {
	if r.URL == "" {
		return errors.New("a receiver needs a url, such as http://localhost:9093")
	}
	if _, err := httpclient.ParseURL(r.URL); err != nil {
		return underKey("url", err)
	}
	for _, name := range slices.Sorted(maps.Keys(r.Labels)) {
		switch {
		case name == "alertname", name == "system", name == "severity":
			return strictyaml.Errorf("labels."+name, "is set by oplawd for each alert; choose another name")
		case !model.LegacyValidation.IsValidLabelName(name):
			return strictyaml.Errorf("labels."+name, "a label's name has only letters, digits and _, and no digit first")
		}
	}
	return firstError(
		validateOptionalDuration("timeout", r.Timeout, 10*time.Millisecond, 5*time.Minute),
		validateOptionalDuration("resend", r.Resend, 100*time.Millisecond, time.Hour),
		underKey("http", r.HTTP.Validate()),
	)
}

func validateOptionalDuration(key string, d, least, most time.Duration) error {
	if d == 0 {
		return nil
	}
	return validateDuration(key, d, least, most)
}
