package main

import (
	"cmp"
	"fmt"
	"slices"
	"sync"

	"github.com/spf13/cobra"

	"radarfs/carver"
	"radarfs/cmd/radarfs/internal/acquire/policy"
	"radarfs/cmd/radarfs/internal/acquire/watch"
	"radarfs/cmd/radarfs/internal/casespec"
	"radarfs/internal/parallel"
	"radarfs/reconcile"
	"radarfs/reconcile/auditlog"
)

// A captureReader reads the watcher's captures. No file, however hostile, may end the watcher.
type captureReader struct{ options reconcile.Options }

// newCaptureReader takes a policy's settings as if they were the flags of reconcile.
func newCaptureReader(cmd *cobra.Command, settings policy.Reconcile) (r captureReader, err error) {
	spec := casespec.Spec{
		Engine:       settings.Engine,
		KeyField:     settings.KeyField,
		IgnoreFields: settings.IgnoreFields,
		FoldCase:     settings.FoldCase,
		LogFields:    settings.LogFields,
		LogEncoding:  settings.LogEncoding,
		LogTimezone:  settings.LogTimezone,
	}
	r.options, err = spec.Options(casespec.Environment{Warn: func(warning string) { warn(cmd, warning) }})
	return r, err
}

func (r captureReader) dataFile(path string) (string, error) {
	return carver.DataFile(path, r.options.Carver.Engines)
}

func (r captureReader) records(dataFile string, visit func(collection string, key, value []byte)) error {
	s, err := carver.Open(dataFile, r.options.Carver)
	if err != nil {
		return err
	}
	defer s.Close()
	var one sync.Mutex
	fault := parallel.Guard(func() {
		s.Walk(func(_ int, _ carver.Ref, record *carver.Record) {
			if record.Status == carver.Active {
				one.Lock()
				defer one.Unlock()
				visit(record.Collection, record.Key, record.Value)
			}
		})
		if damage := s.DamageSoFar(); len(damage) > 0 {
			err = damage[0]
		}
	})
	return cmp.Or(fault, err)
}

func (r captureReader) compare(
	dataFile, baseline string, logs []string, visit func(watch.Change),
) (watch.Comparison, error) {
	options := r.options
	options.Snapshot, options.Baseline = dataFile, baseline
	options.Logs = logs
	var found watch.Comparison
	var err error
	fault := parallel.Guard(func() {
		var c *reconcile.Case
		c, err = reconcile.Open(options)
		if err != nil && len(logs) > 0 {
			// Spoiling the log must not hide what changed.
			found.Warnings = []string{fmt.Sprintf("compared without the audit log: %v", err)}
			options.Logs = nil
			c, err = reconcile.Open(options)
		}
		if err == nil {
			defer c.Close()
			found.Complete = found.Warnings == nil && len(c.Result().Damage) == 0 && c.Result().Log.Unreadable == 0
			found.Warnings = append(found.Warnings, visitChanges(c, visit)...)
		}
	})
	return found, cmp.Or(fault, err)
}

func visitChanges(c *reconcile.Case, visit func(watch.Change)) (warnings []string) {
	result := c.Result()
	for _, f := range result.Findings {
		visit(watch.Change{Kind: string(f.Kind), Collection: f.Collection, Key: f.Key, Uncertain: f.Uncertain})
	}
	for block := range c.Log().Blocks() {
		c.Log().ScanBlock(block, func(e *auditlog.Entry) {
			kind := e.Op
			if kind.OnFields() {
				kind = auditlog.Update
			}
			if result.Authorizes(e) {
				visit(watch.Change{Kind: kind.String(), Collection: string(e.Collection), Key: e.Key, Logged: true})
			}
		})
	}
	warnings = slices.Concat(result.Warnings, result.Hints)
	if n := len(result.Damage); n > 0 {
		warnings = append(warnings, fmt.Sprintf("damaged ranges: %d; the first is %v", n, result.Damage[0]))
	}
	if n := result.Log.Unreadable; n > 0 {
		warnings = append(warnings, fmt.Sprintf("unreadable lines in the audit log: %d", n))
	}
	return warnings
}
