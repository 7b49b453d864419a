package recording

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/config"
	"github.com/oplawd/oplawd/internal/testbed/testrig"
)

// A faultyFile is on a disk that can be full, or hang until it is released.
type faultyFile struct {
	*os.File
	disk *faultyDisk
}

type faultyDisk struct {
	full     bool
	released chan struct{}
}

func (d *faultyDisk) create(path string) (diskFile, error) {
	f, err := os.Create(path)
	return faultyFile{f, d}, err
}

func (f faultyFile) WriteAt(p []byte, at int64) (int, error) {
	if f.disk.released != nil {
		<-f.disk.released
	}
	// A full disk still has the rest of the file's last block.
	if room := must(f.Stat()).Size() + 5 - at; f.disk.full && int64(len(p)) > room {
		n, _ := f.File.WriteAt(p[:room], at)
		return n, syscall.ENOSPC
	}
	return f.File.WriteAt(p, at)
}

func TestAFullDiskCostsOnlyItsOwnSamples(t *testing.T) {
	dir, disk, all := t.TempDir(), &faultyDisk{}, ticks(9, time.Second)
	w := must(Create(config.Record{Dir: dir}))
	w.create = disk.create
	for i, s := range all {
		disk.full = i/3 == 1
		w.Add(s)
		if w.drain(); (w.Stats().Err != nil) != disk.full {
			t.Errorf("after sample %d the error is %v", i, w.Stats().Err)
		}
	}
	must(0, w.Close())
	if s := w.Stats(); s.Written != 6 || s.Dropped != 3 || s.Errors != 3 {
		t.Errorf("stats %+v", s)
	}
	expect(t, dir, slices.Concat(all[:3], all[6:]), "lacks 3 of")
}

func TestAHungDiskDelaysNeitherAddNorClose(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		dir, disk := t.TempDir(), &faultyDisk{released: make(chan struct{})}
		w := must(Create(config.Record{Dir: dir}))
		w.create = disk.create
		big := collect.Sample{Source: "fleet", Readings: slices.Repeat([]collect.Reading{{Series: counter}}, queueLimit/4)}
		go w.Run(t.Context())
		w.Add(ticks(1, 0)[0])
		synctest.Wait()
		for range 10 {
			w.Add(big)
		}
		if s := w.Stats(); s.Dropped != 7 || s.Written != 0 {
			t.Errorf("stats %+v", s)
		}
		close(disk.released)
		synctest.Wait()
		w.Add(ticks(1, 0)[0])
		must(0, w.Close())
		if got, notes, err := readAll(OpenDir(dir)); len(got) != 5 || !strings.Contains(notes, "lacks 7 of") {
			t.Errorf("%d samples, notes %q, %v", len(got), notes, err)
		}

		w, disk.released = must(Create(config.Record{Dir: dir})), make(chan struct{})
		w.create = disk.create
		w.Add(big)
		if err := w.Close(); err == nil || !strings.Contains(err.Error(), "has not answered") {
			t.Errorf("Close gave %v", err)
		}
		close(disk.released)
		synctest.Wait()
	})
}

func TestRetentionDeletesOnlyOldSegments(t *testing.T) {
	dir := t.TempDir()
	strangers := []string{"notes.txt", "oplawd-saved.jsonl.gz", "oplawd-00000001-20200101T000000Z.jsonl.gz.bak"}
	for _, name := range strangers {
		must(0, os.WriteFile(filepath.Join(dir, name), make([]byte, 1<<16), 0o600))
		must(0, os.Chtimes(filepath.Join(dir, name), origin, origin.AddDate(-1, 0, 0)))
	}
	all := ticks(2000, time.Second)
	record(t, config.Record{Dir: dir, MaxBytes: 20000}, all)
	size, list := int64(0), must(listSegments(dir))
	for _, seg := range list {
		size += must(os.Stat(seg.path)).Size()
		must(0, os.Chtimes(seg.path, origin, origin))
	}
	if size > 20000 || size < 13000 {
		t.Errorf("%d bytes are kept", size)
	}
	got, _, _ := readAll(OpenDir(dir))
	expect(t, dir, all[len(all)-len(got):], "")

	later := []collect.Sample{{Source: "app", Time: origin.Add(25 * time.Hour)}}
	record(t, config.Record{Dir: dir, MaxAge: 24 * time.Hour}, later)
	expect(t, dir, later, "")
	for _, name := range strangers {
		must(os.Stat(filepath.Join(dir, name)))
	}
}

func TestADeletedDirectoryIsMadeAgain(t *testing.T) {
	dir, all := filepath.Join(t.TempDir(), "r"), ticks(1, 0)
	w := must(Create(config.Record{Dir: dir}))
	if err := os.RemoveAll(dir); err != nil {
		t.Skip("this system does not delete open files:", err)
	}
	w.Add(all[0])
	must(0, w.Close())
	expect(t, dir, all, "")
}

// TestRecordUntilKilled is the process that TestKillLosesAtMostTheLastSample starts. It prints a dot for each sample.
func TestRecordUntilKilled(t *testing.T) {
	dir := os.Getenv("OPLAWD_TEST_RECORD_DIR")
	if dir == "" {
		t.Skip("run by another test")
	}
	w := must(Create(config.Record{Dir: dir}))
	go w.Run(context.Background())
	for i, s := range ticks(100000, time.Second) {
		w.Add(s)
		fmt.Print(".")
		for w.Stats().Written <= uint64(i) { // a daemon's samples are far enough apart
			time.Sleep(100 * time.Microsecond)
		}
	}
}

func TestKillLosesAtMostTheLastSample(t *testing.T) {
	dir := t.TempDir()
	cmd := exec.Command(os.Args[0], "-test.run=^TestRecordUntilKilled$")
	cmd.Env = append(os.Environ(), "OPLAWD_TEST_RECORD_DIR="+dir)
	child := testrig.StartCmd(t, cmd)
	testrig.WaitUntil(t, testrig.Patience, "samples", func() error {
		if n := strings.Count(child.Output(), "."); n < 200 {
			return fmt.Errorf("only %d", n)
		}
		return nil
	})
	if _, err := Create(config.Record{Dir: dir}); err == nil || !strings.Contains(err.Error(), "another oplawd") {
		t.Errorf("a second writer got %v", err)
	}
	if got, notes, err := readAll(OpenDir(dir)); len(got) < 199 || notes != "" {
		t.Errorf("while it records: %d samples, notes %q, %v", len(got), notes, err)
	}
	child.Kill()

	added := strings.Count(child.Output(), ".")
	got, _, err := readAll(OpenDir(dir))
	if d := diff(ticks(len(got), time.Second), got); d != "" || len(got) < added-1 {
		t.Errorf("%d of %d samples, %v %s", len(got), added, err, d)
	}
	must(0, must(Create(config.Record{Dir: dir})).Close())
}
