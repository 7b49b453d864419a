package prometheus

import (
	"context"
	"fmt"
	"net/http"
	"sync"

	"github.com/prometheus/sigv4"
)

// A signer signs requests for Amazon. It looks for credentials at the first request and after each failure to
// find any, so that a config can be checked without them and a daemon outlives a token service that is down.
type signer struct {
	config sigv4.SigV4Config
	next   http.RoundTripper

	mu      sync.Mutex
	signing http.RoundTripper
}

func (s *signer) RoundTrip(r *http.Request) (*http.Response, error) {
	signing, err := s.start(r.Context())
	if err != nil {
		if r.Body != nil {
			_ = r.Body.Close()
		}
		return nil, err
	}
	r = r.Clone(r.Context())
	delete(r.Header, resendable) // it would be signed and not sent
	return signing.RoundTrip(r)
}

func (s *signer) start(ctx context.Context) (http.RoundTripper, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.signing == nil {
		signing, err := sigv4.NewSigV4RoundTripper(&s.config, s.next, sigv4.WithContext(ctx))
		if err != nil {
			return nil, fmt.Errorf("sigv4: %w; give it a region, and oplawd an IAM role, a profile or an access key", err)
		}
		s.signing = signing
	}
	return s.signing, nil
}

func (s *signer) CloseIdleConnections() { (&http.Client{Transport: s.next}).CloseIdleConnections() }
