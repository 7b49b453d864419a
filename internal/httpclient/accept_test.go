package httpclient

import (
	"net/http"
	"strings"
	"testing"
)

func TestAcceptsGzip(t *testing.T) {
	for lines, want := range map[string]bool{
		"gzip": true, "GZip": true, "br, gzip;q=0.8": true, "gzip ; Q=0.001 , br": true, "br\ngzip": true,
		"*": true, "*;q=0, gzip": true,
		"": false, "identity": false, "br, notgzip": false, "gzip;q=0": false, "gzip; Q=0.000": false,
		"*;q=0": false, "*, gzip;q=0": false, "gzip;q=much": false,
	} {
		r := &http.Request{Header: http.Header{"Accept-Encoding": strings.Split(lines, "\n")}}
		if got := AcceptsGzip(r); got != want {
			t.Errorf("%q: got %v, want %v", lines, got, want)
		}
	}
}
