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

	"github.com/oplawd/oplawd/collect/internal/targets"
	"github.com/oplawd/oplawd/internal/httpclient"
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
	return a.await(ctx, a.begin(ctx, r), read)
}

// askEach reads the answers to some requests in turn. The server has up to so many of them at a time.
func (a *api) askEach(ctx context.Context, requests []request, atOnce int, read dataReader) error {
	var sent []*call
	for len(requests)+len(sent) > 0 {
		for ; len(sent) < atOnce && len(requests) > 0; requests = requests[1:] {
			sent = append(sent, a.begin(ctx, requests[0]))
		}
		err := a.await(ctx, sent[0], read)
		if sent = sent[1:]; err != nil {
			for _, c := range sent {
				c.close()
			}
			return err
		}
	}
	return nil
}

// await reads the answer to a call, which it makes again where that may help.
func (a *api) await(ctx context.Context, c *call, read dataReader) error {
	for try, r := 1, c.request; ; try, c = try+1, a.begin(ctx, r) {
		err := a.finish(c, read)
		var refused *refusal
		switch {
		case !errors.As(err, &refused):
			return err
		case a.posts(r) && (refused.status == http.StatusMethodNotAllowed || refused.status == http.StatusNotImplemented):
			a.method = http.MethodGet
		case refused.status == http.StatusTooManyRequests && try < busyTries:
			if err := sleep(ctx, time.Duration(try)*time.Second); err != nil {
				return err
			}
		default:
			return err
		}
	}
}

// A call is a request that has been sent.
type call struct {
	request
	began  time.Time
	ctx    context.Context
	cancel context.CancelFunc
	// answered is closed once response or err is set.
	answered chan struct{}
	response *http.Response
	err      error
}

func (a *api) begin(ctx context.Context, r request) *call {
	if a.gentle {
		_ = sleep(ctx, time.Until(a.rested)) // the call fails if the context has ended
	}
	c := &call{request: r, began: time.Now(), answered: make(chan struct{})}
	c.ctx, c.cancel = context.WithDeadline(ctx, c.began.Add(a.timeout))
	request, err := a.newRequest(c.ctx, r)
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
		return &refusal{c.response.StatusCode, answer.message}
	case err != nil:
		return httpclient.Explain(c.ctx, c.began, err)
	}
	_, _ = io.CopyN(io.Discard, body, 4096) // to the end, so that the connection is kept
	return a.checkComplete(answer)
}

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
		request.Header["Idempotency-Key"] = nil // lets the client send it again if a kept connection has closed
	}
	if !targets.IsLoopback(address.Hostname()) {
		request.Header.Set("Accept-Encoding", "gzip")
	}
	return request, nil
}
