package statefile

import (
	"bytes"
	"compress/gzip"
	"errors"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/oplawd/oplawd/internal/pipeline"
)

var (
	noon    = time.Date(2026, time.January, 5, 12, 0, 0, 0, time.UTC)
	learned = []pipeline.Learned{
		{ID: "workload\x00\x00shop/cart\x00", Until: noon, State: []byte(`{"demand":0.01}`)},
		{ID: "host\x00web1", Until: noon.Add(-time.Hour), State: []byte(`{}`)},
	}
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func savedFile(t *testing.T) File {
	f, err := In(filepath.Join(t.TempDir(), "new", "folder"))
	must(t, err)
	if got, err := f.Load(noon); got != nil || err != nil {
		t.Fatalf("a new folder gave %v and %v", got, err)
	}
	_, err = f.Save(learned)
	must(t, err)
	return f
}

func wantLoaded(t *testing.T, f File, want []pipeline.Learned) {
	t.Helper()
	if got, err := f.Load(noon); err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("loaded %q and %v, want %q", got, err, want)
	}
}

func zipped(text string) []byte {
	var b bytes.Buffer
	w := gzip.NewWriter(&b)
	w.Write([]byte(text)) //nolint:errcheck // a buffer takes everything
	w.Close()
	return b.Bytes()
}

func TestWhatIsSavedIsLoaded(t *testing.T) {
	f := savedFile(t)
	wantLoaded(t, f, learned)
	if files, _ := os.ReadDir(filepath.Dir(f.Path)); len(files) != 1 {
		t.Errorf("the folder has %v", files)
	}
}

func TestAnUnusableFileIsSetAsideWhole(t *testing.T) {
	for _, c := range []struct {
		content      []byte
		suffix, want string
	}{
		{nil, ".damaged", "it is damaged"},
		{[]byte("plain text, not gzip"), ".damaged", "invalid header"},
		{zipped(`{"systems":[]}`), ".damaged", "it has no oplawd_state"},
		{zipped(`{"oplawd_state":1,"systems":3}`), ".damaged", "cannot unmarshal"},
		{zipped(`{"oplawd_state":1,"systems":[]}` + strings.Repeat(" ", 1000)), ".damaged", "it holds over 1,000 B"},
		{zipped(`{"oplawd_state":7,"systems":3}`), ".v7", "a newer oplawd wrote it, in version 7"},
		{zipped(`{"oplawd_state":1,"systems":[{"until":"2027-01-01T00:00:00Z"}]}`), ".future", "the clock says 2026-01-05T12:00:00Z"},
	} {
		f := savedFile(t)
		f.limit = 1000
		must(t, os.WriteFile(f.Path, c.content, 0o600))
		got, err := f.Load(noon)
		if unusable, ok := errors.AsType[*UnusableError](err); !ok || got != nil || unusable.KeptAs != f.Path+c.suffix || !strings.Contains(err.Error(), c.want) {
			t.Errorf("got %v and %#v (%[2]v), want %q", got, err, c.want)
		}
		if kept, err := os.ReadFile(f.Path + c.suffix); err != nil || !bytes.Equal(kept, c.content) {
			t.Errorf("%s: the file was not kept: %v", c.want, err)
		}
		wantLoaded(t, f, nil)
	}
}

func TestNoCutOrChangedByteGivesOtherState(t *testing.T) {
	f := savedFile(t)
	whole, err := os.ReadFile(f.Path)
	must(t, err)
	for i := range whole {
		if _, unusable := f.read(bytes.NewReader(whole[:i]), noon); unusable == nil {
			t.Errorf("the first %d of %d bytes were taken", i, len(whole))
		}
		changed := bytes.Clone(whole)
		changed[i] ^= 0x10
		if got, unusable := f.read(bytes.NewReader(changed), noon); unusable == nil && !reflect.DeepEqual(got, learned) {
			t.Errorf("a change to byte %d gave %q", i, got)
		}
	}
}

func TestAFileThatCannotBeSetAsideIsLeft(t *testing.T) {
	f := savedFile(t)
	must(t, errors.Join(os.WriteFile(f.Path, []byte("damaged"), 0o600), os.MkdirAll(filepath.Join(f.Path+".damaged", "in-the-way"), 0o700)))
	_, err := f.Load(noon)
	if _, setAside := errors.AsType[*UnusableError](err); err == nil || setAside {
		t.Errorf("got %#v", err)
	}
}

func TestAFailedSaveLeavesTheOldFile(t *testing.T) {
	f := savedFile(t)
	if _, err := f.Save([]pipeline.Learned{learned[1], {State: []byte("{")}}); err == nil {
		t.Error("broken JSON was saved")
	}
	wantLoaded(t, f, learned)
}

func TestWhatFitsTheLimitIsSavedAndLoads(t *testing.T) {
	f := savedFile(t)
	file, err := os.ReadFile(f.Path)
	must(t, err)
	text, err := f.decompress(bytes.NewReader(file))
	must(t, err)
	for wantLeftOut := range 2 {
		f.limit = len(text) - wantLeftOut
		if leftOut, err := f.Save(learned); leftOut != wantLeftOut || err != nil {
			t.Errorf("with room for %d of %d bytes, %d were left out: %v", f.limit, len(text), leftOut, err)
		}
		wantLoaded(t, f, learned[:len(learned)-wantLeftOut])
	}
}
