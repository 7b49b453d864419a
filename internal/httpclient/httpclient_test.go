package httpclient

import (
	"context"
	"errors"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"

	promconfig "github.com/prometheus/common/config"
)

func TestRedact(t *testing.T) {
	for text, want := range map[string]string{
		"http://ann:hunter2@db:9100/metrics":     "http://db:9100/metrics",
		"ann:hunter2@db:9100":                    "db:9100",
		"https://ann:p@ss/w#rd@db/x":             "https://db/x",
		"https://ann:what?now@db/x":              "https://db/x",
		"https://ann:a?b=c@db/x":                 "https://db/x",
		"http://db/m?token=hunter2&mail=a@b.org": "http://db/m?token=xxx&mail=xxx",
		"http://db/m?hunter2":                    "http://db/m?xxx",
		`Get "http://ann:x@db/?key=1": refused`:  `Get "http://db/?key=xxx": refused`,
		"http://db:9100/metrics":                 "http://db:9100/metrics",
	} {
		if got := Redact(text); got != want {
			t.Errorf("Redact(%q) = %q, want %q", text, got, want)
		}
	}
}

func TestRedactErrorKeepsTheCause(t *testing.T) {
	err := RedactError(&url.Error{Op: "Get", URL: "http://db/hunter2", Err: context.Canceled})
	if !errors.Is(err, context.Canceled) || strings.Contains(err.Error(), "hunter2") {
		t.Errorf("got %v", err)
	}
}

func TestParseURL(t *testing.T) {
	for text, want := range map[string]string{
		"db:9100": "http://db:9100", ":9100/m": "http://localhost:9100/m", "HTTPS://db/p": "https://db/p", "[::1]:80": "http://[::1]:80",
	} {
		if u, err := ParseURL(text); err != nil || u.String() != want {
			t.Errorf("ParseURL(%q) = %v, %v; want %s", text, u, err, want)
		}
	}
	for _, text := range []string{"", "ftp://ann:hunter2@db", "http://ann:hunter2%zz@db", "http://ann:hunter2/x@db", "http://"} {
		if _, err := ParseURL(text); err == nil || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("ParseURL(%q): %v", text, err)
		}
	}
}

func TestRedirectsStayOnTheHost(t *testing.T) {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		switch r.URL.Path {
		case "/near":
			http.Redirect(w, r, "/here", http.StatusFound)
		case "/far": // this same server, under another name
			http.Redirect(w, r, "http://"+strings.Replace(r.Host, "127.0.0.1", "localhost", 1)+"/here", http.StatusFound)
		case "/loop":
			http.Redirect(w, r, "/loop", http.StatusFound)
		}
	}))
	defer server.Close()
	client, err := New(promconfig.HTTPClientConfig{})
	if err != nil {
		t.Fatal(err)
	}
	for path, want := range map[string]string{"/near": "200 OK", "/far": "another host", "/loop": "more than 5"} {
		var got string
		if response, err := client.Get(server.URL + path); err != nil {
			got = err.Error()
		} else {
			got = response.Status
			response.Body.Close()
		}
		if !strings.Contains(got, want) {
			t.Errorf("%s: got %q, want %q", path, got, want)
		}
	}
}
