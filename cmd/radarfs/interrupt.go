package main

import (
	"context"
	"errors"
	"os"
	"os/signal"
	"syscall"
	"time"
)

// errInterrupted ends a command whose work was cancelled by Ctrl-C.
var errInterrupted = errors.New("interrupted")

// interruptible runs work with a context that Ctrl-C cancels. A second Ctrl-C does not wait for the work to notice.
func interruptible(parent context.Context, work func(context.Context) error) error {
	if signal.Ignored(os.Interrupt) { // as in a job that a script started in the background
		return work(parent)
	}
	ctx, stop := signal.NotifyContext(parent, os.Interrupt)
	defer stop()
	context.AfterFunc(ctx, stop)
	err := work(ctx)
	if ctx.Err() != nil {
		stop()
		return errInterrupted
	}
	return err
}

// dieOfInterrupt ends the process as Ctrl-C would have, so that a shell's loop that runs it ends too.
// It returns on a system where a process cannot signal itself.
func dieOfInterrupt() {
	self, err := os.FindProcess(os.Getpid())
	if err == nil && self.Signal(os.Interrupt) == nil {
		time.Sleep(time.Second) // the signal may go to another thread
	}
}

// untilSignal returns a context that ends at any signal by which a process is asked to stop.
func untilSignal(parent context.Context) (context.Context, context.CancelFunc) {
	signal.Ignore(syscall.SIGPIPE) // a warning that no one reads must not kill the server
	return signal.NotifyContext(parent, os.Interrupt, syscall.SIGTERM, syscall.SIGHUP, syscall.SIGQUIT)
}
