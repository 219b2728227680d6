package store

import (
	"bytes"
	"context"
	"fmt"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"time"

	"radarfs/cmd/radarfs/internal/acquire/policy"
)

// fromVolume has the administrator's command freeze the volume, and takes the files from the frozen view.
func (c *Capture) fromVolume(ctx context.Context) error {
	command := c.store.policy.Snapshots.Command
	now := time.Now().UTC()
	name := strings.NewReplacer("{name}", fmt.Sprintf("radarfs-%s-%09d", now.Format("20060102T150405"), now.Nanosecond()))
	err := run(command.Create, name, command.Timeout)
	c.markMoment()
	// Even a failed command may have left a volume behind.
	defer func() {
		if command.Release == nil {
			return
		}
		if err := run(command.Release, name, command.Timeout); err != nil {
			c.store.notice(fmt.Sprintf("the frozen volume may not have been released: %v", err))
		}
	}()
	if err != nil {
		return err
	}
	c.method = policy.Auto
	if _, err := c.pass(ctx, filepath.Join(name.Replace(command.View), filepath.Base(c.store.data))); err != nil {
		return err
	}
	c.manifest.Method, c.manifest.Consistent = string(policy.Command), true
	return nil
}

// run takes no context: a volume manager that is stopped halfway leaves more behind than one that finishes.
func run(arguments []string, name *strings.Replacer, timeout time.Duration) error {
	ctx, cancel := context.WithTimeout(context.Background(), timeout)
	defer cancel()
	cmd := exec.CommandContext(ctx, arguments[0])
	for _, argument := range arguments[1:] {
		cmd.Args = append(cmd.Args, name.Replace(argument))
	}
	cmd.Dir, cmd.WaitDelay = "/", time.Second
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	cmd.Cancel = func() error { return syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL) }
	output, err := cmd.CombinedOutput()
	switch {
	case ctx.Err() != nil:
		return fmt.Errorf("%s did not finish in %v", arguments[0], timeout)
	case err != nil:
		return fmt.Errorf("%s: %w: %.500q", arguments[0], err, bytes.TrimSpace(output))
	}
	return nil
}
