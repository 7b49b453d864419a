//go:build unix

package e2e

import (
	"bytes"
	"compress/gzip"
	"crypto/x509"
	"encoding/base64"
	"encoding/pem"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/oplawd/oplawd/internal/testbed/testrig"
)

func TestLiveCredentialsAreNeverShown(t *testing.T) {
	t.Parallel()
	const secret = "hunter2"
	shop := startService(t, heavyLoad)
	shop.fault.Store(new(fault(func(w http.ResponseWriter, r *http.Request, page string) {
		if _, password, _ := r.BasicAuth(); password == secret {
			fmt.Fprint(w, page)
		}
	})))
	// A careless server repeats the request in its refusal.
	refuser := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		http.Error(w, fmt.Sprint("refused ", r.URL, " with ", r.Header.Get("Authorization")), http.StatusForbidden)
	}))
	defer refuser.Close()
	config := strings.NewReplacer("SHOP", strings.TrimPrefix(shop.metricsURL, "http://"), "REFUSER", refuser.Listener.Addr().String(),
		"CLOSED", testrig.FreeAddr(t), "SECRET", secret).Replace(`
scrape:
  - {name: shop, url: "http://ann:SECRET@SHOP?token=SECRET"}
  - {url: "http://ann:SECRET@CLOSED/metrics?token=SECRET"}
  - {url: "http://REFUSER/metrics", http: {authorization: {credentials: SECRET}}}
prometheus: {url: "http://ann:SECRET@REFUSER/?token=SECRET"}
alertmanagers:
  - {url: "http://REFUSER", http: {basic_auth: {username: ann, password: SECRET}}}
webhooks:
  - "http://CLOSED/hooks/SECRET"
  - "http://REFUSER/hooks/SECRET"
`)
	dir := t.TempDir()
	a := startAgent(t, config, "--record", dir, "--log.level=debug")
	a.waitFor("shop", "past the knee", pastKnee)
	a.waitFor("shop", "measured", measured)
	a.waitForLog("Source down", 3)
	checked, _ := exec.Command(testrig.Binary(t), "check-config", "--no-host", "--strict", a.configFile).CombinedOutput()
	history, _ := exec.Command(testrig.Binary(t), "analyze", "--config.file", a.configFile).CombinedOutput()
	if err := a.reload(config + "  - ftp://ann:" + secret + "@receiver.invalid\n"); err == nil {
		t.Error("the bad URL was taken")
	}
	shown := map[string]string{"check-config": string(checked), "analyze": string(history)}
	for _, path := range []string{"/", "/?system=shop", "/metrics", "/api/v1/report", "/api/v1/model?system=shop"} {
		shown[path] = a.get(path)
	}
	a.stopCleanly()
	shown["the log"], shown["the recording"] = a.Output(), unzipAll(t, dir)

	for where, text := range shown {
		if text == "" {
			t.Errorf("%s is empty", where)
		}
		for line := range strings.Lines(text) {
			if strings.Contains(line, secret) || strings.Contains(line, base64.StdEncoding.EncodeToString([]byte("ann:"+secret))) {
				t.Errorf("%s shows the secret: %.400s", where, line)
				break
			}
		}
	}
}

func unzipAll(t *testing.T, dir string) string {
	t.Helper()
	var all strings.Builder
	paths, _ := filepath.Glob(filepath.Join(dir, "*.gz"))
	for _, path := range paths {
		zipped, err := os.ReadFile(path)
		if err != nil {
			t.Fatal(err)
		}
		text, err := gzip.NewReader(bytes.NewReader(zipped))
		if err == nil {
			_, err = io.Copy(&all, text)
		}
		if err != nil {
			t.Fatal(err)
		}
	}
	return all.String()
}

func TestLiveTLSAndBasicAuth(t *testing.T) {
	t.Parallel()
	// httptest lends its certificate, and a client that trusts it.
	lender := httptest.NewTLSServer(nil)
	defer lender.Close()
	key, err := x509.MarshalPKCS8PrivateKey(lender.TLS.Certificates[0].PrivateKey)
	if err != nil {
		t.Fatal(err)
	}
	writePEM := func(kind string, der []byte) string {
		return testrig.WriteFile(t, "file.pem", string(pem.EncodeToMemory(&pem.Block{Type: kind, Bytes: der})))
	}
	webConfig := testrig.WriteFile(t, "web.yml", fmt.Sprintf("tls_server_config: {cert_file: %q, key_file: %q}\nbasic_auth_users: {ann: %q}\n",
		writePEM("CERTIFICATE", lender.Certificate().Raw), writePEM("PRIVATE KEY", key), hashOfHunter2))
	addr := testrig.FreeAddr(t)
	testrig.Start(t, testrig.Binary(t), "--web.listen-address", addr, "--web.config.file", webConfig)
	for userinfo, want := range map[string]int{"ann:hunter2@": http.StatusOK, "ann:wrong@": http.StatusUnauthorized, "": http.StatusUnauthorized} {
		testrig.WaitUntil(t, testrig.Patience, fmt.Sprintf("status %d for %q", want, userinfo), func() error {
			answer, err := lender.Client().Get("https://" + userinfo + addr + "/api/v1/report")
			if err != nil {
				return err
			}
			defer answer.Body.Close()
			if answer.StatusCode != want {
				t.Fatalf("%q got %s", userinfo, answer.Status)
			}
			return nil
		})
	}
}

// hashOfHunter2 is bcrypt's, at the least cost.
const hashOfHunter2 = "$2a$04$HglUohTjA7mpdiblXKvv.eEVLdv/OOYerUFcfkGpuMJo5j6Tl1g2i"
