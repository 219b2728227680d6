package main

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"radarfs/carver"
	"radarfs/carver/infer"
	"radarfs/engines"
)

// snapshotFlags say how to read a snapshot. carve, reconcile and mount share them.
type snapshotFlags struct {
	engine  string
	profile string
	raw     bool
	options carver.Options
}

func (f *snapshotFlags) register(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.StringVar(&f.engine, "engine", "", "read the snapshot as `NAME`: "+strings.Join(engineNames(), ", ")+" (default: detect)")
	flags.StringVar(&f.profile, "profile", "", "read the snapshot by the profile in `FILE`, as radarfs infer prints it")
	flags.Int64Var(&f.options.Offset, "offset", 0, "open the database that starts at byte `N` of a raw image")
	flags.BoolVar(&f.raw, "raw", false, "carve every page that can be recognized in a raw image, wherever it lies")
	flags.StringArrayVar(&f.options.Collections, "collection", nil, "only the collection `NAME`, and those nested in it (repeatable)")
	flags.StringVar(&f.options.KeyField, "key-field", "", "a document's key is its field `NAME`, or a dotted path")
	flags.StringArrayVar(&f.options.IgnoreFields, "ignore-field", nil, "leave the field `NAME`, or a dotted path, out of comparisons (repeatable)")
	flags.BoolVar(&f.options.FoldCase, "fold-case", false, "keys that differ only in letter case are the same key")
	_ = cmd.RegisterFlagCompletionFunc("engine", cobra.FixedCompletions(engineNames(), cobra.ShellCompDirectiveNoFileComp))
}

func (f *snapshotFlags) resolve(cmd *cobra.Command) (carver.Options, error) {
	options := f.options
	options.Engines, options.Embedded = engines.All(), cmd.Flags().Changed("offset")
	for _, other := range []string{"offset", "profile"} {
		if f.raw && cmd.Flags().Changed(other) {
			return options, fmt.Errorf("--raw and --%s each say how to read the image; give only one", other)
		}
	}
	if cmd.Flags().Changed("profile") {
		if cmd.Flags().Changed("engine") {
			return options, errors.New("--profile and --engine each say how to read the snapshot; give only one")
		}
		profile, err := infer.Load(f.profile)
		if err != nil {
			return options, fmt.Errorf("--profile: %w", err)
		}
		options.Engines, options.Forced = []carver.Engine{profile}, true
	}
	if f.engine != "" {
		i := slices.Index(engineNames(), strings.ToLower(f.engine))
		if i < 0 {
			return options, fmt.Errorf("unknown engine %q; expected one of %s", f.engine, strings.Join(engineNames(), ", "))
		}
		options.Engines, options.Forced = options.Engines[i:i+1], true
	}
	if f.raw {
		options.Engines, options.Forced = []carver.Engine{rawEngine(cmd, options.Engines)}, true
	}
	return options, nil
}

func engineNames() []string {
	var names []string
	for _, engine := range engines.All() {
		names = append(names, engine.Name())
	}
	return names
}
