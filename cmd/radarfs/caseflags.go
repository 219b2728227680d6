package main

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"regexp"
	"slices"
	"strings"
	"time"
	_ "time/tzdata" // --log-timezone works where the system has no zone files

	"github.com/spf13/cobra"

	"radarfs/cmd/radarfs/internal/acquire/manifest"
	"radarfs/reconcile"
	"radarfs/reconcile/auditlog"
)

// caseFlags name a case's inputs and say how to read them. carve, reconcile and mount share them.
type caseFlags struct {
	snapshot                   snapshotFlags
	options                    reconcile.Options
	logFields                  []string
	zone                       string
	baselineTime, since, until string
	cacheSize                  byteSize
}

func (f *caseFlags) register(cmd *cobra.Command) {
	f.snapshot.register(cmd)
	f.cacheSize = 256 << 20
	flags := cmd.Flags()
	flags.StringArrayVar(&f.options.Logs, "log", nil, "the audit log: a `FILE`, a folder of them, or - for standard input (repeatable)")
	flags.StringVar(&f.options.Baseline, "baseline", "", "an earlier `SNAPSHOT` of the same database")
	flags.StringVar(&f.baselineTime, "baseline-time", "", "the `TIME` at which the baseline was taken (default: where the log agrees with it best)")
	flags.StringVar((*string)(&f.options.Rules), "rules", string(reconcile.Full), "the `RULES`: full or paper")
	flags.StringVar(&f.since, "since", "", "leave out log entries before `TIME`")
	flags.StringVar(&f.until, "until", "", "leave out log entries after `TIME`")
	flags.StringArrayVar(&f.logFields, "log-field", nil, "where the log keeps a field, as `FIELD=NAME` or a dotted path: op=action (repeatable)")
	flags.StringVar(&f.options.Log.Encoding, "log-encoding", "", "the code page of a log that is not UTF-8 or UTF-16, by `NAME`: windows-1252")
	flags.StringVar(&f.zone, "log-timezone", "", "the `ZONE` of times that name none: Europe/Paris or +02:00 (default UTC)")
	flags.Var(&f.cacheSize, "cache-size", "the most memory that a mount keeps carved records in")
	_ = cmd.RegisterFlagCompletionFunc("rules", cobra.FixedCompletions([]string{"full", "paper"}, cobra.ShellCompDirectiveNoFileComp))
}

// open opens the case whose snapshot is at path. stage, which may be nil, is told as each long step begins.
func (f *caseFlags) open(cmd *cobra.Command, path string, stage func(string)) (*reconcile.Case, error) {
	options := f.options
	options.Snapshot, options.Log.Stdin, options.Stage = path, cmd.InOrStdin(), stage
	var err error
	if options.Carver, err = f.snapshot.resolve(cmd); err != nil {
		return nil, err
	}
	for _, step := range []func(*cobra.Command, *reconcile.Options) error{f.resolveLog, f.resolveTimes, resolveAcquired} {
		if err := step(cmd, &options); err != nil {
			return nil, err
		}
	}
	return reconcile.Open(options)
}

func (f *caseFlags) resolveLog(_ *cobra.Command, options *reconcile.Options) error {
	for _, pair := range f.logFields {
		name, path, ok := strings.Cut(pair, "=")
		i := slices.IndexFunc(auditlog.Fields(), func(field auditlog.Field) bool { return strings.EqualFold(field.String(), name) })
		if !ok || i < 0 {
			var names []string
			for _, field := range auditlog.Fields() {
				names = append(names, field.String())
			}
			return fmt.Errorf("--log-field %q: expected FIELD=NAME, where FIELD is one of %s", pair, strings.Join(names, ", "))
		}
		if options.Log.Fields == nil {
			options.Log.Fields = map[auditlog.Field]string{}
		}
		options.Log.Fields[auditlog.Fields()[i]] = path
	}
	if err := auditlog.CheckEncoding(cmp.Or(options.Log.Encoding, "utf-8")); err != nil {
		return fmt.Errorf("--log-encoding: %w", err)
	}
	if f.zone == "" {
		return nil
	}
	if t, err := time.Parse("-07:00", f.zone); err == nil {
		_, offset := t.Zone()
		options.Log.Zone = time.FixedZone(f.zone, offset)
	} else if options.Log.Zone, err = time.LoadLocation(f.zone); err != nil {
		return fmt.Errorf("--log-timezone %q: expected a name such as Europe/Paris, or an offset such as +02:00", f.zone)
	}
	return nil
}

var bareDate = regexp.MustCompile(`^(19|20)\d\d([01]\d[0-3]\d)?$`)

func (f *caseFlags) resolveTimes(cmd *cobra.Command, options *reconcile.Options) (err error) {
	for _, flag := range []struct {
		name, text string
		time       *time.Time
	}{{"since", f.since, &options.Log.Since}, {"until", f.until, &options.Log.Until}, {"baseline-time", f.baselineTime, &options.BaselineTime}} {
		if flag.text != "" {
			if *flag.time, err = auditlog.ParseTime(flag.text, options.Log.Zone); err != nil {
				return fmt.Errorf("--%s %q: %w", flag.name, flag.text, err)
			}
			if bareDate.MatchString(flag.text) {
				warn(cmd, fmt.Sprintf("--%s %s is read as seconds since 1970; write a date as 2026-03-01", flag.name, flag.text))
			}
		}
	}
	switch {
	case f.baselineTime != "" && options.Baseline == "":
		return errors.New("--baseline-time needs --baseline")
	case f.until != "" && options.Log.Until.Before(options.Log.Since):
		return errors.New("--until is before --since")
	}
	return nil
}

// resolveAcquired takes the folders that watch writes as they are: it verifies their manifests, and
// uses the snapshot's copy of the audit log unless another is given.
func resolveAcquired(cmd *cobra.Command, options *reconcile.Options) error {
	for _, path := range []*string{&options.Snapshot, &options.Baseline} {
		folder := *path
		if info, err := os.Stat(folder); err != nil || !info.IsDir() {
			continue
		}
		m, err := manifest.Verify(folder)
		if errors.Is(err, fs.ErrNotExist) {
			continue
		} else if err != nil {
			return err
		}
		if *path = m.DataFile(folder); path == &options.Snapshot && len(options.Logs) == 0 && m.AuditLog(folder) != "" && cmd.Name() != "carve" {
			options.Logs = []string{m.AuditLog(folder)}
		}
		if !m.Consistent {
			warn(cmd, folder+": the database was changing while this snapshot was taken, so it may be torn")
		}
	}
	return nil
}
