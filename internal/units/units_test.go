package units

import (
	"math"
	"strings"
	"testing"
	"time"
)

func TestFormats(t *testing.T) {
	for _, c := range []struct{ got, want string }{
		{Number(2), "2"}, {Number(0.12549), "0.125"}, {Number(999.6), "1,000"}, {Number(12345), "12,300"},
		{Number(999999), "1M"}, {Number(-4.5e6), "-4.5M"}, {Number(math.Copysign(0, -1)), "0"}, {Number(math.NaN()), "-"},
		{Count(1234567), "1,234,567"}, {Count(-123), "-123"},
		{Rate(850.2), "850/s"}, {Rate(math.Inf(1)), "-"},
		{Percent(0.4712), "47.1%"}, {Percent(0.01234), "1.2%"}, {Percent(1e-5), "<0.1%"}, {Percent(-1e-5), "0%"},
		{Seconds(0.00085), "850 µs"}, {Seconds(0.99996), "1 s"}, {Seconds(1200), "20 min"}, {Seconds(7 * 86400), "7 d"},
		{RoughPercent(0.523), "52%"}, {RoughPercent(0.0031), "0.3%"}, {RoughPercent(math.NaN()), "-"},
		{Bytes(512), "512 B"}, {Bytes(1.5 * (1 << 20)), "1.5 MiB"},
		{Printable("a\x1b[2J\n\xff\u202eé"), `a\x1b[2J\n\xff\u202eé`},
		{Truncate("日本語です", 6), "日本…"}, {Truncate("short", 5), "short"},
		{strings.Join(Wrap("one two three seventeenth", 7), "|"), "one two|three|seventeenth"},
	} {
		if c.got != c.want {
			t.Errorf("got %q, want %q", c.got, c.want)
		}
	}
}

func TestParseSeconds(t *testing.T) {
	for text, want := range map[string]float64{
		"20ms": 0.02, " 20\u00a0MS ": 0.02, "1h30m": 5400, "1 h 30 min": 5400, "2d": 172800,
		"0.1": 0.1, "1e-3": 0.001, "-6h": -21600, "5µs": 5e-6, ".5s": 0.5,
	} {
		if got, err := ParseSeconds(text); err != nil || got != want {
			t.Errorf("ParseSeconds(%q) = %v, %v; want %v", text, got, err, want)
		}
	}
	for _, text := range []string{"", "-", "ms", "1h30", "1 2", "NaN", "inf", "1e999", "1e308w", "5 parsecs", "1,5s", "--1"} {
		if got, err := ParseSeconds(text); err == nil {
			t.Errorf("ParseSeconds(%q) = %v, want an error", text, got)
		}
	}
	if d, err := ParseDuration("1e12"); err == nil {
		t.Errorf("31,000 years fit in a Duration as %v", d)
	}
}

func TestParseBytes(t *testing.T) {
	for text, want := range map[string]int64{"512": 512, "10 MB": 1e7, "1.5KiB": 1536, "1G": 1 << 30} {
		if got, err := ParseBytes(text); err != nil || got != want {
			t.Errorf("ParseBytes(%q) = %v, %v; want %v", text, got, err, want)
		}
	}
	for _, text := range []string{"", "-1", "1e30", "1 MB 2", "3 furlongs"} {
		if got, err := ParseBytes(text); err == nil {
			t.Errorf("ParseBytes(%q) = %v, want an error", text, got)
		}
	}
}

func TestParseTime(t *testing.T) {
	want := time.Date(2026, 1, 5, 10, 0, 0, 0, time.UTC)
	now, plusOne := want.Add(6*time.Hour), time.FixedZone("", 3600)
	for _, text := range []string{
		"2026-01-05T10:00:00Z", "2026-01-05t12:00:00.000+02:00", "2026-01-05 11:00", "2026/01/05 10:00:00 UTC",
		"1767607200", "1767607200000", "-6h", "now-6h", "6 hours ago",
	} {
		if got, err := ParseTime(text, now, plusOne); err != nil || !got.Equal(want) {
			t.Errorf("ParseTime(%q) = %v, %v", text, got, err)
		}
	}
	for _, text := range []string{"", "6h", "yesterday", "05/01/2026", "NaN", "2026-02-30"} {
		if got, err := ParseTime(text, now, plusOne); err == nil {
			t.Errorf("ParseTime(%q) = %v, want an error", text, got)
		}
	}
}

func TestTable(t *testing.T) {
	table := Table{Indent: " ", Align: "lr"}
	table.Row("name", "n", "note")
	table.Row("日本", "100")
	table.Row("a\tb", "2", "x")
	if got, want := table.String(), " name    n  note\n 日本  100\n a\\tb    2  x\n"; got != want {
		t.Errorf("got\n%swant\n%s", got, want)
	}
}
