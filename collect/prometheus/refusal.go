package prometheus

import (
	"errors"
	"fmt"
	"net/http"
	"strconv"
	"time"

	"github.com/oplawd/oplawd/collect/internal/timesort"
	"github.com/oplawd/oplawd/internal/httpclient"
	"github.com/oplawd/oplawd/internal/lazyregexp"
)

// A refusal is an answer that is not a success.
type refusal struct {
	status  int
	message string
	// retryAfter is how long the server asks to be left alone, or 0.
	retryAfter time.Duration
	// fromAmazon is set if one of Amazon's gateways answered.
	fromAmazon bool
}

// longestRetryAfter bounds what a mistaken header can cost.
const longestRetryAfter = time.Hour

func newRefusal(response *http.Response, message string) *refusal {
	r := &refusal{status: response.StatusCode, message: message, fromAmazon: response.Header.Get("X-Amzn-Errortype") != ""}
	if r.status == http.StatusTooManyRequests || r.status == http.StatusServiceUnavailable {
		r.retryAfter = min(max(0, retryAfter(response.Header)), longestRetryAfter)
	}
	return r
}

// retryAfter reads seconds or a date. A date is set against the server's own clock, where the answer gives that.
func retryAfter(header http.Header) time.Duration {
	text := header.Get("Retry-After")
	if n, err := strconv.ParseUint(text, 10, 32); err == nil {
		return time.Duration(n) * time.Second
	}
	until, err := http.ParseTime(text)
	if err != nil {
		return 0
	}
	if now, err := http.ParseTime(header.Get("Date")); err == nil {
		return until.Sub(now)
	}
	return time.Until(until)
}

func (r *refusal) Error() string {
	var text string
	switch {
	case r.fromAmazon && r.status == http.StatusForbidden: // its message may repeat the session token
		text = "HTTP 403 Forbidden; check sigv4 under prometheus in the config, and that its role may use aps:QueryMetrics and aps:GetLabels"
	case r.message != "":
		text = fmt.Sprintf("HTTP %d: %s", r.status, quote(r.message))
	case r.status == http.StatusOK:
		text = errNotAPI.Error()
	default:
		text = httpclient.StatusError(r.status).Error()
	}
	if r.retryAfter > 0 {
		text += fmt.Sprintf("; it asks for no queries for %s", r.retryAfter.Round(time.Second))
	}
	return text
}

// ownQuery matches the long list of names where a server repeats it in a message.
var ownQuery = lazyregexp.New(`([\w.:\\]+\|){8,}[\w.:\\]+`)

// quote makes a server's message safe to show.
func quote(message string) string {
	return fmt.Sprintf("%.400q", httpclient.Redact(ownQuery.ReplaceAllString(message, "…")))
}

// Servers say why they refuse only in words. Whole words are matched, since a message may repeat a name such as kube_pod_container_resource_limits.
var (
	// Google: "=~ is an unsupported matchtype for the __name__ label", or "exact matcher on __name__ required".
	// Azure: "Metric name only support equality(=) filter".
	patternMessage = lazyregexp.New(`(?i)(unsupported|not supported|exact match)[^{]*__name__|__name__[^{}=]*(unsupported|not supported)|metric name only supports? equality`)
	// Mimir: "the maximum number of series". Cortex and Amazon: "the max number of series limit". Thanos: "exceeded series limit".
	// VictoriaMetrics: "the number of matching timeseries exceeds", or the name of its flag.
	seriesMessage = lazyregexp.New(`(?i)max(imum)? number of series|series limit|series exceeds|too many (time ?)?series|maxUniqueTimeseries`)
	limitMessage  = lazyregexp.New(`(?i)\b(too many|exceed|limit|timed? ?out|memory\b|maxSamples)`)
	// Grafana Cloud: "Can't query aggregated metric".
	aggregatedMessage = lazyregexp.New(`(?i)query aggregated metric`)
)

func (r *refusal) isBusy() bool { return r.status == http.StatusTooManyRequests || r.retryAfter > 0 }

func (r *refusal) refusesPattern() bool { return patternMessage.MatchString(r.message) }

func (r *refusal) refusesPost() bool {
	return r.status == http.StatusMethodNotAllowed || r.status == http.StatusNotImplemented && !r.refusesPattern()
}

func (r *refusal) isAggregated() bool { return aggregatedMessage.MatchString(r.message) }

func (r *refusal) hasTooManySeries() bool { return !r.isBusy() && seriesMessage.MatchString(r.message) }

// isAboutQuery reports whether the fault lies with what was asked, as opposed to the server's state or the credentials.
func (r *refusal) isAboutQuery() bool {
	return r.status == http.StatusBadRequest || r.status == http.StatusUnprocessableEntity
}

// isOverLimit reports whether a shorter window may succeed.
func isOverLimit(err error) bool {
	var r *refusal
	if errors.As(err, &r) {
		return r.status == http.StatusGatewayTimeout || r.status == http.StatusRequestEntityTooLarge ||
			!r.isBusy() && !r.hasTooManySeries() && !r.isAggregated() && limitMessage.MatchString(r.message)
	}
	return errors.Is(err, httpclient.ErrTooLarge) || errors.Is(err, timesort.ErrSpill)
}
