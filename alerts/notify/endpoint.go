package notify

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	promconfig "github.com/prometheus/common/config"

	"github.com/oplawd/oplawd/alerts"
	"github.com/oplawd/oplawd/config"
	"github.com/oplawd/oplawd/internal/httpclient"
)

const (
	kindAlertmanager = "alertmanager"
	kindWebhook      = "webhook"

	alertsPath     = "/api/v2/alerts"
	defaultTimeout = 10 * time.Second
	defaultResend  = 15 * time.Second
	// maxAnswer is how many bytes of an answer are read.
	maxAnswer = 4 << 10
)

// An endpoint is where and how one receiver is reached. It does not change once made.
type endpoint struct {
	kind, name      string
	url             *url.URL
	client          *http.Client
	timeout, resend time.Duration
	labels          map[string]string
}

// newEndpoints makes an endpoint of each receiver. A URL given twice, as by flag and file, counts once.
func newEndpoints(kind string, receivers []config.Receiver, instance string,
	newClient func(promconfig.HTTPClientConfig) (*http.Client, error),
) ([]*endpoint, error) {
	var endpoints []*endpoint
	onHost := map[string]int{}
	for i, r := range receivers {
		u, err := httpclient.ParseURL(r.URL)
		if err != nil {
			return nil, fmt.Errorf("entry %d: %w", i+1, err)
		}
		if kind == kindAlertmanager {
			u.Path = strings.TrimSuffix(strings.TrimRight(u.Path, "/"), alertsPath) + alertsPath
		}
		e := &endpoint{
			kind: kind, name: u.Host, url: u,
			timeout: cmp.Or(r.Timeout, defaultTimeout), resend: cmp.Or(r.Resend, defaultResend),
			labels: map[string]string{"instance": instance},
		}
		if slices.ContainsFunc(endpoints, e.sameAddress) {
			continue
		}
		if onHost[u.Host]++; onHost[u.Host] > 1 {
			e.name += "#" + strconv.Itoa(onHost[u.Host])
		}
		maps.Copy(e.labels, r.Labels)
		if e.client, err = newClient(r.HTTP); err != nil {
			return nil, fmt.Errorf("%s: %w", e.name, err)
		}
		refuseRedirectToGet(e.client)
		endpoints = append(endpoints, e)
	}
	return endpoints, nil
}

// refuseRedirectToGet stops a client at a redirect that turns POST into GET, whose 200 would hide the loss.
func refuseRedirectToGet(client *http.Client) {
	check := client.CheckRedirect
	client.CheckRedirect = func(next *http.Request, via []*http.Request) error {
		if next.Method != http.MethodPost || check == nil {
			return http.ErrUseLastResponse
		}
		return check(next, via)
	}
}

func (e *endpoint) sameAddress(other *endpoint) bool {
	return e.kind == other.kind && e.url.String() == other.url.String()
}

func (e *endpoint) labelsOf(a alerts.Alert) map[string]string {
	labels := maps.Clone(e.labels)
	labels["alertname"], labels["system"], labels["severity"] = a.Name, a.System, a.Severity
	maps.DeleteFunc(labels, func(_, value string) bool { return value == "" })
	return labels
}

// A failure is why a request did not succeed.
type failure struct {
	// reason holds no credentials.
	reason string
	// status is 0 if there was no answer.
	status int
	// permanent means that the same request would fail again.
	permanent  bool
	retryAfter time.Duration
}

// post sends a JSON body, and returns nil if it was accepted.
func (e *endpoint) post(ctx context.Context, body []byte) *failure {
	ctx, cancel := context.WithTimeout(ctx, e.timeout)
	defer cancel()
	req, err := http.NewRequestWithContext(ctx, http.MethodPost, e.url.String(), bytes.NewReader(body))
	if err != nil {
		return &failure{reason: e.describe(err), permanent: true}
	}
	req.Header.Set("Content-Type", "application/json")
	resp, err := e.client.Do(req)
	if err != nil {
		return &failure{reason: e.describe(err)}
	}
	defer resp.Body.Close()
	answer, _ := io.ReadAll(io.LimitReader(resp.Body, maxAnswer)) // the status decides
	if resp.StatusCode/100 == 2 {
		return nil
	}
	return e.statusFailure(resp, answer)
}

func (e *endpoint) statusFailure(resp *http.Response, answer []byte) *failure {
	code := resp.StatusCode
	f := &failure{
		reason:    fmt.Sprintf("HTTP %d %s", code, http.StatusText(code)),
		status:    code,
		permanent: code < 500 && code != http.StatusRequestTimeout && code != http.StatusTooManyRequests,
	}
	if seconds, err := strconv.ParseUint(resp.Header.Get("Retry-After"), 10, 31); err == nil {
		f.retryAfter = time.Duration(seconds) * time.Second
	}
	switch {
	case code/100 == 3:
		f.reason += "; set the url to the address that it redirects to"
	case code == http.StatusUnauthorized, code == http.StatusForbidden:
		f.reason += "; check the credentials in the url or under http"
	case code == http.StatusNotFound:
		f.reason += "; check the url's path"
	case code == http.StatusBadRequest && e.kind == kindAlertmanager:
		// Alertmanager says what it did not like. A webhook's answer may echo its secret.
		f.reason += fmt.Sprintf(": %.200q", e.withoutSecrets(string(bytes.TrimSpace(answer))))
	}
	return f
}

func (e *endpoint) describe(err error) string {
	if errors.Is(err, context.DeadlineExceeded) {
		return fmt.Sprintf("no answer within the timeout of %s", e.timeout)
	}
	return e.withoutSecrets(httpclient.RedactError(err).Error())
}

// withoutSecrets also takes out the path, which is where most webhooks keep their token.
func (e *endpoint) withoutSecrets(text string) string {
	for _, path := range []string{e.url.EscapedPath(), e.url.Path} {
		if len(path) > 1 {
			text = strings.ReplaceAll(text, path, "/xxx")
		}
	}
	return httpclient.Redact(text)
}
