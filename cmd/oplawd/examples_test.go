package main

import (
	"bytes"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/oplawd/oplawd/internal/testbed/testrig"
)

var (
	consoleBlock = regexp.MustCompile("(?s)(<!-- tested -->\n)?```console\n(.*?)```")
	runnable     = regexp.MustCompile(`^oplawd (analyze|plan|compare|queue|predict|check-config)\b`)
	shellWord    = regexp.MustCompile(`'[^']*'|"[^"]*"|#.*|\S+`)
)

// TestExamples runs the commands in the README's console blocks, and in those of the other pages
// that follow a <!-- tested --> line. What comes after a command is its output, in which a line
// of three dots stands for any lines. A command shown with no output has only to succeed.
func TestExamples(t *testing.T) {
	root := testrig.Root(t)
	pages, _ := filepath.Glob(filepath.Join(root, "docs", "*.md"))
	readme, _ := filepath.Glob(filepath.Join(root, "README.md"))
	ran := 0
	for _, page := range append(readme, pages...) {
		t.Run(filepath.Base(page), func(t *testing.T) {
			text, err := os.ReadFile(page)
			if err != nil {
				t.Fatal(err)
			}
			t.Chdir(mirror(t, root))
			for _, block := range consoleBlock.FindAllStringSubmatch(string(text), -1) {
				if block[1] == "" && !slices.Contains(readme, page) {
					continue
				}
				for _, example := range strings.Split("\n"+strings.ReplaceAll(block[2], "\\\n", " "), "\n$ ")[1:] {
					if command, output, _ := strings.Cut(example, "\n"); runnable.MatchString(command) {
						ran++
						runExample(t, command, output)
					}
				}
			}
		})
	}
	if ran == 0 {
		t.Error("no example was found")
	}
}

// mirror returns a folder that looks like the checkout, so that what an example writes stays out of it.
func mirror(t *testing.T, root string) string {
	dir := t.TempDir()
	entries, err := os.ReadDir(root)
	if err != nil {
		t.Fatal(err)
	}
	for _, e := range entries {
		if !e.IsDir() {
			continue
		}
		if err := os.Symlink(filepath.Join(root, e.Name()), filepath.Join(dir, e.Name())); err != nil {
			t.Skip("symbolic links cannot be made here:", err)
		}
	}
	return dir
}

func runExample(t *testing.T, command, want string) {
	var args []string
	for _, word := range shellWord.FindAllString(command, -1)[1:] {
		if word[0] != '#' {
			args = append(args, strings.Trim(word, `'"`))
		}
	}
	var shown bytes.Buffer
	s := streams{strings.NewReader(""), &shown, &shown}
	if i := slices.Index(args, ">"); i >= 0 {
		args, s.out = args[:i], new(bytes.Buffer)
	}
	status := run(t.Context(), args, s)
	if failed := status != 0; failed != strings.Contains("\n"+want, "\noplawd: ") {
		t.Errorf("$ %s\nexit status %d:\n%s", command, status, &shown)
	} else if strings.TrimSpace(want) != "" && !matchesLines(trimmedLines(shown.String()), trimmedLines(want)) {
		t.Errorf("$ %s\ngives:\n%s\nbut the page shows:\n%s", command, &shown, want)
	}
}

func trimmedLines(text string) (lines []string) {
	for line := range strings.Lines(strings.TrimRight(text, "\n ")) {
		lines = append(lines, strings.TrimRight(line, "\r\n "))
	}
	return lines
}

func matchesLines(got, want []string) bool {
	switch {
	case len(want) == 0:
		return len(got) == 0
	case strings.TrimSpace(want[0]) == "...":
		return matchesLines(got, want[1:]) || len(got) > 0 && matchesLines(got[1:], want)
	default:
		return len(got) > 0 && got[0] == want[0] && matchesLines(got[1:], want[1:])
	}
}

func TestMatchesLines(t *testing.T) {
	for want, matches := range map[string]bool{"a b c": true, "a ...": true, "... b ...": true, "a ... b c": true, "a c": false, "a b": false, "... b": false} {
		if matchesLines([]string{"a", "b", "c"}, strings.Fields(want)) != matches {
			t.Errorf("%q: want %v", want, matches)
		}
	}
}
