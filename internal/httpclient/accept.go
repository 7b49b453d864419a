package httpclient

import (
	"net/http"
	"strconv"
	"strings"
)

// AcceptsGzip reports whether the client that sent r takes a gzipped answer. By RFC 9110, section 12.5.3,
// case does not matter, a weight of zero refuses a coding, and * stands for those that are not named.
func AcceptsGzip(r *http.Request) bool {
	unnamed := false
	for _, line := range r.Header.Values("Accept-Encoding") {
		for coding := range strings.SplitSeq(strings.ToLower(line), ",") {
			switch name, weight, _ := strings.Cut(coding, ";"); strings.TrimSpace(name) {
			case "gzip":
				return accepted(weight)
			case "*":
				unnamed = accepted(weight)
			}
		}
	}
	return unnamed
}

// accepted reads a weight such as q=0.8. One that is unreadable refuses, since a plain answer is always safe.
func accepted(weight string) bool {
	if weight = strings.TrimSpace(weight); weight == "" {
		return true
	}
	q, err := strconv.ParseFloat(strings.TrimPrefix(weight, "q="), 64)
	return err == nil && q > 0
}
