package main

import (
	"bytes"
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"
)

func TestMain(m *testing.M) {
	testscript.Main(m, map[string]func(){"oplawd": main})
}

func TestScripts(t *testing.T) {
	testscript.Run(t, testscript.Params{
		Dir:                 "testdata/script",
		RequireExplicitExec: true,
		Cmds:                map[string]func(*testscript.TestScript, bool, []string){"status": wantStatus},
	})
}

// wantStatus is the script command "status N PROGRAM ARGS...", which is exec with an exact exit status.
func wantStatus(ts *testscript.TestScript, _ bool, args []string) {
	got := 0
	var exit *exec.ExitError
	if err := ts.Exec(args[1], args[2:]...); errors.As(err, &exit) {
		got = exit.ExitCode()
	} else {
		ts.Check(err)
	}
	if strconv.Itoa(got) != args[0] {
		ts.Fatalf("exit status %d, want %s", got, args[0])
	}
}

func TestHelpEndsInExamples(t *testing.T) {
	app, _ := newApplication()
	lines := [][]string{{"--help"}, {"-h"}, {"help"}}
	for _, c := range app.Model().Commands {
		if c.Help != "" && !c.Hidden {
			lines = append(lines, []string{c.Name, "--help"}, []string{"help", c.Name})
		}
	}
	for _, args := range lines {
		var out, stderr bytes.Buffer
		status := run(t.Context(), args, streams{nil, &out, &stderr})
		_, examples, _ := strings.Cut(out.String(), "\nExamples:\n")
		if status != 0 || stderr.Len() > 0 || !strings.Contains(examples, "  oplawd") || strings.Contains(examples, "Flags") {
			t.Errorf("oplawd %v: status %d\n%s%s", args, status, &out, &stderr)
		}
	}
}

// The manual leaves the flags to --help.
func TestEveryFlagHasHelp(t *testing.T) {
	app, _ := newApplication()
	for _, command := range app.Model().Commands {
		var out bytes.Buffer
		run(t.Context(), []string{command.Name, "--help"}, streams{nil, &out, &out})
		for _, f := range command.Flags {
			if !f.Hidden && (f.Help == "" || !strings.Contains(out.String(), "\n  --"+f.Name+" ")) {
				t.Errorf("the help of %s does not explain --%s", command.Name, f.Name)
			}
		}
	}
}

func TestTheSavedModelIsOfTheOnlyFrontDoor(t *testing.T) {
	path := filepath.Join(t.TempDir(), "shop.yml")
	runExample(t, "oplawd analyze ../../docs/examples/shop.om.gz --save-model '"+path+"'", "")
	model, err := os.ReadFile(path)
	if err != nil || !strings.HasPrefix(string(model), "# Measured on checkout") || !strings.Contains(string(model), "name: stock/stock-0/db") {
		t.Errorf("%v\n%s", err, model)
	}
}

// Only two runs of five seconds are on the plateau, and the CPUs are half idle there.
func TestAServersCountersDoNotHideAShortPlateau(t *testing.T) {
	t.Chdir("../../docs/examples/load-test")
	runExample(t, "oplawd analyze wrk.txt sar.txt pidstat.txt --start 2026-12-20T08:23:42Z --timezone UTC",
		"Overloaded at the end: 48 users, and it saturates at 15. wrk has a measured capacity of 261/s\n"+
			"(likely 244 to 280). Bottleneck: something unmeasured, such as a lock or a connection pool.\n...\n"+
			"  - The service has never used more than one CPU. If it is single-threaded, its capacity is about\n...\n")
}
