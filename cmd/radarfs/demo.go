package main

import (
	"cmp"
	"context"
	"embed"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"radarfs/cmd/radarfs/internal/casespec"
	"radarfs/fusefs"
	"radarfs/report"
)

// demoCase was written by the real bbolt; see scripts/democase.
//
//go:embed democase
var demoCase embed.FS

const demoSuggestions = `
You are now in the mounted case. Try:

  ls -R findings/unattributed
  cat findings/unattributed/updates/suppliers/*
  grep -r PERU records/deleted
  cat README.txt

Type exit to leave and unmount it.
`

func init() { commands = append(commands, newDemoCommand) }

func newDemoCommand() *cobra.Command {
	var folder string
	cmd := &cobra.Command{
		Use:   "demo",
		Short: "Mount a small built-in case with three unlogged changes",
		Long: `demo mounts a small database in which an insider made three changes with the audit log switched off.
On a terminal it opens a shell there. Otherwise it prints the summary and lists the findings.`,
		Example: `  radarfs demo
  radarfs demo --unpack evidence`,
		Args: needs(),
	}
	cmd.Flags().StringVar(&folder, "unpack", "", "only write the case's database and log to `FOLDER`, to practise on")
	cmd.RunE = func(cmd *cobra.Command, _ []string) (err error) {
		if folder != "" {
			return unpackDemo(folder)
		}
		stopped, stop := untilSignal(cmd.Context())
		defer stop()
		folder, err = os.MkdirTemp("", "radarfs-demo-")
		if err == nil {
			folder, err = filepath.Abs(folder)
		}
		if err != nil {
			return err
		}
		defer func() { err = errors.Join(err, os.Chdir(filepath.Dir(folder)), os.RemoveAll(folder)) }()
		if err := errors.Join(unpackDemo(folder), os.Chdir(folder)); err != nil {
			return err
		}
		return demo(stopped, cmd)
	}
	return cmd
}

func unpackDemo(folder string) error {
	files, err := fs.Sub(demoCase, "democase")
	if err != nil {
		return err
	}
	err = os.CopyFS(folder, files)
	if errors.Is(err, fs.ErrExist) {
		err = fmt.Errorf("%w, and is left as it is; name another folder", err)
	}
	return err
}

func demo(stopped context.Context, cmd *cobra.Command) (err error) {
	const tree = "case"
	out := cmd.OutOrStdout()
	spec := casespec.Spec{Snapshot: "shop.db", Logs: []string{"audit.jsonl"}}
	c, err := spec.Open(casespec.Environment{WithLeads: true})
	if err != nil {
		return err
	}
	options := fusefs.Options{Version: version(), Warn: func(message string) { warn(cmd, message) }}
	mounted, err := fusefs.Mount(c.Case, tree, options)
	if err != nil {
		complain(cmd.ErrOrStderr(), err.Error()+"\nhere is the report, which needs no mount")
		summary := report.New(c.Case, report.Options{Version: version(), Color: wantsColor(out)})
		text, err := summary.Findings(stopped, report.Formats()[0])
		if err == nil {
			_, err = text.WriteTo(out)
		}
		return errors.Join(err, c.Close())
	}
	defer func() { err = errors.Join(err, mounted.Detach()) }()
	summary, err := os.ReadFile(filepath.Join(tree, "findings", "summary.txt"))
	if err == nil {
		_, err = out.Write(summary)
	}
	switch {
	case err != nil:
		return err
	case isTerminal(out) && term.IsTerminal(int(os.Stdin.Fd())):
		return openShell(stopped, out, tree)
	}
	_, _ = fmt.Fprintln(out) // a failure shows at the next line
	return fs.WalkDir(os.DirFS(tree), "findings/unattributed", func(path string, entry fs.DirEntry, err error) error {
		if err == nil && !entry.IsDir() {
			_, err = fmt.Fprintln(out, path)
		}
		return err
	})
}

func openShell(stopped context.Context, out io.Writer, tree string) error {
	if _, err := io.WriteString(out, demoSuggestions); err != nil {
		return err
	}
	// The shell enters the tree itself: doing that between fork and exec would wait on this very process.
	usersShell := cmp.Or(os.Getenv("SHELL"), "/bin/sh")
	shell := exec.CommandContext(stopped, "/bin/sh", "-c", `cd "$1" && exec "$2"`, "sh", "./"+tree, usersShell)
	shell.Stdin, shell.Stdout, shell.Stderr = os.Stdin, os.Stdout, os.Stderr
	shell.Cancel = func() error { return shell.Process.Signal(syscall.SIGHUP) }
	shell.WaitDelay = time.Second
	err := shell.Run()
	if _, ran := errors.AsType[*exec.ExitError](err); ran || stopped.Err() != nil {
		return nil // the status of the visitor's last command is no failure of the demo
	}
	return err
}
