package trace

import (
	"bytes"
	"fmt"
	"slices"
	"strings"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/collect/internal/format"
	"github.com/oplawd/oplawd/collect/internal/format/accesslog"
	"github.com/oplawd/oplawd/collect/internal/format/loadtest"
	"github.com/oplawd/oplawd/collect/internal/format/openmetrics"
	"github.com/oplawd/oplawd/collect/internal/format/sysstat"
	"github.com/oplawd/oplawd/collect/internal/format/table"
	"github.com/oplawd/oplawd/config"
	"github.com/oplawd/oplawd/internal/recording"
	"github.com/oplawd/oplawd/internal/textfile"
)

// A family is a set of formats that hold the same things, so that its files may follow one another in time.
type family struct {
	// description is how the family is listed to someone whose file was not recognised.
	description string
	formats     []format.Format
}

var (
	recordings = &family{"oplawd recordings", []format.Format{{
		Name: "oplawd recording", Detect: recording.Detect,
		Open: func(in format.Input) (collect.Source, error) { return recording.Open(in.Name, in.Reader), nil },
	}}}
	accessLogs = &family{"access logs (combined, JSON, LTSV, HAProxy, Envoy, AWS load balancers, W3C, or a format in the config)", accesslog.Formats}
)

// families returns them in the order in which they are tried, those with the surest signature first.
func families(columns []*format.Column) []*family {
	return []*family{
		recordings,
		{"server counters (sar, sadf, iostat, mpstat, pidstat, vmstat, dstat, nmon, JMeter's PerfMon plug-in)", append(slices.Clip(sysstat.Formats), table.PerfMonPlugin)},
		accessLogs,
		{"Prometheus and OpenMetrics text", []format.Format{openmetrics.Format}},
		{"load tools' results (JMeter, k6, Locust, Gatling, Artillery) and closing output (wrk, hey, ab, vegeta, pgbench, sysbench)", loadtest.Formats},
		{"tables, as CSV or xlsx: time series (Grafana, CloudWatch, perfmon, docker stats, query_range), sweeps with a load and a throughput, " +
			"a row for each request (ab -g, hey -o csv), and observations with the columns station and T; --column names a column that is not recognised", table.Formats(columns)},
	}
}

func detectFormat(head []byte, c config.Config, families []*family) (format.Format, *family, error) {
	if configured := accesslog.Configured(c); len(c.AccessLogs) > 0 && configured.Detect(head) {
		return configured, accessLogs, nil
	}
	if err := refuse(lookalikes, head); err != nil {
		return format.Format{}, nil, err
	}
	var read []string
	for _, f := range families {
		if i := slices.IndexFunc(f.formats, func(f format.Format) bool { return f.Detect(head) }); i >= 0 {
			return f.formats[i], f, nil
		}
		read = append(read, f.description)
	}
	if err := refuse(otherText, head); err != nil {
		return format.Format{}, nil, err
	}
	first, _, _ := bytes.Cut(bytes.TrimSpace(head), []byte("\n"))
	what := "it begins " + textfile.Quote(bytes.TrimSpace(first))
	if bytes.IndexByte(head, 0) >= 0 {
		what = "it is not text"
	}
	return format.Format{}, nil, fmt.Errorf("unknown format: %s. oplawd reads, plain or compressed with gzip, zstd or bzip2:\n  %s",
		what, strings.Join(read, "\n  "))
}
