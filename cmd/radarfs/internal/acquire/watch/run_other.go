//go:build !linux

package watch

import (
	"context"
	"errors"
)

// Run says that only Linux can be watched.
func Run(context.Context, Options) error {
	return errors.New("watch runs on Linux only, since it needs fanotify; " +
		"on this system, audit the database's files and give the log to radarfs triage")
}
