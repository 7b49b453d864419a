package main

import (
	"fmt"
	"io"
	"os"

	"github.com/oplawd/oplawd/cmd/oplawd/internal/daemon"
	"github.com/oplawd/oplawd/internal/lazyregexp"
	"github.com/oplawd/oplawd/internal/textfile"
)

func saveModel(path string, c conclusion, progress io.Writer) error {
	text, err := daemon.ModelFile(c, "", "--system ")
	if err == nil {
		err = os.WriteFile(path, text, 0o666)
	}
	if err != nil {
		return fmt.Errorf("--save-model: %w", err)
	}
	fmt.Fprintf(progress, "Saved the model; try: oplawd predict %s\n", path)
	return nil
}

var modelKey = lazyregexp.New(`(?im)\b(demands?|service_time)"?\s*:`)

// checkModelPath keeps a forgotten name, as in "--save-model a.log b.log", from destroying a trace.
func checkModelPath(path string) error {
	if path == "-" {
		return usagef("--save-model needs a file, since the report goes to standard output")
	}
	if info, err := os.Stat(path); err == nil && info.Mode().IsRegular() && info.Size() > 0 && !holdsModel(path) {
		return usagef("--save-model: %s exists and is not a model; remove it or give another name", path)
	}
	return nil
}

func holdsModel(path string) bool {
	file, err := os.Open(path)
	if err != nil {
		return false
	}
	defer file.Close()
	head, err := io.ReadAll(io.LimitReader(textfile.Decode(file), 64<<10))
	return err == nil && modelKey.Match(head)
}
