package main

import (
	"errors"
	"strings"

	"github.com/spf13/cobra"

	"radarfs/cmd/radarfs/internal/bytesize"
	"radarfs/cmd/radarfs/internal/casespec"
	"radarfs/reconcile"
)

// caseFlags fill the description of a case from the command line. carve, reconcile and mount share them.
type caseFlags struct {
	spec      casespec.Spec
	offset    int64
	cacheSize bytesize.Flag
}

func (f *caseFlags) register(cmd *cobra.Command) {
	f.registerSnapshotFlags(cmd)
	f.registerLogFlags(cmd)
	f.cacheSize = 256 << 20
	cmd.Flags().Var(&f.cacheSize, "cache-size", "the most memory that a mount keeps carved records in")
}

func (f *caseFlags) registerSnapshotFlags(cmd *cobra.Command) {
	flags, spec := cmd.Flags(), &f.spec
	flags.StringVar(&spec.Engine, "engine", "",
		"read the snapshot as `NAME`: "+strings.Join(casespec.EngineNames(), ", ")+" (default: detect)")
	flags.StringVar(&spec.Profile, "profile", "", "read the snapshot by the profile in `FILE`, as radarfs infer prints it")
	flags.Int64Var(&f.offset, "offset", 0, "open the database that starts at byte `N` of a raw image")
	flags.BoolVar(&spec.Raw, "raw", false, "carve every page that can be recognized in a raw image, wherever it lies")
	flags.StringArrayVar(&spec.Collections, "collection", nil,
		"only the collection `NAME`, and those nested in it (repeatable)")
	flags.StringVar(&spec.KeyField, "key-field", "", "a document's key is its field `NAME`, or a dotted path")
	flags.StringArrayVar(&spec.IgnoreFields, "ignore-field", nil,
		"leave the field `NAME`, or a dotted path, out of comparisons (repeatable)")
	flags.BoolVar(&spec.FoldCase, "fold-case", false, "keys that differ only in letter case are the same key")
	completeWith(cmd, "engine", casespec.EngineNames())
}

// logFlags names the flags that only reconciling has a use for.
var logFlags = []string{
	"log", "baseline", "baseline-time", "rules", "since", "until", "log-field", "log-encoding", "log-timezone",
	"log-skew",
}

func (f *caseFlags) registerLogFlags(cmd *cobra.Command) {
	flags, spec := cmd.Flags(), &f.spec
	flags.StringArrayVar(&spec.Logs, "log", nil,
		"the audit log: a `FILE`, a folder of them, or - for standard input (repeatable)")
	flags.StringVar(&spec.Baseline, "baseline", "", "an earlier `SNAPSHOT` of the same database")
	flags.StringVar(&spec.BaselineTime, "baseline-time", "",
		"the `TIME` at which the baseline was taken (default: where the log agrees with it best)")
	flags.StringVar(&spec.Rules, "rules", string(reconcile.Full), "the `RULES`: full or paper")
	flags.StringVar(&spec.Since, "since", "", "leave out log entries before `TIME`")
	flags.StringVar(&spec.Until, "until", "", "leave out log entries after `TIME`")
	flags.StringArrayVar(&spec.LogFields, "log-field", nil,
		"where the log keeps a field, as `FIELD=NAME` or a dotted path: op=action (repeatable)")
	flags.StringVar(&spec.LogEncoding, "log-encoding", "",
		"the code page of a log that is not UTF-8 or UTF-16, by `NAME`: windows-1252")
	flags.StringVar(&spec.LogTimezone, "log-timezone", "",
		"the `ZONE` of times that name none: Europe/Paris or +02:00 (default UTC)")
	flags.StringVar(&spec.LogSkew, "log-skew", "",
		"entries of one key within this `DURATION` may be out of order (default "+reconcile.DefaultLogSkew.String()+")")
	completeWith(cmd, "rules", []string{string(reconcile.Full), string(reconcile.Paper)})
}

// completeWith tells the shell's completion which words a flag takes.
func completeWith(cmd *cobra.Command, flag string, words []string) {
	_ = cmd.RegisterFlagCompletionFunc(flag, cobra.FixedCompletions(words, cobra.ShellCompDirectiveNoFileComp))
}

// open opens the case of a snapshot. It adds the command's standard input and standard error to env.
func (f *caseFlags) open(cmd *cobra.Command, snapshot string, env casespec.Environment) (casespec.Case, error) {
	spec := f.spec
	spec.Snapshot = snapshot
	if cmd.Flags().Changed("offset") {
		spec.Offset = &f.offset
	}
	if cmd.Flags().Changed("profile") && spec.Profile == "" {
		return casespec.Case{}, errors.New("--profile: the file's name is empty")
	}
	env.Stdin = cmd.InOrStdin()
	env.Warn = func(warning string) {
		if isTerminal(cmd.ErrOrStderr()) {
			cmd.PrintErr("\r") // over the line of progress
		}
		warn(cmd, warning)
	}
	return spec.Open(env)
}
