//go:build !linux

package fusefs

import (
	"fmt"

	"radarfs/reconcile"
)

var errNotLinux = fmt.Errorf("%w: radarfs mounts only on Linux; carve and reconcile give the same results here",
	ErrNoFUSE)

// Mount fails, since it needs Linux.
func Mount(*reconcile.Case, string, Options) (*Mounted, error) { return nil, errNotLinux }

// Unmount fails, since it needs Linux.
func Unmount(string) error { return errNotLinux }

// Detach fails, since it needs Linux.
func (m *Mounted) Detach() error { return errNotLinux }
