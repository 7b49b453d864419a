package accesslog

import (
	"bytes"
	"errors"
	"strconv"
	"time"

	"github.com/oplawd/oplawd/collect/internal/format/requestlog"
	"github.com/oplawd/oplawd/internal/logformat"
)

var errNotELB = errors.New("want a time, a load balancer, two addresses and three durations, as AWS writes them")

// elb cuts the logs of AWS's load balancers. An Application Load Balancer puts the protocol first and stamps
// the response. A Classic one has no protocol, and stamps the request.
//
//	https 2026-01-05T08:00:01.000000Z app/lb/01 192.0.2.7:40000 198.51.100.4:80 0.001 0.248 0.001 200 200 120 900 "GET https://shop:443/ HTTP/1.1"
type elb struct{ duration []byte }

func learnELB(lines [][]byte) *layout {
	e := &elb{}
	for _, line := range lines {
		if e.cut(line, new(logformat.Fields)) == nil {
			return &layout{cut: e.cut, timing: timing{unit: time.Second}, stampsStart: line[0] <= '9', fixedFormat: true}
		}
	}
	return nil
}

func (e *elb) cut(line []byte, into *logformat.Fields) error {
	if len(line) > 0 && line[0] > '9' {
		_, line = cutToken(line)
	}
	var values [12][]byte
	for i := range values {
		values[i], line = cutToken(line)
	}
	if !bytes.HasSuffix(values[0], []byte("Z")) || bytes.IndexByte(values[2], ':') < 0 || len(values[11]) == 0 {
		return errNotELB
	}
	// The three times are in the balancer, in the target and back. They are -1 if the target never answered.
	total, answered := 0.0, true
	for _, value := range values[4:7] {
		seconds, ok := requestlog.Decimal(value)
		if !ok && string(value) != "-1" {
			return errNotELB
		}
		total, answered = total+seconds, answered && ok
	}
	into[logformat.Time], into[logformat.Status], into[logformat.Target] = values[0], values[7], values[11]
	if answered {
		e.duration = strconv.AppendFloat(e.duration[:0], total, 'f', 6, 64)
		into[logformat.Duration], into[logformat.Upstream], into[logformat.Size] = e.duration, values[5], values[10]
	}
	return nil
}
