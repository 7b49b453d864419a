package prometheus

import (
	"context"
	"errors"
	"io"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/oplawd/oplawd/internal/httpclient"
	"github.com/oplawd/oplawd/internal/label"
)

// A request is what to ask of the API.
type request struct {
	endpoint string
	form     url.Values
	// getOnly is set for an endpoint that takes no POST.
	getOnly bool
}

func (a *api) posts(r request) bool { return a.method == http.MethodPost && !r.getOnly }

func seconds(millis int64) string { return strconv.FormatInt(millis/second, 10) }

func (a *api) ask(ctx context.Context, r request, read dataReader) error {
	return a.retry(ctx, r, read, a.finish(a.begin(ctx, r), read))
}

// askEach reads the answers to some requests in turn, and gives done the number and outcome of each. An error from done ends it.
// The server has up to so many requests at a time, and one after any has failed.
func (a *api) askEach(ctx context.Context, requests []request, atOnce int, read dataReader, done func(int, error) error) error {
	var sent []*call
	abandon := func() {
		for _, c := range sent {
			c.close()
		}
		sent = nil
	}
	defer abandon()
	for i, r := range requests {
		for len(sent) < atOnce && i+len(sent) < len(requests) {
			sent = append(sent, a.begin(ctx, requests[i+len(sent)]))
		}
		err := a.finish(sent[0], read)
		if sent = sent[1:]; err != nil {
			abandon() // their time would run out during what follows
			atOnce, err = 1, a.retry(ctx, r, read, err)
		}
		if err := done(i, err); err != nil {
			return err
		}
	}
	return nil
}

// retry sends a request again for as long as that may mend its error.
func (a *api) retry(ctx context.Context, r request, read dataReader, err error) error {
	for try := 1; ; try++ {
		var refused *refusal
		switch {
		case !errors.As(err, &refused):
			return err
		case a.posts(r) && refused.refusesPost():
			a.method = http.MethodGet
		case !refused.isBusy() || try >= busyTries || refused.retryAfter > longestWait:
			return err
		case refused.retryAfter == 0:
			_ = sleep(ctx, time.Duration(try)*time.Second) // the call fails if the context has ended
		}
		err = a.finish(a.begin(ctx, r), read)
	}
}

// awaitTurn waits until the next request may be sent. It fails if the server has asked for too long a wait.
func (a *api) awaitTurn(ctx context.Context) error {
	wait := time.Until(a.busyUntil)
	if wait > longestWait {
		stillBusy := a.busy
		stillBusy.retryAfter = wait
		return &stillBusy
	}
	if a.gentle {
		wait = max(wait, time.Until(a.rested))
	}
	if wait <= 0 {
		return ctx.Err()
	}
	return sleep(ctx, wait)
}

// A call is a request that has been sent.
type call struct {
	began  time.Time
	ctx    context.Context
	cancel context.CancelFunc
	// answered is closed once response or err is set.
	answered chan struct{}
	response *http.Response
	err      error
}

func (a *api) begin(ctx context.Context, r request) *call {
	err := a.awaitTurn(ctx)
	c := &call{began: time.Now(), answered: make(chan struct{})}
	c.ctx, c.cancel = context.WithDeadline(ctx, c.began.Add(a.timeout))
	var request *http.Request
	if err == nil {
		request, err = a.newRequest(c.ctx, r)
	}
	go func() {
		defer close(c.answered)
		if c.err = err; err == nil {
			c.response, c.err = a.client.Do(request) //nolint:bodyclose // close does
		}
	}()
	return c
}

func (c *call) close() {
	c.cancel()
	if <-c.answered; c.err == nil {
		_ = c.response.Body.Close()
	}
}

func (a *api) finish(c *call, read dataReader) error {
	defer func() {
		c.close()
		a.rested = time.Now().Add(time.Since(c.began))
	}()
	if <-c.answered; c.err != nil {
		return httpclient.Explain(c.ctx, c.began, c.err)
	}
	var answer envelope
	body, err := httpclient.Body(c.response, maxAnswer)
	if err == nil {
		answer, err = decode(body, read)
	}
	switch {
	case c.response.StatusCode != http.StatusOK, err == nil && answer.status != "success":
		refused := newRefusal(c.response, answer.message)
		if refused.retryAfter > 0 {
			a.busy, a.busyUntil = *refused, time.Now().Add(refused.retryAfter)
		}
		return refused
	case err != nil:
		return httpclient.Explain(c.ctx, c.began, err)
	}
	_, _ = io.CopyN(io.Discard, body, 4096) // to the end, so that the connection is kept
	return a.checkComplete(answer)
}

// resendable is a header that, with no value, is not sent, and lets the client repeat a POST if a kept connection has closed.
const resendable = "Idempotency-Key"

func (a *api) newRequest(ctx context.Context, r request) (*http.Request, error) {
	address := a.base.JoinPath("api/v1", r.endpoint)
	query := address.Query()
	for key, values := range strictParameters {
		if !query.Has(key) {
			query[key] = values
		}
	}
	address.RawQuery = query.Encode()
	var body io.Reader
	method := http.MethodGet
	if a.posts(r) {
		method, body = http.MethodPost, strings.NewReader(r.form.Encode())
	} else {
		address.RawQuery += "&" + r.form.Encode()
	}
	request, err := http.NewRequestWithContext(ctx, method, address.String(), body)
	if err != nil {
		return nil, err
	}
	if body != nil {
		request.Header.Set("Content-Type", "application/x-www-form-urlencoded")
		request.Header[resendable] = nil
	}
	if !label.IsLoopback(address.Hostname()) {
		request.Header.Set("Accept-Encoding", "gzip")
	}
	return request, nil
}
