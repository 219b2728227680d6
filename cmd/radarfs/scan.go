package main

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"radarfs/carver"
	"radarfs/carver/rawimage"
	"radarfs/engines"
)

func init() { commands = append(commands, newScanCommand) }

func newScanCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "scan IMAGE",
		Short: "List the databases and loose pages in a disk or memory image",
		Long: "scan prints a JSON line for each database in IMAGE, deleted ones too, " +
			`and for each run of pages that belong to none.
IMAGE is a raw disk image, a block device, the file that ewfmount exposes, or a memory dump.

Open a database with --offset. Carve what is "loose", or not "complete", with --raw.
One that cannot be opened, as when its version is not read, has "readable":false and the reason in "why".`,
		Example: `  radarfs scan disk.img
  radarfs carve disk.img --offset 1048576
  radarfs carve disk.img --raw`,
		Args: needs("IMAGE"),
		RunE: func(cmd *cobra.Command, args []string) (err error) {
			image, err := carver.OpenImage(args[0])
			if err != nil {
				return err
			}
			defer func() { err = errors.Join(err, image.Close()) }()
			return scan(cmd, image)
		},
	}
}

// A scanLine is what scan prints for a find.
type scanLine struct {
	rawimage.Find
	Readable *bool `json:"readable,omitempty"` // given only if it is false
}

func scan(cmd *cobra.Command, image *carver.Image) error {
	progress := startProgress(cmd, "scanning")
	defer progress.stop()
	var damage []carver.Damage
	finds, err := rawimage.Scan(image, engines.All(), func(d carver.Damage) { damage = append(damage, d) })
	progress.stop()
	if err != nil {
		return fmt.Errorf("%s: %w", image.Path, err)
	}
	lines := make([]scanLine, len(finds))
	for i, find := range finds {
		lines[i].Find = find
		if find.Why != "" {
			lines[i].Readable = new(false)
		}
	}
	if err := errors.Join(writeLines(cmd.OutOrStdout(), lines), image.Verify()); err != nil {
		return err
	}
	if len(finds) == 0 {
		warn(cmd, fmt.Sprintf("%s: no database and no loose page was found in %d bytes; "+
			"compressed or encrypted data hides them", image.Path, len(image.Bytes)))
	}
	complainOfEach(cmd, damage, "findings/damage.jsonl under --raw")
	if len(damage) > 0 {
		return errFindings
	}
	return nil
}
