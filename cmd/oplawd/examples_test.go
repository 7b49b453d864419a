package main

import (
	"bytes"
	"flag"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/oplawd/oplawd/internal/testbed/testrig"
)

var update = flag.Bool("update", false, "rewrite the manual's example output and generated lists")

const howToUpdate = "go test ./cmd/oplawd -run 'Examples|Manual' -update"

var (
	consoleBlock = regexp.MustCompile("(?s)```console\n.*?```")
	// example matches a command, with the lines that continue it, and the output after it.
	example      = regexp.MustCompile("(?m)^\\$ (oplawd (?:.*\\\\\n)*.*)\n((?:(?:[^$`\n].*)?\n)*)")
	shellWord    = regexp.MustCompile(`'[^']*'|"[^"]*"|#.*|\S+`)
	paragraphEnd = regexp.MustCompile(`(?m)^(\.\.\.)?\n`)
)

// TestExamples runs the commands in the manual's console blocks. What comes after a command is its output,
// in which a line of three dots stands for any lines. A command shown with no output has only to succeed.
func TestExamples(t *testing.T) {
	root, ran := testrig.Root(t), 0
	for _, page := range manualPages(t) {
		t.Run(filepath.Base(page), func(t *testing.T) {
			text := readPage(t, page)
			t.Chdir(mirror(t, root))
			current := consoleBlock.ReplaceAllStringFunc(text, func(block string) string {
				return example.ReplaceAllStringFunc(block, func(both string) string {
					ran++
					parts := example.FindStringSubmatch(both)
					return "$ " + parts[1] + "\n" + currentOutput(t, strings.ReplaceAll(parts[1], "\\\n", " "), parts[2])
				})
			})
			keepCurrent(t, page, current)
		})
	}
	if ran == 0 {
		t.Error("no example was found")
	}
}

func manualPages(t *testing.T) []string {
	root := testrig.Root(t)
	pages, _ := filepath.Glob(filepath.Join(root, "docs", "*.md"))
	return append(pages, filepath.Join(root, "README.md"))
}

func readPage(t *testing.T, page string) string {
	t.Helper()
	text, err := os.ReadFile(page)
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

// keepCurrent fails unless a page has this text. With -update it writes the text instead.
func keepCurrent(t *testing.T, page, current string) {
	t.Helper()
	switch diff := cmp.Diff(readPage(t, page), current); {
	case diff == "":
	case !*update:
		t.Errorf("%s is out of date. Run %s, and check the text around each change:\n%s", filepath.Base(page), howToUpdate, diff)
	default:
		if err := os.WriteFile(page, []byte(current), 0o644); err != nil {
			t.Fatal(err)
		}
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
	if got := currentOutput(t, command, want); got != want {
		t.Errorf("$ %s\ngives:\n%s\nwant:\n%s", command, got, want)
	}
}

// currentOutput runs a command. It returns want if the output matches it, and else a new excerpt of the output.
func currentOutput(t *testing.T, command, want string) string {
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
		return want
	}
	got := trimmedLines(shown.String())
	if strings.TrimSpace(want) == "" || matchesLines(got, trimmedLines(want)) {
		return want
	}
	return excerpt(strings.Join(got, "\n")+"\n", want)
}

// excerpt returns the paragraphs of an output that are most like those of an earlier excerpt, with dots for the others.
func excerpt(output, earlier string) string {
	if !slices.Contains(trimmedLines(earlier), "...") {
		return output
	}
	paragraphs := paragraphEnd.Split(output, -1)
	kept := make([]bool, len(paragraphs))
	for i, old := range paragraphEnd.Split(earlier, -1) {
		if i == 0 {
			kept[0] = old != ""
		} else if old != "" {
			nearest := slices.MaxFunc(paragraphs, func(a, b string) int { return sharedWords(old, a) - sharedWords(old, b) })
			kept[slices.Index(paragraphs, nearest)] = true
		}
	}
	var text strings.Builder
	for i, paragraph := range paragraphs {
		switch {
		case kept[i] && i > 0 && kept[i-1]:
			text.WriteString("\n" + paragraph)
		case kept[i]:
			text.WriteString(paragraph)
		case i == 0 || kept[i-1]:
			text.WriteString("...\n")
		}
	}
	return text.String()
}

func sharedWords(a, b string) int {
	inB := strings.Fields(b)
	return len(slices.DeleteFunc(strings.Fields(a), func(word string) bool { return !slices.Contains(inB, word) }))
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

func TestExcerpt(t *testing.T) {
	const output = "new\nheadline\n\nranking 2\n\nlaws\n\ncaveats 3\n"
	for earlier, want := range map[string]string{
		"old\n":                      output,
		"old\n...\n":                 "new\nheadline\n...\n",
		"old\n\nranking 1\n...\n":    "new\nheadline\n\nranking 2\n...\n",
		"...\nranking 1\n...\n":      "...\nranking 2\n...\n",
		"old\n...\ncaveats 1\n...\n": "new\nheadline\n...\ncaveats 3\n",
	} {
		if got := excerpt(output, earlier); got != want {
			t.Errorf("%q: got %q, want %q", earlier, got, want)
		}
	}
}
