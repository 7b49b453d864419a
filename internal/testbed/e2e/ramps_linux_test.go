package e2e

import (
	"compress/gzip"
	"encoding/json"
	"errors"
	"flag"
	"io"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/oplawd/oplawd/internal/demoload"
	"github.com/oplawd/oplawd/internal/testbed/testrig"
)

var rampFolder = flag.String("record-stacks", "", "record a load ramp of each stack in this folder, for make accuracy")

// TestRecordStacks takes about a minute and a half for each stack, and needs the machine to itself.
func TestRecordStacks(t *testing.T) {
	if *rampFolder == "" {
		t.Skip("-record-stacks DIR asks for it")
	}
	for _, o := range sixStacks {
		t.Run(o.name, func(t *testing.T) { o.recordRamp(t, filepath.Join(*rampFolder, o.name)) })
	}
}

// recordRamp writes oplawd's own recording of a closed load in ten steps, and the truth as the clients saw it.
func (o ordinary) recordRamp(t *testing.T, stem string) {
	const stepTime, think, lightSteps, plateauSteps = 7 * time.Second, 200 * time.Millisecond, 5, 3
	type step struct {
		To         float64 `json:"to"`
		Users      int     `json:"users"`
		Throughput float64 `json:"throughput"`
	}
	oplawd, recording := stranger(t), filepath.Join(testrig.OpenDir(t), "recording")
	stack, _ := o.start(t)
	g := demoload.NewGenerator(demoload.Get(stack.URL))
	defer g.Close()
	g.Set(demoload.Load{Users: 2})
	g.Measure(t.Context(), 2*time.Second) // compilers warm up
	g.Drain()
	calibration, err := demoload.Calibrate(t.Context(), g, 4*time.Second, 0)
	if err != nil {
		t.Fatal(err)
	}
	agent := testrig.StartCmd(t, oplawd(append(stack.Flags, "--config.file", openConfig(t, "host: {name: box}"),
		"--web.listen-address", testrig.FreeAddr(t), "--interval=1s", "--record", recording)...))
	g.Measure(t.Context(), 2*time.Second)
	var steps []step
	best, shares := 0.0, []float64{.1, .2, .3, .4, .5, .65, .8, .95, 1.3, 1.8}
	for i, share := range shares {
		load := calibration.Closed(share, think)
		g.Set(load)
		r := g.Measure(t.Context(), stepTime)
		if r.Err != nil {
			t.Fatal(r.Err)
		}
		if steps = append(steps, step{float64(r.To.UnixMilli()) / 1000, load.Users, r.Throughput()}); i >= len(shares)-plateauSteps {
			best = max(best, r.Throughput())
		}
	}
	t.Logf("%+v %+v", calibration, steps)
	truth, err := json.Marshal(map[string]any{
		"bottleneck_kind": o.kind, "think_time": think.Seconds(), "light_until": steps[lightSteps-1].To, "max_throughput": best, "steps": steps,
	})
	if err := errors.Join(err, agent.Stop(), os.WriteFile(stem+".truth.json", append(truth, '\n'), 0o644), repack(recording, stem+".jsonl.gz")); err != nil {
		t.Fatal(err)
	}
}

func openConfig(t *testing.T, text string) string {
	path := filepath.Join(testrig.OpenDir(t), "oplawd.yml")
	if err := os.WriteFile(path, []byte(text), 0o644); err != nil {
		t.Fatal(err)
	}
	return path
}

// repack copies the one file of a recording, compressed in one piece.
func repack(dir, to string) error {
	names, err := filepath.Glob(dir + "/*.gz")
	if len(names) != 1 {
		return errors.Join(err, errors.New("the recording is not one file; an hour may have ended in it"))
	}
	in, err := os.Open(names[0])
	if err != nil {
		return err
	}
	defer in.Close()
	text, err := gzip.NewReader(in)
	if err != nil {
		return err
	}
	out, err := os.Create(to)
	if err != nil {
		return err
	}
	packed := gzip.NewWriter(out)
	_, err = io.Copy(packed, text)
	return errors.Join(err, packed.Close(), out.Close())
}
