package httpclient

import (
	"compress/gzip"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"
	"time"
)

// ErrTooLarge is what a Body returns past its limit. A cut-off would pass for series that vanished.
var ErrTooLarge = errors.New("the answer is too large")

// Body returns the body of a response, decompressed, that fails once it has given more than limit bytes.
func Body(response *http.Response, limit int64) (io.Reader, error) {
	var body io.Reader = response.Body
	switch encoding := strings.ToLower(response.Header.Get("Content-Encoding")); encoding {
	case "", "identity":
		if response.ContentLength > limit {
			return nil, ErrTooLarge
		}
	case "gzip":
		unzipped, err := gzip.NewReader(body)
		if err != nil {
			return nil, fmt.Errorf("reading the compressed answer: %w", err)
		}
		body = unzipped
	default:
		return nil, fmt.Errorf("the answer is encoded as %.20q, which was not asked for", encoding)
	}
	return &Limited{R: body, Left: limit}, nil
}

// Limited is an io.LimitedReader that ends in ErrTooLarge, not io.EOF.
type Limited struct {
	R    io.Reader
	Left int64
}

func (l *Limited) Read(p []byte) (int, error) {
	if l.Left < 0 {
		return 0, ErrTooLarge
	}
	n, err := l.R.Read(p)
	if l.Left -= int64(n); l.Left < 0 {
		return 0, ErrTooLarge
	}
	return n, err
}

// StatusError says what a status other than 200 means, and for the common ones what to do.
func StatusError(status int) error {
	hint := ""
	switch status {
	case http.StatusUnauthorized, http.StatusForbidden:
		hint = "; check the credentials and headers under http in the config"
	case http.StatusNotFound:
		hint = "; check the URL's path"
	}
	return fmt.Errorf("%s%s", strings.TrimSpace(fmt.Sprintf("HTTP %d %s", status, http.StatusText(status))), hint)
}

// Explain returns err redacted, or if the request's context ran out, an error that says how long it had since began.
func Explain(ctx context.Context, began time.Time, err error) error {
	if deadline, _ := ctx.Deadline(); err != nil && errors.Is(ctx.Err(), context.DeadlineExceeded) {
		return fmt.Errorf("no complete answer within the timeout of %s", deadline.Sub(began).Round(10*time.Millisecond))
	}
	return RedactError(err)
}
