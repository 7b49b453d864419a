package config

import (
	promconfig "github.com/prometheus/common/config"

	"github.com/oplawd/oplawd/internal/strictyaml"
)

// SigV4 has the keys of Prometheus's section of that name. What it leaves out is found as Amazon's own tools find it:
// in the environment, a profile, or the role of the pod or machine.
type SigV4 struct {
	Region    string            `yaml:"region"`
	AccessKey string            `yaml:"access_key"`
	SecretKey promconfig.Secret `yaml:"secret_key"`
	Profile   string            `yaml:"profile"`
	// RoleARN is a role to assume, with the four keys that follow it.
	RoleARN            string            `yaml:"role_arn"`
	ExternalID         string            `yaml:"external_id"`
	SessionName        string            `yaml:"session_name"`
	Tags               map[string]string `yaml:"tags"`
	UseFIPSSTSEndpoint bool              `yaml:"use_fips_sts_endpoint"`
	// ServiceName is the service that requests are signed for. Empty means aps.
	ServiceName string `yaml:"service_name"`
}

// Validate checks the sigv4 section.
func (s *SigV4) Validate() error {
	switch {
	case s.AccessKey != "" && s.SecretKey == "":
		return strictyaml.Errorf("access_key", "needs a secret_key")
	case s.AccessKey == "" && s.SecretKey != "":
		return strictyaml.Errorf("secret_key", "needs an access_key")
	case s.RoleARN == "" && (s.ExternalID != "" || s.SessionName != "" || len(s.Tags) > 0):
		return strictyaml.Errorf("role_arn", "is required with external_id, session_name or tags")
	}
	return nil
}
