//go:build unix

package main

import (
	"context"
	"errors"
	"os"
	"os/signal"
	"syscall"
	"testing"
)

func TestCtrlCCancelsTheWork(t *testing.T) {
	if signal.Ignored(os.Interrupt) {
		t.Skip("this process was started with Ctrl-C ignored")
	}
	err := interruptible(t.Context(), func(ctx context.Context) error {
		if err := syscall.Kill(os.Getpid(), syscall.SIGINT); err != nil {
			return err
		}
		<-ctx.Done()
		return ctx.Err()
	})
	if !errors.Is(err, errInterrupted) {
		t.Errorf("got %v", err)
	}
}
