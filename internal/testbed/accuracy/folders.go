package main

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/oplawd/oplawd/config"
)

// The folders of ramps, from the root of the clone.
const (
	// stacksFolder has oplawd's own recordings of ordinary stacks, made with only --scrape or --access-log.
	// TestRecordStacks in internal/testbed/e2e makes them.
	stacksFolder = "internal/testbed/accuracy/testdata/stacks"
	// outsideFolder has other people's many-core ramps, and studiesFolder their ramps of many kinds.
	outsideFolder = "../shared/data/outside"
	studiesFolder = "../shared/data/studies"
)

// labFolders have the ramps that were recorded for oplawd.
var labFolders = []string{"../shared/data/ramps", "internal/testbed/accuracy/testdata", stacksFolder}

// recordingSuffix ends the name of one of oplawd's own recordings.
const recordingSuffix = ".jsonl.gz"

// allRamps returns the ramps of every folder that exists. The lab's two sets share their services, so they are one study.
func allRamps(root string) (all []ramp, err error) {
	for _, dir := range labFolders {
		ramps, err := findRamps(filepath.Join(root, dir))
		if err != nil {
			return nil, err
		}
		for _, r := range ramps {
			if r.Study = "lab"; dir == stacksFolder {
				r.Study = "stacks"
			}
			all = append(all, r)
		}
	}
	for _, dir := range []string{outsideFolder, studiesFolder} {
		ramps, err := findPublished(filepath.Join(root, dir))
		if err != nil {
			return nil, err
		}
		all = append(all, ramps...)
	}
	return all, nil
}

// findPublished reads a folder of tables that share a truth.json, if it exists. A ramp that names no study is of the folder's.
func findPublished(dir string) (ramps []ramp, err error) {
	path := filepath.Join(dir, "truth.json")
	text, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	var truths map[string]ramp
	if err := json.Unmarshal(text, &truths); err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	for _, name := range slices.Sorted(maps.Keys(truths)) {
		r := truths[name]
		r.name, r.files, r.Study = name, []string{filepath.Join(dir, name+".csv.gz")}, cmp.Or(r.Study, filepath.Base(dir))
		if err := r.timeSteps(); err != nil {
			return nil, err
		}
		ramps = append(ramps, r)
	}
	return ramps, nil
}

// timeSteps gives each step an equal share of the table's time, as the tables were written.
func (r *ramp) timeSteps() error {
	whole, err := r.read(time.Time{}, config.Default())
	if err != nil {
		return err
	}
	for i := range r.Steps {
		r.Steps[i].To = float64(whole.From.Unix()) + whole.To.Sub(whole.From).Seconds()*float64(i+1)/float64(len(r.Steps))
	}
	if !slices.ContainsFunc(r.Steps, func(s step) bool { return s.To == r.LightUntil }) {
		return fmt.Errorf("%s: light_until ends none of %d steps of equal length; mend truth.json or the table", r.files[0], len(r.Steps))
	}
	return nil
}
