package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"radarfs/cmd/radarfs/internal/acquire/classify"
	"radarfs/cmd/radarfs/internal/acquire/policy"
	"radarfs/cmd/radarfs/internal/acquire/triage"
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
	if err := writeLines(cmd.OutOrStdout(), report.Decisions); err != nil {
		return err
	}
	count := map[classify.Class]int{}
	for _, decision := range report.Decisions {
		count[decision.Class]++
	}
	warn(cmd, report.Warnings...)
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
