package main

import (
	"fmt"
	"os"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/cobra/doc"
)

func init() { commands = append(commands, newManpagesCommand) }

func newManpagesCommand() *cobra.Command {
	var date string
	cmd := &cobra.Command{
		Use:     "manpages FOLDER",
		Short:   "Write a manual page for each command, from its help",
		Example: "  radarfs manpages man1 --date 2026-03-01",
		Hidden:  true,
		Args:    needs("FOLDER"),
		RunE:    func(_ *cobra.Command, args []string) error { return writeManpages(args[0], date) },
	}
	cmd.Flags().StringVar(&date, "date", "", "the `DATE` whose month is at the foot of each page (default: today)")
	return cmd
}

func writeManpages(folder, date string) error {
	header := doc.GenManHeader{Source: "radarfs " + version()}
	if date != "" {
		day, err := time.Parse(time.DateOnly, date)
		if err != nil {
			return fmt.Errorf("--date %q: expected a date such as 2026-03-01", date)
		}
		header.Date = &day
	}
	if err := os.MkdirAll(folder, 0o755); err != nil {
		return err
	}
	// A command that has never run lacks the subcommand "completion", whose help says all there is to say.
	root := newRootCommand()
	root.DisableAutoGenTag = true
	return doc.GenManTree(root, &header, folder)
}
