package main

import (
	"errors"
	"fmt"
	"io"
	"log/syslog"
	"os"
	"os/exec"
	"strconv"
	"syscall"

	"radarfs/internal/printable"

	"github.com/spf13/cobra"
	"golang.org/x/sys/unix"
)

// A mount in the background is the same command, run again with this variable naming the descriptor
// of a pipe. It writes one byte there once the tree is ready. Until then its messages are the parent's.
const backgroundVariable = "RADARFS_BACKGROUND"

func startInBackground(cmd *cobra.Command) (started bool, err error) {
	self, err := os.Executable()
	if err != nil {
		return false, err
	}
	ready, readyEnd, err := os.Pipe()
	if err != nil {
		return false, err
	}
	// Unlike ExtraFiles, a duplicate takes no descriptor that the caller gave us, as in --log /dev/fd/3.
	inherited, err := syscall.Dup(int(readyEnd.Fd()))
	if err != nil {
		return false, err
	}
	child := exec.Command(self, os.Args[1:]...)
	child.Env = append(os.Environ(), backgroundVariable+"="+strconv.Itoa(inherited))
	child.Stdin, child.Stderr = os.Stdin, os.Stderr
	child.SysProcAttr = &syscall.SysProcAttr{Setsid: true}
	interrupted, stop := untilSignal(cmd.Context())
	defer stop()
	if err := errors.Join(child.Start(), readyEnd.Close(), syscall.Close(inherited)); err != nil {
		return false, fmt.Errorf("cannot start the mount in the background: %w", err)
	}
	answered := make(chan error, 1)
	go func() {
		_, err := io.ReadFull(ready, make([]byte, 1))
		answered <- err
	}()
	select {
	case err = <-answered:
	case <-interrupted.Done():
		err = errors.Join(interrupted.Err(), child.Process.Signal(syscall.SIGTERM))
	}
	if err == nil {
		return true, child.Process.Release()
	}
	if err := child.Wait(); child.ProcessState.ExitCode() != int(exitCannotRun) {
		return false, fmt.Errorf("the mount ended before it was ready: %w", errors.Join(err, interrupted.Err()))
	}
	return false, errSaid
}

// A parent is the command that waits for this one to mount. A nil parent is none.
type parent struct{ ready *os.File }

func findParent() *parent {
	descriptor, err := strconv.Atoi(os.Getenv(backgroundVariable))
	if err != nil {
		return nil
	}
	syscall.CloseOnExec(descriptor)
	return &parent{os.NewFile(uintptr(descriptor), "ready")}
}

// release lets the parent return. It first lets go of whatever the parent's own caller may be waiting
// to see closed; standard error stays if it is a terminal or a file.
func (p *parent) release() {
	if p == nil {
		return
	}
	// None of this can undo the mount, so a failure is no reason to stop.
	if null, err := os.OpenFile(os.DevNull, os.O_RDWR, 0); err == nil {
		_ = unix.Dup2(int(null.Fd()), syscall.Stdin)
		if info, err := os.Stderr.Stat(); err != nil || info.Mode()&(os.ModeNamedPipe|os.ModeSocket) != 0 {
			_ = unix.Dup2(int(null.Fd()), syscall.Stderr)
		}
		_ = null.Close()
	}
	_ = os.Chdir("/")
	_, _ = p.ready.Write([]byte{1})
	_ = p.ready.Close()
}

// sendToSyslog sends a warning to the system log too, since no one may be reading standard error any more.
func (p *parent) sendToSyslog(warning string) {
	if p == nil {
		return
	}
	if log, err := syslog.New(syslog.LOG_WARNING|syslog.LOG_USER, "radarfs"); err == nil {
		_ = errors.Join(log.Warning(printable.Text(warning)), log.Close())
	}
}
