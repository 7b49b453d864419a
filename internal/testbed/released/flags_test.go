package released

import (
	"os/exec"
	"regexp"
	"strings"
	"testing"

	"github.com/oplawd/oplawd/internal/testbed/testrig"
)

var (
	// "  analyze       Find the bottleneck"
	commandRow = regexp.MustCompile(`(?m)^  ([a-z][a-z-]*)  `)
	// "  --scrape URL...    Prometheus endpoint"
	flagRow = regexp.MustCompile(`(?m)^  (--\S+)(?: (\S+))?  `)
)

// oplawd runs the built binary to its end, and returns its output.
func oplawd(t *testing.T, args ...string) string {
	t.Helper()
	return testrig.Run(t, exec.Command(testrig.Binary(t), args...))
}

// Help is written from the parser's own table of flags, so what it lists is what is accepted.
func TestFlags(t *testing.T) {
	present := inventory{}
	if strings.HasPrefix(oplawd(t, "--version"), "oplawd ") {
		present.add("--version")
	}
	commands, _, _ := strings.Cut(oplawd(t, "--help"), "\nExamples:")
	for _, row := range commandRow.FindAllStringSubmatch(commands, -1) {
		command := row[1]
		present.add(command)
		for _, row := range flagRow.FindAllStringSubmatch(oplawd(t, command, "--help"), -1) {
			present.add(command+" "+row[1], flagTraits(row[2])...)
		}
	}
	wantKept(t, "flags.txt", present)
}

// flagTraits reads a placeholder such as "URL..." or "text|json".
func flagTraits(placeholder string) []string {
	if placeholder == "" {
		return []string{"switch"}
	}
	traits := []string{"value"}
	placeholder, repeats := strings.CutSuffix(placeholder, "...")
	if repeats {
		traits = append(traits, "repeats")
	}
	if strings.Contains(placeholder, "|") {
		for choice := range strings.SplitSeq(placeholder, "|") {
			traits = append(traits, "="+choice)
		}
	}
	return traits
}
