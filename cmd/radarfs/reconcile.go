package main

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"radarfs/cmd/radarfs/internal/casespec"
	"radarfs/reconcile"
	"radarfs/reconcile/auditlog"
	"radarfs/report"
)

func init() { commands = append(commands, newReconcileCommand) }

func newReconcileCommand() *cobra.Command {
	var flags caseFlags
	var format string
	var names []string
	for _, f := range report.Formats() {
		names = append(names, f.Name)
	}
	cmd := &cobra.Command{
		Use:   "reconcile SNAPSHOT",
		Short: "Report the changes that the audit log does not explain",
		Long: `reconcile holds a snapshot against its audit log, an earlier snapshot, or both, and reports each
insert, update and delete that no log entry accounts for. SNAPSHOT is a data file or an engine's folder.

Exit status: 0 clean; 1 findings, damage or unreadable log lines; 2 could not run.`,
		Example: `  radarfs reconcile data.mdb --log audit.jsonl
  radarfs reconcile shop.db --baseline monday.db --log /var/log/shop --format html > report.html`,
		Args: needs("SNAPSHOT"),
	}
	flags.register(cmd)
	cmd.Flags().StringVar(&format, "format", names[0], "the `FORMAT` of the report: "+strings.Join(names, ", "))
	completeWith(cmd, "format", names)
	cmd.RunE = func(cmd *cobra.Command, args []string) (err error) {
		i := slices.Index(names, format)
		if i < 0 {
			return fmt.Errorf("--format %q: expected one of %s", format, strings.Join(names, ", "))
		}
		progress := startProgress(cmd, "opening the inputs")
		defer progress.stop()
		c, err := flags.open(cmd, args[0], casespec.Environment{Stage: progress.stage})
		if err != nil {
			return err
		}
		defer func() { err = errors.Join(err, c.Close()) }()
		if !c.Comparable() {
			return fmt.Errorf("%s: there is nothing to hold it against; give --log, --baseline or both", args[0])
		}
		return writeReport(cmd, c, report.Formats()[i], progress)
	}
	return cmd
}

func writeReport(cmd *cobra.Command, c casespec.Case, format report.Format, progress *progress) error {
	var result *reconcile.Result
	err := interruptible(cmd.Context(), func(ctx context.Context) (err error) {
		result, err = c.Run(ctx)
		return err
	})
	if err != nil {
		return err
	}
	if err := c.Verify(); err != nil {
		return err
	}
	if result.NothingSelected {
		return fmt.Errorf("%s: %s", c.Snapshot().Path(), strings.Join(result.Hints, "\n"))
	}
	options := report.Options{Version: version(), Color: wantsColor(cmd.OutOrStdout()), Settings: c.Settings}
	findings, err := report.New(c.Case, options).Findings(cmd.Context(), format)
	if err != nil {
		return err
	}
	_, err = progress.write(cmd, findings)
	if err := errors.Join(err, c.Verify()); err != nil {
		return err
	}
	// The text report has all of these, so on a terminal they would appear twice.
	if isText := format.Name == "text"; !isText || !isTerminal(cmd.OutOrStdout()) || !isTerminal(cmd.ErrOrStderr()) {
		warn(cmd, result.Warnings...)
		if !isText {
			warn(cmd, result.Hints...)
		}
		complainOfEach(cmd, result.Damage, "findings/damage.jsonl")
		isReadable := func(a auditlog.Anomaly) bool { return a.Kind != auditlog.Unreadable }
		unreadable := slices.DeleteFunc(slices.Clone(result.Log.Anomalies), isReadable)
		complainOfEach(cmd, unreadable, "findings/log-anomalies.jsonl")
	}
	if !result.Clean() {
		return errFindings
	}
	return nil
}
