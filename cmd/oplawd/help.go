package main

import (
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/alecthomas/kingpin/v2"
	"golang.org/x/term"

	"github.com/oplawd/oplawd/internal/units"
)

const helpWidth = 100

const generalExamples = `Examples:
  oplawd                                        watch this host; the page is at http://127.0.0.1:10961
  oplawd --scrape http://localhost:8080/metrics watch a service on it too
  oplawd demo                                   see it find a real bottleneck in about a minute
  oplawd analyze access.log sar.txt             find the capacity in files you already have
  oplawd queue --arrival-rate 80 --service-time 10ms`

// writeHelp describes a command, or the program if command is nil. Either ends in examples:
// a command's are the part of its HelpLong from the line "Examples:" on.
func writeHelp(w io.Writer, app *kingpin.ApplicationModel, command *kingpin.CmdModel) error {
	var b strings.Builder
	examples := generalExamples
	if command == nil {
		fmt.Fprintf(&b, "%s\n\nUsage: oplawd [COMMAND] [FLAGS]\n\nCommands:\n", app.Help)
		var rows [][2]string
		for _, c := range app.Commands {
			rows = append(rows, [2]string{c.Name, c.Help})
		}
		writeColumns(&b, rows)
		b.WriteString("\nSee oplawd COMMAND --help for the flags of each, and oplawd --version for the build.\n")
		command = findCommand(app, defaultCommand)
		b.WriteString("\nFlags of run:\n")
	} else {
		about, rest, found := strings.Cut(command.Help+"\n\n"+command.HelpLong, "Examples:")
		fmt.Fprintf(&b, "Usage: oplawd %s [FLAGS]%s\n\n%s\n\nFlags:\n", command.Name, operandSynopsis(command), strings.TrimSpace(about))
		if examples = ""; found {
			examples = "Examples:" + rest
		}
	}
	var rows [][2]string
	for _, f := range command.Flags {
		if !f.Hidden {
			rows = append(rows, [2]string{flagSynopsis(f), flagHelp(f)})
		}
	}
	writeColumns(&b, rows)
	_, err := io.WriteString(w, strings.TrimRight(b.String()+"\n"+examples, "\n")+"\n")
	return err
}

func operandSynopsis(command *kingpin.CmdModel) string {
	var s string
	for _, arg := range command.Args {
		name := strings.ToUpper(arg.Name)
		if repeats(arg.Value) {
			name += "..."
		}
		if !arg.Required {
			name = "[" + name + "]"
		}
		s += " " + name
	}
	return s
}

func repeats(v kingpin.Value) bool {
	list, ok := v.(interface{ IsCumulative() bool })
	return ok && list.IsCumulative()
}

func flagSynopsis(f *kingpin.FlagModel) string {
	s := "--" + f.Name
	switch {
	case f.IsBoolFlag():
		return s
	case f.PlaceHolder != "":
		s += " " + f.PlaceHolder
	default:
		s += " VALUE"
	}
	if repeats(f.Value) {
		s += "..."
	}
	return s
}

func flagHelp(f *kingpin.FlagModel) string {
	if len(f.Default) == 0 || f.IsBoolFlag() {
		return f.Help
	}
	return fmt.Sprintf("%s Default: %s.", f.Help, strings.Join(f.Default, ", "))
}

func writeColumns(b *strings.Builder, rows [][2]string) {
	left := 0
	for _, row := range rows {
		left = max(left, units.Width(row[0]))
	}
	for _, row := range rows {
		name := row[0]
		for _, line := range units.Wrap(row[1], max(helpWidth-left-4, 40)) {
			fmt.Fprintf(b, "  %-*s  %s\n", left, name, line)
			name = ""
		}
	}
}

// isTerminal reports whether one of a command's streams is a terminal.
func isTerminal(stream any) bool {
	f, ok := stream.(*os.File)
	return ok && term.IsTerminal(int(f.Fd()))
}

func terminalWidth(w io.Writer) int {
	width, _ := terminalSize(w)
	return width
}

// terminalSize returns the columns and lines of w, or zeros if it is no terminal.
func terminalSize(w io.Writer) (width, height int) {
	if f, ok := w.(*os.File); ok {
		if width, height, err := term.GetSize(int(f.Fd())); err == nil {
			return width, height
		}
	}
	return 0, 0
}
