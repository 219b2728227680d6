package main

import (
	"bufio"
	"encoding/json"
	"fmt"

	"github.com/spf13/cobra"

	"radarfs/internal/acquire/classify"
	"radarfs/internal/acquire/policy"
	"radarfs/internal/acquire/triage"
)

func init() { commands = append(commands, newTriageCommand) }

func newTriageCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "triage POLICY LOG...",
		Short: "Classify past writes to a database, from auditd logs or Windows event 4663",
		Long: `triage gives the verdicts of watch afterwards, one JSON line each. A LOG is auditd's, raw or enriched,
or the Windows Security log exported to XML. What such logs cannot show is listed on standard error.

Exit status: 0 nothing suspicious; 1 something suspicious, or unreadable lines; 2 could not run.`,
		Example: `  radarfs triage policy.yaml /var/log/audit/audit.log*
  radarfs triage policy.yaml security.xml | jq 'select(.class == "suspicious")'`,
		Args: func(cmd *cobra.Command, args []string) error {
			return needs("POLICY", "LOG")(cmd, args[:min(len(args), 2)])
		},
		RunE: func(cmd *cobra.Command, args []string) error {
			p, err := policy.Load(args[0])
			if err != nil {
				return err
			}
			report, err := triage.Run(p, args[1:])
			if err != nil {
				return err
			}
			return printTriage(cmd, report)
		},
	}
}

func printTriage(cmd *cobra.Command, report *triage.Report) error {
	out := bufio.NewWriter(cmd.OutOrStdout())
	encoder := json.NewEncoder(out)
	encoder.SetEscapeHTML(false)
	count := map[classify.Class]int{}
	for _, decision := range report.Decisions {
		count[decision.Class]++
		if err := encoder.Encode(decision); err != nil {
			return fmt.Errorf("writing: %w", err)
		}
	}
	if err := out.Flush(); err != nil {
		return fmt.Errorf("writing: %w", err)
	}
	for _, warning := range report.Warnings {
		complain(cmd.ErrOrStderr(), "warning: "+warning)
	}
	for _, condition := range report.Unseen {
		complain(cmd.ErrOrStderr(), "these logs cannot show "+condition)
	}
	complain(cmd.ErrOrStderr(), fmt.Sprintf("%d entries read, %d unreadable: %d suspicious, %d maintenance, %d normal",
		report.Entries, report.Unreadable, count[classify.Suspicious], count[classify.Maintenance], count[classify.Normal]))
	if count[classify.Suspicious] > 0 || report.Unreadable > 0 {
		return errFindings
	}
	return nil
}
