package main

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"radarfs/carver"
	"radarfs/cmd/radarfs/internal/casespec"
	"radarfs/report"
)

func init() { commands = append(commands, newCarveCommand) }

func newCarveCommand() *cobra.Command {
	var flags caseFlags
	var status string
	statuses := []string{"active", "deleted", "orphan", "all"}
	cmd := &cobra.Command{
		Use:   "carve SNAPSHOT",
		Short: "Print a snapshot's live and deleted records as JSON Lines",
		Long: "carve prints each live record, and then each deleted one that the file still holds, " +
			"with the place where it lies.\nSNAPSHOT is a data file or an engine's folder.",
		Example: `  radarfs carve data.mdb --status deleted | jq -r .key
  radarfs carve disk.img --offset 1048576
  radarfs carve memory.dump --raw`,
		Args: needs("SNAPSHOT"),
	}
	flags.register(cmd)
	for _, unused := range append(slices.Clone(logFlags), "cache-size") {
		_ = cmd.Flags().MarkHidden(unused) // they are accepted, so that one set of flags serves every command
	}
	cmd.Flags().StringVar(&status, "status", "all", "only the records with this `STATUS`: "+strings.Join(statuses, ", "))
	completeWith(cmd, "status", statuses)
	cmd.RunE = func(cmd *cobra.Command, args []string) (err error) {
		if !slices.Contains(statuses, status) {
			return fmt.Errorf("--status %q: expected one of %s", status, strings.Join(statuses, ", "))
		}
		c, err := flags.open(cmd, args[0], casespec.Environment{RecordsOnly: true})
		if err != nil {
			return err
		}
		defer func() { err = errors.Join(err, c.Close()) }()
		return carve(cmd, c.Snapshot(), status)
	}
	return cmd
}

func carve(cmd *cobra.Command, s *carver.Snapshot, status string) error {
	progress := startProgress(cmd, "carving")
	defer progress.stop()
	var wanted []carver.Status
	for _, candidate := range []carver.Status{carver.Active, carver.Deleted, carver.Orphan} {
		// A snapshot with a tree has no orphans, and looking for them would carve every remnant again.
		canOccur := candidate != carver.Orphan || s.Format().Unrooted
		if status == candidate.String() || status == "all" && canOccur {
			wanted = append(wanted, candidate)
		}
	}
	written, err := progress.write(cmd, report.Records(s, wanted...))
	if err := errors.Join(err, s.Verify()); err != nil {
		return err
	}
	if written == 0 && cmd.Flags().Changed("collection") {
		warn(cmd, s.Path()+": --collection selects no such record; without it, each record names its collection")
	} else if written == 0 && status == "all" {
		warn(cmd, s.Path()+": no record was found")
	}
	warn(cmd, s.Warnings()...)
	damage := s.DamageSoFar()
	complainOfEach(cmd, damage, "findings/damage.jsonl")
	if len(damage) > 0 {
		return errFindings
	}
	return nil
}
