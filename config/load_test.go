package config

import (
	"cmp"
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"

	"github.com/oplawd/oplawd/internal/strictyaml"
)

func mustRead(t testing.TB, path string) string {
	t.Helper()
	text, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

func loadFrom(t *testing.T, dir, text string) (Config, error) {
	t.Helper()
	path := filepath.Join(dir, "oplawd.yml")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return Load(path)
}

func TestLoad(t *testing.T) {
	c, err := Load("testdata/full.yml")
	if err != nil {
		t.Fatal(err)
	}
	for name, pair := range map[string][2]any{
		"plain seconds":       {c.Window, 90 * time.Second},
		"think time":          {*c.ThinkTime, 1500 * time.Millisecond},
		"decimal size":        {c.Scrape[0].MaxSize, Bytes(10_000_000)},
		"binary size":         {c.Stations[0].BytesPerSecond, Bytes(125 << 20)},
		"days":                {c.Record.MaxAge, 7 * 24 * time.Hour},
		"threshold":           {c.Alerts.Approaching, 0.75},
		"default beside it":   {c.Alerts.Clear, 0.7},
		"default path":        {c.Host.Sysfs, "/sys"},
		"relative procfs":     {c.Host.Procfs, filepath.Join("testdata", "proc")},
		"relative recording":  {c.Record.Dir, filepath.Join("testdata", "recording")},
		"relative access log": {c.AccessLogs[0].Path, filepath.Join("testdata", "logs", "access.log")},
		"relative password":   {c.Scrape[0].HTTP.BasicAuth.PasswordFile, filepath.Join("testdata", "secrets", "password")},
		"tier":                {c.Systems[0].Tiers[0]["host"], "db.*"},
	} {
		if pair[0] != pair[1] {
			t.Errorf("%s: got %v, want %v", name, pair[0], pair[1])
		}
	}
}

func TestEmptyFileGivesDefaults(t *testing.T) {
	for _, text := range []string{"", "# nothing yet\n", "---\n", "alerts:\nscrape:\n"} {
		if c, err := loadFrom(t, t.TempDir(), text); err != nil || !reflect.DeepEqual(c, Default()) {
			t.Errorf("%q gave %+v, %v", text, c, err)
		}
	}
}

// Each fixture's first line is a comment with the line number and message that it must give.
func TestMistakes(t *testing.T) {
	paths, _ := filepath.Glob("testdata/mistakes/*.yml")
	if len(paths) == 0 {
		t.Fatal("no fixtures")
	}
	for _, path := range paths {
		t.Run(filepath.Base(path), func(t *testing.T) {
			comment, _, _ := strings.Cut(mustRead(t, path), "\n")
			want := path + ":" + strings.TrimSpace(strings.TrimPrefix(comment, "#"))
			_, err := Load(path)
			if err == nil || err.Error() != want {
				t.Fatalf("got  %v\nwant %s", err, want)
			}
			if strings.Contains(err.Error(), "hunter2") {
				t.Errorf("the error shows the password: %v", err)
			}
		})
	}
}

func TestFilesAsPeopleSaveThem(t *testing.T) {
	dir, clean := t.TempDir(), mustRead(t, "testdata/full.yml")
	want, err := loadFrom(t, dir, clean)
	if err != nil {
		t.Fatal(err)
	}
	utf16, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(clean)
	legacy, _ := charmap.Windows1252.NewEncoder().String(clean)
	for name, text := range map[string]string{
		"byte-order mark": "\ufeff" + clean,
		"UTF-16":          utf16,
		"code page":       legacy,
		"CRLF":            strings.ReplaceAll(clean, "\n", "\r\n"),
		"Markdown fence":  "```yaml\n" + clean + "```\n",
		"tabs":            strings.ReplaceAll(clean, "  ", "\t"),
		"tabs on blanks":  strings.ReplaceAll(clean, "\n", "\n\t\n"),
		"no-break spaces": strings.ReplaceAll(clean, "  ", "\u00a0\u00a0"),
		"capitals":        regexp.MustCompile(`(?m)^[ -]*\w+:\s`).ReplaceAllStringFunc(clean, strings.ToUpper),
		"spelled out":     strings.NewReplacer("think_time", "Think Time", "max_age", "maxAge", "access_logs", "access-logs").Replace(clean),
		"decimal commas":  strings.NewReplacer("0.75", "0,75", "1200.5", "1200,5", "1.5s", "1,5 s").Replace(clean),
	} {
		if got, err := loadFrom(t, dir, text); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%s: got %+v, %v", name, got, err)
		}
	}
}

func TestLimits(t *testing.T) {
	for want, text := range map[string]string{
		"over 1 MiB":            strings.Repeat("# padding\n", maxFileSize/10+1),
		"and the limit is 1000": "stations:\n" + strings.Repeat("  - {name: sda, servers: 1}\n", maxListLength+1),
	} {
		if _, err := loadFrom(t, t.TempDir(), text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an error with %q", err, want)
		}
	}
}

func TestReadsHost(t *testing.T) {
	const prometheus = "prometheus: {url: localhost:9090}\n"
	for text, want := range map[string]bool{
		"":                                      true,
		"host: {disabled: true}":                false,
		prometheus:                              false,
		prometheus + "host: {disabled: false}":  true,
		prometheus + "scrape: {url: localhost}": true,
	} {
		if c, err := loadFrom(t, t.TempDir(), text); err != nil || c.ReadsHost() != want {
			t.Errorf("%q: got %v, %v; want %v", text, c.ReadsHost(), err, want)
		}
	}
}

// The example config is the reference, so it must show every key in its section. Those under http are Prometheus's, and have its manual.
func TestEveryKeyIsDocumented(t *testing.T) {
	reference := mustRead(t, "../deploy/oplawd.yml")
	var walk func(section string, of reflect.Type)
	walk = func(section string, of reflect.Type) {
		for of.Kind() == reflect.Pointer || of.Kind() == reflect.Slice {
			of = of.Elem()
		}
		if of.Kind() != reflect.Struct || of.PkgPath() != reflect.TypeFor[Config]().PkgPath() {
			return
		}
		text := reference
		if section != "" {
			section = strings.Replace(section, "webhooks", "alertmanagers", 1) // they have the same keys
			text = regexp.MustCompile(`(?m)^# ` + section + `:.*\n(?:.+\n)*`).FindString(reference)
		}
		for field := range of.Fields() {
			key, _, _ := strings.Cut(field.Tag.Get("yaml"), ",")
			if key == "-" || !field.IsExported() {
				continue
			}
			if !regexp.MustCompile(`\b` + key + `\b`).MatchString(text) {
				t.Errorf("deploy/oplawd.yml lacks %q in the section %q", key, section)
			}
			walk(cmp.Or(section, key), field.Type)
		}
	}
	walk("", reflect.TypeFor[Config]())

	manual := mustRead(t, "../docs/configuration.md")
	for _, example := range regexp.MustCompile("(?s)```yaml\n(.*?)```").FindAllStringSubmatch(manual, -1) {
		if _, err := loadFrom(t, t.TempDir(), example[1]); err != nil {
			t.Errorf("an example is not valid: %v\n%s", err, example[1])
		}
	}
}

func FuzzDecode(f *testing.F) {
	paths, _ := filepath.Glob("testdata/mistakes/*.yml")
	for _, path := range append(paths, "testdata/full.yml") {
		f.Add([]byte(mustRead(f, path)))
	}
	placed := regexp.MustCompile(`^f\.yml:\d+: `)
	f.Fuzz(func(t *testing.T, data []byte) {
		c := Default()
		if err := strictyaml.Decode("f.yml", data, &c); err != nil {
			if !placed.MatchString(err.Error()) {
				t.Errorf("the error has no line: %v", err)
			}
		} else if err := c.Validate(); err != nil {
			t.Errorf("an invalid config was accepted: %v", err)
		}
	})
}
