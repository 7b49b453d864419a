package testrig

import (
	"encoding/json"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"net/http"
	"sync"
	"time"
)

// Patience is how long a test waits for what takes a moment on a quiet machine.
const Patience = 90 * time.Second

// WaitUntil calls check until it returns nil. After the timeout it fails the test with check's last error.
func WaitUntil(t T, timeout time.Duration, what string, check func() error) {
	t.Helper()
	deadline := time.Now().Add(timeout)
	for pause := 20 * time.Millisecond; ; pause = min(2*pause, 250*time.Millisecond) {
		err := check()
		if err == nil {
			return
		}
		if time.Now().After(deadline) {
			t.Fatalf("waited %s for %s: %v", timeout, what, err)
		}
		time.Sleep(pause)
	}
}

var handedOut sync.Map

// FreeAddr returns "127.0.0.1:PORT" with a port that nothing listens on. The port is below the
// kernel's ephemeral range, so that no outgoing connection takes it while its server restarts.
func FreeAddr(t T) string {
	t.Helper()
	const first, count = 12000, 20000
	for range 100 {
		addr := fmt.Sprintf("127.0.0.1:%d", first+rand.IntN(count))
		if _, taken := handedOut.LoadOrStore(addr, true); taken {
			continue
		}
		if l, err := net.Listen("tcp", addr); err == nil {
			_ = l.Close()
			return addr
		}
	}
	t.Fatalf("found no free port on 127.0.0.1")
	return ""
}

// client has a Transport of its own so that no proxy from the environment applies.
var client = &http.Client{Timeout: 30 * time.Second, Transport: &http.Transport{DisableKeepAlives: true}}

// Get returns the body at a URL. A status other than 200 is an error.
func Get(url string) (string, error) {
	resp, err := client.Get(url)
	if err != nil {
		return "", err
	}
	defer resp.Body.Close()
	body, err := io.ReadAll(resp.Body)
	if err == nil && resp.StatusCode != http.StatusOK {
		err = fmt.Errorf("GET %s: %s: %.300s", url, resp.Status, body)
	}
	return string(body), err
}

// GetJSON decodes the body at a URL.
func GetJSON[T any](url string) (T, error) {
	var v T
	body, err := Get(url)
	if err != nil {
		return v, err
	}
	err = json.Unmarshal([]byte(body), &v)
	return v, err
}
