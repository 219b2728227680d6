// Package watch guards a live database on Linux: it classifies each write as it happens,
// and takes a snapshot when the policy calls for one.
//
// Three goroutines keep slow work from holding up quick work:
//
//	sensor     reads fanotify and /proc, and classifies       at once, before the writer is gone
//	recorder   groups decisions, takes snapshots, prints      as fast as the disk allows
//	comparer   reconciles a snapshot with the one before it   afterwards
package watch

import (
	"io"

	"radarfs/cmd/radarfs/internal/acquire/policy"
)

// Options are what [Run] needs.
type Options struct {
	Policy     *policy.Policy
	PolicyFile string
	// DataFile returns the path itself, or if that is a folder, the data file in it.
	DataFile func(path string) (string, error)
	// Compare lists the records that differ between two data files. There may be no logs.
	Compare func(dataFile, baseline string, logs []string, visit func(Change)) (Comparison, error)
	// Records visits each live record of a data file, one at a time. It fails if any could not be read.
	Records func(dataFile string, visit func(collection string, key, value []byte)) error

	Decisions io.Writer    // gets JSON Lines
	Notice    func(string) // gets the rest, from any goroutine
}

// Comparison says how far a list of changes can be trusted.
type Comparison struct {
	Complete bool // all of both files and of the log could be read
	Warnings []string
}

// Change is a record that differs between two snapshots.
type Change struct {
	Kind       string // insert, update or delete
	Collection string
	Key        []byte
	Logged     bool // the audit log explains it
	Uncertain  bool
}
