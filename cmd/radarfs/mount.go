package main

import (
	"github.com/spf13/cobra"

	"radarfs/cmd/radarfs/internal/casespec"
	"radarfs/fusefs"
)

func init() { commands = append(commands, newMountCommand, newUnmountCommand) }

func newMountCommand() *cobra.Command {
	var flags caseFlags
	var foreground, allowOther bool
	cmd := &cobra.Command{
		Use:   "mount SNAPSHOT MOUNTPOINT",
		Short: "Show a snapshot's pages, records and findings as files",
		Long: `mount shows a snapshot as a read-only folder, and returns once it is ready. Each record and finding is
worked out when it is first touched. SNAPSHOT is a data file, an engine's folder, or a folder that watch wrote.`,
		Example: `  radarfs mount data.mdb case --log audit.jsonl
  ls case/findings/unattributed/deletes
  grep -r PERU case/records/deleted`,
		Args: needs("SNAPSHOT", "MOUNTPOINT"),
	}
	flags.register(cmd)
	cmd.Flags().BoolVar(&foreground, "foreground", false, "stay until the tree is unmounted, or until Ctrl-C")
	cmd.Flags().BoolVar(&allowOther, "allow-other", false, "let other users read the tree")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		parent := findParent()
		if !foreground && parent == nil {
			if started, err := startInBackground(cmd); started || err != nil {
				return err
			}
		}
		c, err := flags.open(cmd, args[0], casespec.Environment{WithLeads: true})
		if err != nil {
			return err
		}
		warn(cmd, c.Snapshot().Warnings()...)
		stopped, stop := untilSignal(cmd.Context())
		defer stop()
		mounted, err := fusefs.Mount(c.Case, args[1], fusefs.Options{
			Version:    version(),
			CacheSize:  int64(flags.cacheSize),
			AllowOther: allowOther,
			Settings:   c.Settings,
			Warn: func(message string) {
				warn(cmd, message)
				parent.sendToSyslog(message)
			},
		})
		if err != nil {
			return err
		}
		parent.release()
		select {
		case <-mounted.Done():
		case <-stopped.Done():
		}
		return mounted.Detach()
	}
	return cmd
}

func newUnmountCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "unmount MOUNTPOINT",
		Aliases: []string{"umount"},
		Short:   "Unmount a case, or clear the mount point of one that died",
		Example: "  radarfs unmount case",
		Args:    needs("MOUNTPOINT"),
		RunE:    func(_ *cobra.Command, args []string) error { return fusefs.Unmount(args[0]) },
	}
}
