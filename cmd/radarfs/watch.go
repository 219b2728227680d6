package main

import (
	"context"
	"fmt"
	"io"
	"os"
	"os/signal"
	"sync"
	"syscall"

	"github.com/spf13/cobra"

	"radarfs/cmd/radarfs/internal/acquire/policy"
	"radarfs/cmd/radarfs/internal/acquire/triage"
	"radarfs/cmd/radarfs/internal/acquire/watch"
)

func init() { commands = append(commands, newWatchCommand) }

func newWatchCommand() *cobra.Command {
	var printRules bool
	cmd := &cobra.Command{
		Use:   "watch POLICY",
		Short: "Watch a live database, and take a snapshot when a write is suspicious",
		Long: `watch classifies each write to a database as normal, maintenance or suspicious, and prints one JSON line
for each decision. A suspicious one gets a snapshot at once, and then a line that says which records changed.
It needs Linux and root, and runs until it is interrupted.`,
		Example: `  sudo radarfs watch /etc/radarfs/policy.yaml
  radarfs watch --print-audit-rules policy.yaml`,
		Args: needs("POLICY"),
	}
	cmd.Flags().BoolVar(&printRules, "print-audit-rules", false,
		"print the auditctl rules that triage needs for this policy, and exit")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		p, err := policy.Load(args[0])
		if err != nil {
			return err
		}
		if !printRules {
			return runWatch(cmd, p, args[0])
		}
		rules, err := triage.AuditRules(p)
		if err == nil {
			_, err = io.WriteString(cmd.OutOrStdout(), rules)
		}
		return err
	}
	return cmd
}

func runWatch(cmd *cobra.Command, p *policy.Policy, policyFile string) error {
	reader, err := newCaptureReader(cmd, p.Reconcile)
	if err != nil {
		return fmt.Errorf(`%s:%d: in "reconcile": %w`, policyFile, p.Reconcile.Line, err)
	}
	ctx, stop := signal.NotifyContext(cmd.Context(), os.Interrupt, syscall.SIGTERM, syscall.SIGHUP)
	defer stop()
	context.AfterFunc(ctx, stop) // a second signal does not wait for the last snapshot
	var stderr sync.Mutex
	return watch.Run(ctx, watch.Options{
		Policy:     p,
		PolicyFile: policyFile,
		DataFile:   reader.dataFile,
		Compare:    reader.compare,
		Records:    reader.records,
		Decisions:  cmd.OutOrStdout(),
		Notice: func(text string) {
			stderr.Lock()
			defer stderr.Unlock()
			complain(cmd.ErrOrStderr(), text)
		},
	})
}
