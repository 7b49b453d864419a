package main

import (
	"os"
	"slices"
	"strings"

	"github.com/alecthomas/kingpin/v2"

	"github.com/oplawd/oplawd/internal/strictyaml"
)

const defaultCommand = "run"

// arguments are a command line sorted into its parts. Sorting it before kingpin sees it lets a value
// start with a dash (--from -6h), keeps a bare dash, and lets a mistake be answered with a suggestion.
type arguments struct {
	// command is nil if none was named.
	command         *kingpin.CmdModel
	flags, operands []string
	help, version   bool
}

func sortArguments(app *kingpin.ApplicationModel, args []string) (a arguments, err error) {
	if len(args) > 0 && args[0] == "help" {
		a.help, args = true, args[1:]
	}
	if len(args) > 0 && args[0] == "version" {
		a.version, args = true, args[1:]
	}
	if len(args) > 0 && !isFlag(args[0]) {
		if a.command = findCommand(app, args[0]); a.command == nil {
			return a, unknownCommand(app, args[0])
		}
		args = args[1:]
	}
	for ; len(args) > 0; args = args[1:] {
		switch arg := args[0]; {
		case arg == "--":
			a.operands, args = append(a.operands, args[1:]...), args[:1]
		case arg == "--help" || arg == "-h" || arg == "-help":
			a.help = true
		case arg == "--version" || arg == "-version":
			a.version = true
		case !isFlag(arg):
			a.operands = append(a.operands, arg)
		case takesValue(app, a.command, arg) && len(args) > 1 && !strings.HasPrefix(args[1], "--"):
			a.flags, args = append(a.flags, arg+"="+args[1]), args[1:]
		default:
			a.flags = append(a.flags, arg)
		}
	}
	// The command may follow flags: oplawd --config.file F check-config.
	if a.command == nil && len(a.operands) > 0 {
		if a.command = findCommand(app, a.operands[0]); a.command != nil {
			a.operands = a.operands[1:]
		}
	}
	return a, nil
}

func isFlag(arg string) bool { return len(arg) > 1 && arg[0] == '-' }

func findCommand(app *kingpin.ApplicationModel, name string) *kingpin.CmdModel {
	if i := slices.IndexFunc(app.Commands, func(c *kingpin.CmdModel) bool { return c.Name == name }); i >= 0 {
		return app.Commands[i]
	}
	return nil
}

// findFlag finds "--name", "--no-name" for a switch, or a short "-n".
func findFlag(command *kingpin.CmdModel, arg string) *kingpin.FlagModel {
	for _, f := range command.Flags {
		if arg == "--"+f.Name || f.IsBoolFlag() && arg == "--no-"+f.Name || f.Short != 0 && arg == "-"+string(f.Short) {
			return f
		}
	}
	return nil
}

// takesValue reports whether arg is a flag with a value: of command, or of any command if that is nil.
func takesValue(app *kingpin.ApplicationModel, command *kingpin.CmdModel, arg string) bool {
	return slices.ContainsFunc(app.Commands, func(c *kingpin.CmdModel) bool {
		f := findFlag(c, arg)
		return (command == nil || c == command) && f != nil && !f.IsBoolFlag()
	})
}

// forKingpin checks the flags against the command, and returns the line in a form that kingpin reads rightly.
func (a arguments) forKingpin(app *kingpin.ApplicationModel) ([]string, error) {
	command := a.command
	if command == nil {
		command = findCommand(app, defaultCommand)
	}
	line := []string{command.Name}
	for _, arg := range a.flags {
		name, value, hasValue := strings.Cut(arg, "=")
		switch f := findFlag(command, name); {
		case f == nil:
			return nil, unknownFlag(app, command, name)
		case f.IsBoolFlag() && hasValue:
			return nil, usagef("%s takes no value; write --%s or --no-%s", name, f.Name, f.Name)
		case f.IsBoolFlag():
			line = append(line, arg)
		case !hasValue:
			return nil, usagef("%s needs a value: %s", name, flagSynopsis(f))
		default:
			line = append(line, "--"+f.Name+"="+value)
		}
	}
	if len(a.operands) == 0 {
		return line, nil
	}
	if len(command.Args) == 0 {
		return nil, usagef("%s takes only flags, and each value needs its flag before it; see oplawd %[1]s --help", command.Name)
	}
	return append(append(line, "--"), a.operands...), nil
}

func unknownCommand(app *kingpin.ApplicationModel, typed string) error {
	var names []string
	for _, c := range app.Commands {
		names = append(names, c.Name)
	}
	if strings.Contains(typed, "://") {
		return usagef("a URL needs a flag before it: --scrape or --prometheus.url")
	}
	if _, err := os.Stat(typed); err == nil || typed == "-" {
		return usagef("%q is not a command; did you mean: oplawd analyze %s", typed, typed)
	}
	if name, ok := strictyaml.Nearest(typed, append(names, "help", "version")); ok {
		return usagef("unknown command %q; did you mean %q?", typed, name)
	}
	return usagef("unknown command %q; the commands are %s", typed, strings.Join(names, ", "))
}

func unknownFlag(app *kingpin.ApplicationModel, command *kingpin.CmdModel, typed string) error {
	for _, other := range app.Commands {
		if findFlag(other, typed) != nil {
			return usagef("%s is a flag of %s, not of %s; see oplawd %[3]s --help", typed, other.Name, command.Name)
		}
	}
	var names []string
	for _, f := range command.Flags {
		names = append(names, f.Name)
	}
	if name, ok := strictyaml.Nearest(typed, names); ok {
		return usagef("unknown flag %s; did you mean --%s?", typed, name)
	}
	return usagef("unknown flag %s; see oplawd %s --help", typed, command.Name)
}
