package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"radarfs/carver"
	"radarfs/internal/export"
)

func init() { commands = append(commands, newCarveCommand) }

func newCarveCommand() *cobra.Command {
	var flags snapshotFlags
	var status string
	cmd := &cobra.Command{
		Use:     "carve SNAPSHOT",
		Short:   "Print a snapshot's live and deleted records as JSON Lines",
		Example: `  radarfs carve data.mdb --status deleted | jq -r .key`,
		Args:    needs("SNAPSHOT"),
	}
	flags.register(cmd)
	cmd.Flags().StringVar(&status, "status", "all", "which records: active, deleted or all")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		options, err := flags.resolve(cmd)
		if err != nil {
			return err
		}
		s, err := carver.Open(args[0], options)
		if err != nil {
			return err
		}
		var streams []export.Stream
		if status != "deleted" {
			streams = append(streams, export.Active(s))
		}
		if status != "active" {
			streams = append(streams, export.Remnants(s, carver.Deleted))
		}
		if _, err := export.Join(streams...).WriteTo(cmd.OutOrStdout()); err != nil {
			return fmt.Errorf("writing: %w", err)
		}
		for _, w := range s.Warnings() {
			complain(cmd.ErrOrStderr(), "warning: "+w)
		}
		damage := s.DamageSoFar()
		for _, d := range damage {
			complain(cmd.ErrOrStderr(), d.Error())
		}
		if len(damage) > 0 {
			return errFindings
		}
		return nil
	}
	return cmd
}
