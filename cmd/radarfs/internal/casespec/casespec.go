// Package casespec describes a case as its examiner states it: the inputs, and how to read them. Every command that
// opens a case fills a [Spec], from its flags or from a policy, and this package alone turns that into an open case.
package casespec

import (
	"errors"
	"io"
	"io/fs"
	"os"

	"radarfs/cmd/radarfs/internal/acquire/manifest"
	"radarfs/reconcile"
	"radarfs/report"
)

// Spec holds each setting as it was written. The zero value of a setting is its default.
// Errors name a setting by its flag.
type Spec struct {
	Snapshot     string
	Baseline     string
	BaselineTime string
	Logs         []string
	Rules        string

	// How to read the snapshot and the baseline.
	Engine       string
	Profile      string // the path of a profile that infer printed
	Offset       *int64 // of the database within a raw image
	Raw          bool
	Collections  []string
	KeyField     string
	IgnoreFields []string
	FoldCase     bool

	// How to read the log.
	LogFields    []string // each FIELD=NAME
	LogEncoding  string
	LogTimezone  string
	LogSkew      string // a duration
	Since, Until string
}

// Environment is what a command gives the case that it opens. Any field may be left zero.
type Environment struct {
	Stdin       io.Reader            // the log whose path is "-"
	Warn        func(warning string) // is told of settings that may not mean what was intended
	Stage       func(doing string)   // is told as each long step begins
	RecordsOnly bool                 // the command shows records, and reconciles nothing
	WithLeads   bool                 // the command shows leads too, so they are found in the same pass
}

func (e Environment) warn(warning string) {
	if e.Warn != nil {
		e.Warn(warning)
	}
}

// Case is an open case, with the files of settings that went into it.
type Case struct {
	*reconcile.Case
	Settings []report.SettingsFile
}

// Open checks the settings, and opens the inputs.
func (s Spec) Open(env Environment) (Case, error) {
	options, settings, err := s.resolve(env)
	if err != nil {
		return Case{}, err
	}
	if err := openAcquired(&options, env); err != nil {
		return Case{}, err
	}
	c, err := reconcile.Open(options)
	return Case{c, settings}, err
}

// Options checks the settings and opens no evidence. It is for a command that reads many snapshots in the same way.
func (s Spec) Options(env Environment) (reconcile.Options, error) {
	options, _, err := s.resolve(env)
	return options, err
}

func (s Spec) resolve(env Environment) (options reconcile.Options, settings []report.SettingsFile, err error) {
	options = reconcile.Options{
		Snapshot:  s.Snapshot,
		Baseline:  s.Baseline,
		Logs:      s.Logs,
		Rules:     reconcile.Rules(s.Rules),
		Stage:     env.Stage,
		WithLeads: env.WithLeads,
	}
	options.Carver, settings, err = s.carverOptions(env)
	if err != nil {
		return options, nil, err
	}
	options.Log, err = s.logOptions(env)
	if err != nil {
		return options, nil, err
	}
	options.LogSkew, err = parseSkew(s.LogSkew)
	if err != nil {
		return options, nil, err
	}
	err = s.resolveTimes(&options, env)
	return options, settings, err
}

// openAcquired lets the snapshot and the baseline be folders that watch wrote. It verifies their manifests, and uses
// the snapshot's copy of the audit log unless another is given.
func openAcquired(options *reconcile.Options, env Environment) error {
	var logs []string
	var err error
	options.Snapshot, logs, err = acquiredFiles(options.Snapshot, env)
	if err != nil {
		return err
	}
	if len(options.Logs) == 0 && !env.RecordsOnly {
		options.Logs = logs
	}
	options.Baseline, _, err = acquiredFiles(options.Baseline, env)
	return err
}

// acquiredFiles returns the files in a folder that watch wrote. Any other path is its own data file, and has no log.
func acquiredFiles(path string, env Environment) (dataFile string, logs []string, err error) {
	if info, err := os.Stat(path); err != nil || !info.IsDir() {
		return path, nil, nil
	}
	m, err := manifest.Verify(path)
	if errors.Is(err, fs.ErrNotExist) {
		return path, nil, nil
	} else if err != nil {
		return "", nil, err
	}
	if !m.Consistent {
		env.warn(path + ": the database was changing while this snapshot was taken, so it may be torn")
	}
	return m.DataFile(path), m.AuditLogs(path), nil
}
