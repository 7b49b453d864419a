package testrig

import (
	"os/exec"
	"syscall"
)

// endWithParent has the kernel kill the child if the test dies before its cleanups run, as on a timeout.
func endWithParent(cmd *exec.Cmd) {
	if cmd.SysProcAttr == nil {
		cmd.SysProcAttr = &syscall.SysProcAttr{}
	}
	cmd.SysProcAttr.Pdeathsig = syscall.SIGKILL
}
