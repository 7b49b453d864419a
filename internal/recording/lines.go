package recording

import (
	"encoding/json"
	"hash/crc32"
	"time"

	"github.com/oplawd/oplawd/collect"
)

// version is that of the format. Any change to the lines below, a new key included, needs a new one.
const version = 3

const (
	maxLine = 16 << 20
	// maxDefinitions bounds the series, and the streams, of one segment. The writer starts a new one at half of it.
	maxDefinitions = 1 << 20
	checksumKey    = `,"c":`
)

// A headerLine starts a segment, which shares no state with the one before.
type headerLine struct {
	Version  int             `json:"oplawd_recording"`
	Settings json.RawMessage `json:"settings,omitempty"`
}

// A seriesLine gives a series its number.
type seriesLine struct {
	ID         int          `json:"series"`
	Host       string       `json:"host,omitempty"`
	Service    string       `json:"service,omitempty"`
	Name       string       `json:"name,omitempty"`
	Kind       collect.Kind `json:"kind"`
	Layered    bool         `json:"layered,omitempty"`
	Discovered bool         `json:"discovered,omitempty"`
	Quantity   string       `json:"quantity"`
	Class      string       `json:"class,omitempty"`
	Part       string       `json:"part,omitempty"`
	Field      string       `json:"field,omitempty"`
	Wrap       float64      `json:"wrap,omitempty"`
	FromZero   bool         `json:"from_zero,omitempty"`
}

// A streamLine holds what seldom changes between the samples of a source. It is written again when it does.
type streamLine struct {
	ID        int               `json:"stream"`
	Source    string            `json:"source"`
	Labels    map[string]string `json:"labels,omitempty"`
	Epoch     string            `json:"epoch,omitempty"`
	Hardware  collect.Hardware  `json:"hardware,omitzero"`
	Placement collect.Placement `json:"placement,omitzero"`
	Span      time.Duration     `json:"span,omitempty"`
	Nodes     []collect.Node    `json:"nodes,omitempty"`
	Notes     []collect.Note    `json:"notes,omitempty"`
	Down      string            `json:"down,omitempty"`
	End       bool              `json:"end,omitempty"`
	Readings  []int             `json:"readings,omitempty"`
}

// A droppedLine stands where samples were lost to a slow or full disk.
type droppedLine struct {
	Samples uint64 `json:"dropped"`
}

// A seriesKey keeps apart the equal series of different sources.
type seriesKey struct {
	source string
	series collect.Series
}

// checksum guards one line. The gzip checksum comes only at the end of a segment, after a damaged
// value would have been used.
func checksum(line []byte) int64 { return int64(crc32.ChecksumIEEE(line) & 0xffff) }

func describeSeries(id int, s *collect.Series) seriesLine {
	at := s.Station
	return seriesLine{
		ID: id, Host: at.Host, Service: at.Service, Name: at.Name, Kind: at.Kind, Layered: at.Layered, Discovered: at.Discovered,
		Quantity: s.Quantity.String(), Class: s.Class, Part: s.Part, Field: s.Field, Wrap: s.Wrap, FromZero: s.FromZero,
	}
}

func (l seriesLine) series() (collect.Series, bool) {
	q, ok := collect.ParseQuantity(l.Quantity)
	return collect.Series{
		Station:  collect.Station{Host: l.Host, Service: l.Service, Name: l.Name, Kind: l.Kind, Layered: l.Layered, Discovered: l.Discovered},
		Quantity: q, Class: l.Class, Part: l.Part, Field: l.Field, Wrap: l.Wrap, FromZero: l.FromZero,
	}, ok
}
