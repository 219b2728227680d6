package main

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"radarfs/carver"
	"radarfs/carver/infer"
)

func init() { commands = append(commands, newInferCommand) }

func newInferCommand() *cobra.Command {
	var knownPath string
	cmd := &cobra.Command{
		Use:   "infer SAMPLE",
		Short: "Learn the layout of an unknown paged format, and print it as a profile",
		Long: "infer finds a file's page size, record directory and record encoding from its bytes alone. " +
			`It prints a profile,
which carve, reconcile and mount take with --profile, and says on standard error why it believes it.
Records that the sample is known to hold make the result far surer. If no layout fits, it exits with status 2.`,
		Example: `  radarfs infer sample.db --known known.jsonl > profile.json
  radarfs carve other.db --profile profile.json`,
		Args: needs("SAMPLE"),
	}
	cmd.Flags().StringVar(&knownPath, "known", "",
		"some of the sample's records are in `FILE`: JSON Lines of key and value, or an audit log")
	cmd.RunE = func(cmd *cobra.Command, args []string) (err error) {
		sample, err := carver.OpenImage(args[0])
		if err != nil {
			return err
		}
		defer func() { err = errors.Join(err, sample.Close()) }()
		var known []infer.Known
		if cmd.Flags().Changed("known") {
			known, err = readKnown(cmd, knownPath)
			if err != nil {
				return err
			}
		}
		progress := startProgress(cmd, "searching")
		defer progress.stop()
		result, err := infer.Learn(sample.Bytes, known)
		progress.stop()
		if err != nil {
			return fmt.Errorf("%s: %w", args[0], err)
		}
		if err := sample.Verify(); err != nil {
			return err
		}
		for _, reason := range result.Reasons {
			complain(cmd.ErrOrStderr(), reason)
		}
		if result.Known > 0 {
			score := fmt.Sprintf("The profile reproduces %d of %d known records.", result.Reproduced, result.Known)
			complain(cmd.ErrOrStderr(), score)
		}
		_, err = cmd.OutOrStdout().Write(result.Profile.JSON())
		return writeError(err)
	}
	return cmd
}
