package prometheus

import (
	"bytes"
	"crypto/hmac"
	"crypto/sha256"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/oplawd/oplawd/config"
)

const madeUpKey, madeUpSecret = "MADEUPKEY", "hunter2"

// isolateFromAmazon leaves Amazon's library no credentials to find, and no address to look for them at.
func isolateFromAmazon(t *testing.T) {
	for _, setting := range os.Environ() {
		if name, _, _ := strings.Cut(setting, "="); strings.HasPrefix(name, "AWS_") {
			t.Setenv(name, "")
		}
	}
	t.Setenv("AWS_EC2_METADATA_DISABLED", "true")
	t.Setenv("AWS_CONFIG_FILE", filepath.Join(t.TempDir(), "none"))
	t.Setenv("AWS_SHARED_CREDENTIALS_FILE", filepath.Join(t.TempDir(), "none"))
}

var authorization = regexp.MustCompile(`^AWS4-HMAC-SHA256 Credential=` + madeUpKey + `/(\d{8}/eu-west-1/aps/aws4_request), SignedHeaders=([^,]+), Signature=(\w+)$`)

// isSigned works out the signature from the request as it arrived.
func isSigned(r *http.Request) bool {
	match := authorization.FindStringSubmatch(r.Header.Get("Authorization"))
	if match == nil {
		return false
	}
	scope, signed, signature := match[1], match[2], match[3]
	body, _ := io.ReadAll(r.Body)
	r.Body = io.NopCloser(bytes.NewReader(body))
	r.Header.Set("Host", r.Host)
	headers := ""
	for name := range strings.SplitSeq(signed, ";") {
		if r.Header.Values(name) == nil {
			return false
		}
		headers += name + ":" + r.Header.Get(name) + "\n"
	}
	query := strings.ReplaceAll(r.URL.Query().Encode(), "+", "%20")
	canonical := fmt.Sprintf("%s\n%s\n%s\n%s\n%s\n%x", r.Method, r.URL.EscapedPath(), query, headers, signed, sha256.Sum256(body))
	text := fmt.Sprintf("AWS4-HMAC-SHA256\n%s\n%s\n%x", r.Header.Get("X-Amz-Date"), scope, sha256.Sum256([]byte(canonical)))
	key := []byte("AWS4" + madeUpSecret)
	for _, step := range append(strings.Split(scope, "/"), text) {
		mac := hmac.New(sha256.New, key)
		mac.Write([]byte(step))
		key = mac.Sum(nil)
	}
	return fmt.Sprintf("%x", key) == signature
}

func TestSigV4(t *testing.T) {
	isolateFromAmazon(t)
	f := &fake{hosts: 1, counter: steady}
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if isSigned(r) {
			f.ServeHTTP(w, r)
			return
		}
		w.Header().Set("X-Amzn-Errortype", "InvalidSignatureException")
		http.Error(w, `{"message":"The canonical string should have been x-amz-security-token:hunter2"}`, http.StatusForbidden)
	}))
	defer server.Close()
	const refused = "HTTP 403 Forbidden; check sigv4 under prometheus"
	for name, c := range map[string]struct {
		config      *config.SigV4
		environment bool
		want        string
	}{
		"keys in the config":      {config: &config.SigV4{Region: "eu-west-1", AccessKey: madeUpKey, SecretKey: madeUpSecret}},
		"keys in the environment": {config: &config.SigV4{}, environment: true},
		"a wrong secret":          {config: &config.SigV4{Region: "eu-west-1", AccessKey: madeUpKey, SecretKey: "hunter22"}, want: refused},
		"no region":               {config: &config.SigV4{AccessKey: madeUpKey, SecretKey: madeUpSecret}, want: "give it a region"},
		"no sigv4":                {want: refused},
	} {
		t.Run(name, func(t *testing.T) {
			if f.listings = 0; c.environment {
				t.Setenv("AWS_REGION", "eu-west-1")
				t.Setenv("AWS_ACCESS_KEY_ID", madeUpKey)
				t.Setenv("AWS_SECRET_ACCESS_KEY", madeUpSecret)
			}
			s, err := NewHistory(config.Prometheus{URL: server.URL + "/workspaces/ws-1", SigV4: c.config}, nil, time.Unix(epoch, 0), time.Unix(epoch+60, 0))
			if err != nil {
				t.Fatal(err)
			}
			samples, err := readAll(t, s)
			if c.want == "" && (err != nil || len(samples) != 8 || f.listings != 1) {
				t.Errorf("%d samples after %d listings, %v", len(samples), f.listings, err)
			}
			if text := fmt.Sprint(err); !strings.Contains(text, c.want) || strings.Contains(text, madeUpSecret) {
				t.Errorf("got %v, want %q", err, c.want)
			}
		})
	}
}
