package trace

import (
	"bytes"
	"fmt"
	"github.com/oplawd/oplawd/collect"
	"slices"
	"strings"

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
	accessLogs = &family{"access logs (combined, JSON, LTSV, HAProxy, Envoy, or a format in the config)", accesslog.Formats}
)

// families are tried in order, those with the surest signature first.
var families = []*family{
	recordings,
	{"sysstat output (sar, sadf -d, sadf -j, iostat -x as text or JSON, mpstat)", sysstat.Formats},
	accessLogs,
	{"Prometheus and OpenMetrics text", []format.Format{openmetrics.Format}},
	{"load tools' results (JMeter CSV and XML, k6 JSON and CSV, Locust history)", loadtest.Formats},
	{"observation tables (CSV with the columns station and T, or users and throughput)", table.Formats},
}

func detectFormat(head []byte, c config.Config) (format.Format, *family, error) {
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
