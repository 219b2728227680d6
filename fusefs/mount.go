package fusefs

import (
	"errors"

	"radarfs/report"
)

// Options say how to mount a case.
type Options struct {
	Version    string       // of radarfs, for source.json and the reports
	CacheSize  int64        // in bytes; 256 MiB if zero
	AllowOther bool         // let other users in
	Warn       func(string) // is told why a reader got an I/O error, and what carving warns of; it may be nil

	Settings []report.SettingsFile // listed in source.json and hashes.txt, after the case's own inputs
}

// ErrNoFUSE is wrapped by the error of a mount that failed because this system, or this user, cannot use FUSE.
var ErrNoFUSE = errors.New("FUSE is not available")

// Mounted is a case that is being served.
type Mounted struct {
	path string
	done chan struct{}
}

// Done is closed once the tree has been unmounted, by anyone.
func (m *Mounted) Done() <-chan struct{} { return m.done }
