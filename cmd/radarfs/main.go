// Command radarfs finds the changes to a database that its audit log does not explain.
package main

import (
	"errors"
	"fmt"
	"os"
	"syscall"

	"github.com/spf13/cobra"

	"radarfs/internal/parallel"
)

// An exitStatus means what diff's does.
type exitStatus int

const (
	exitClean     exitStatus = 0
	exitFindings  exitStatus = 1 // findings, damage or unreadable log lines
	exitCannotRun exitStatus = 2
)

// These end a command that has already printed what it found, or why it could not run.
var (
	errFindings = errors.New("findings")
	errSaid     = errors.New("failed")
)

// commands holds each command's constructor. Each file adds its own.
var commands []func() *cobra.Command

func main() { os.Exit(int(run(os.Args[1:]))) }

func run(args []string) exitStatus {
	root := newRootCommand()
	root.SetArgs(args)
	var err error
	if fault := parallel.Guard(func() { err = root.Execute() }); fault != nil {
		err = fault
	}
	switch {
	case err == nil:
		return exitClean
	case errors.Is(err, errFindings):
		return exitFindings
	case errors.Is(err, errInterrupted):
		dieOfInterrupt()
	case errors.Is(err, errSaid), errors.Is(err, syscall.EPIPE): // with EPIPE, whoever was reading has had enough
		return exitCannotRun
	}
	complain(os.Stderr, err.Error())
	return exitCannotRun
}

func newRootCommand() *cobra.Command {
	root := &cobra.Command{
		Use:   "radarfs",
		Short: "Find the changes to a database that its audit log does not explain",
		Long: `radarfs carves the live and deleted records of a database snapshot, and reconciles them with the
application's audit log. It never writes to the evidence.

Exit status: 0 clean; 1 findings, damage or unreadable log lines; 2 could not run.`,
		Example: `  radarfs demo
  radarfs reconcile data.mdb --log audit.jsonl
  radarfs mount data.mdb case --log audit.jsonl`,
		Version:       version(),
		SilenceUsage:  true,
		SilenceErrors: true,
	}
	root.SetFlagErrorFunc(func(cmd *cobra.Command, err error) error {
		return fmt.Errorf("%w; see %s --help", err, cmd.CommandPath())
	})
	for _, newCommand := range commands {
		root.AddCommand(newCommand())
	}
	return root
}

// needs checks that a command has exactly the named arguments.
func needs(names ...string) cobra.PositionalArgs {
	return func(cmd *cobra.Command, args []string) error {
		switch {
		case len(args) < len(names):
			return fmt.Errorf("%s is missing; usage: %s", names[len(args)], cmd.UseLine())
		case len(args) > len(names):
			return fmt.Errorf("unexpected argument %q; usage: %s", args[len(names)], cmd.UseLine())
		}
		return nil
	}
}
