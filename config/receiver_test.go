package config

import (
	"strings"
	"testing"
	"time"

	"github.com/oplawd/oplawd/internal/strictyaml"
)

func TestAReceiverIsAURLOrAnEntry(t *testing.T) {
	c := Default()
	text := "alertmanagers:\n  - am1:9093\n  - {url: 'http://am2:9093', resend: 5, labels: {team: shop}}\n"
	if err := strictyaml.Decode("c.yml", []byte(text), &c); err != nil {
		t.Fatal(err)
	}
	if got := c.Alertmanagers; len(got) != 2 || got[0].URL != "am1:9093" || got[1].Resend != 5*time.Second || got[1].Labels["team"] != "shop" {
		t.Errorf("got %+v", got)
	}
}

func TestAReceiversMistakesNameTheLineAndNoSecret(t *testing.T) {
	const url = "url: https://hooks.example/hunter2\n    "
	for entry, want := range map[string]string{
		"timeout: 5s":                       "c.yml:2",
		"url: ftp://u:hunter2@host/hunter2": "c.yml:2",
		"url: 'http://u:hunter2 @/%zz'":     "c.yml:2",
		url + "timeout: 1h":                 "c.yml:3",
		url + "resend: 1ms":                 "c.yml:3",
		url + "labels: {severity: page}":    "c.yml:3",
		url + "labels: {my-team: shop}":     "c.yml:3",
	} {
		c := Default()
		err := strictyaml.Decode("c.yml", []byte("webhooks:\n  - "+entry+"\n"), &c)
		if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%q: got %v, want an error at %s without the secret", entry, err, want)
		}
	}
}
