package demoload

import (
	"bufio"
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os/exec"
	"runtime"
	"strings"
)

// Spawn serves w from a process of its own, so that its CPU time and its scheduler are not shared
// with the load or the daemon. The command must call Serve.
func Spawn(ctx context.Context, w Workload, command string, args ...string) (*Service, error) {
	cmd := exec.CommandContext(ctx, command, args...)
	var stderr bytes.Buffer
	cmd.Stderr = &stderr
	stdin, errIn := cmd.StdinPipe()
	stdout, errOut := cmd.StdoutPipe()
	if err := errors.Join(errIn, errOut); err != nil {
		return nil, err
	}
	if err := cmd.Start(); err != nil {
		return nil, fmt.Errorf("starting the demo service: %w", err)
	}
	stop := func() error { return errors.Join(stdin.Close(), cmd.Wait()) }
	sendErr := json.NewEncoder(stdin).Encode(w)
	url, err := bufio.NewReader(stdout).ReadString('\n')
	if sendErr != nil || err != nil {
		if err = stop(); stderr.Len() > 0 {
			err = errors.New(strings.TrimSpace(strings.TrimPrefix(stderr.String(), "oplawd:")))
		}
		return nil, fmt.Errorf("the demo service did not start: %w", err)
	}
	return &Service{strings.TrimSpace(url), stop}, nil
}

// Serve is the other end of Spawn. It reads a workload, writes the service's URL, and serves
// until its input ends, which it does however the parent ends.
func Serve(in io.Reader, out io.Writer) error {
	var w Workload
	if err := json.NewDecoder(in).Decode(&w); err != nil {
		return fmt.Errorf("reading the workload: %w", err)
	}
	if w.Workers > 0 { // a spare thread takes in requests and scrapes while every worker computes
		runtime.GOMAXPROCS(max(runtime.GOMAXPROCS(0), w.Workers+1))
	}
	s, err := Start(w)
	if err != nil {
		return err
	}
	if _, err = fmt.Fprintln(out, s.URL); err == nil {
		_, err = io.Copy(io.Discard, in)
	}
	return errors.Join(err, s.Close())
}
