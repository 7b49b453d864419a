// Package httpclient makes the HTTP clients of sources and receivers, and keeps the
// credentials in their URLs out of anything that people read.
package httpclient

import (
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"reflect"
	"strings"

	promconfig "github.com/prometheus/common/config"
	"github.com/prometheus/common/version"

	"github.com/oplawd/oplawd/internal/lazyregexp"
)

const maxRedirects = 5

// New returns a client with the TLS, auth, proxy and header settings of cfg. It sets no timeout,
// so give each request a context with one, and it does not ask for compression by itself.
// Redirects are followed only on the host that was asked for, and never from https to http.
func New(cfg promconfig.HTTPClientConfig) (*http.Client, error) {
	if reflect.ValueOf(cfg).IsZero() {
		cfg = promconfig.DefaultHTTPClientConfig
	}
	agent := strings.TrimSuffix("oplawd/"+version.Version, "/")
	client, err := promconfig.NewClientFromConfig(cfg, "oplawd", promconfig.WithUserAgent(agent))
	if err != nil {
		return nil, fmt.Errorf("http settings: %w", RedactError(err))
	}
	if cfg.FollowRedirects {
		client.CheckRedirect = stayOnHost
	}
	return client, nil
}

func stayOnHost(next *http.Request, via []*http.Request) error {
	first := via[0].URL
	switch {
	case len(via) > maxRedirects:
		return fmt.Errorf("more than %d redirects", maxRedirects)
	case !strings.EqualFold(next.URL.Hostname(), first.Hostname()), first.Scheme == "https" && next.URL.Scheme != "https":
		return errors.New("redirected to another host or to plain http; if that address is right, configure it")
	}
	return nil
}

// ParseURL reads an http or https URL. A bare host:port is taken as http.
// Its errors do not repeat the text, which may hold a password.
func ParseURL(text string) (*url.URL, error) {
	text = strings.TrimSpace(text)
	if !strings.Contains(text, "://") {
		if strings.HasPrefix(text, ":") {
			text = "localhost" + text
		}
		text = "http://" + text
	}
	u, err := url.Parse(text)
	if err != nil || u.Hostname() == "" {
		return nil, errors.New("not a URL; write it as http://host:port/path, with special characters in a password percent-encoded")
	}
	if u.Scheme != "http" && u.Scheme != "https" {
		return nil, errors.New("the URL must start with http:// or https://")
	}
	return u, nil
}

var (
	userinfo = lazyregexp.New(`(://)[^\s"]*@|^[^\s":/]+(:(/?[^\s"/][^\s"]*)?)?@`)
	// oddPassword is one with a question mark in it, which would otherwise pass for a query.
	oddPassword = lazyregexp.New(`(://|^)[^\s"/:@\[]+:[^\s"/]*\?[^\s"/]*@`)
	queryValue  = lazyregexp.New(`([?&][^\s"=&?]*=)[^\s"&]*`)
	bareQuery   = lazyregexp.New(`\?[^\s"=&]+("|\s|$)`)
)

// Redact returns a URL, or a message that has URLs in it, without user names, passwords and
// query values. It works on text that does not parse, too.
func Redact(text string) string {
	text = oddPassword.ReplaceAllString(text, "$1")
	text = queryValue.ReplaceAllString(text, "${1}xxx")
	text = bareQuery.ReplaceAllString(text, "?xxx$1")
	return userinfo.ReplaceAllString(text, "$1")
}

// RedactError returns err with its message redacted, and without the method and URL that an
// http.Client puts in front. errors.Is and errors.As still see the cause. It returns nil for nil.
func RedactError(err error) error {
	if err == nil {
		return nil
	}
	if request, ok := err.(*url.Error); ok { //nolint:errorlint // only the client's own prefix is dropped
		err = request.Err
	}
	return redacted{err}
}

type redacted struct{ cause error }

func (r redacted) Error() string { return Redact(r.cause.Error()) }
func (r redacted) Unwrap() error { return r.cause }
