package triage

import (
	"path/filepath"
	"strings"

	"radarfs/cmd/radarfs/internal/acquire/hostlog"
	"radarfs/cmd/radarfs/internal/acquire/policy"
)

// A serviceExe knows the service's program by each path that a log may give for it.
//
// The kernel logs a program's path with all symbolic links resolved. If the policy says /usr/bin/python3,
// the log says /usr/bin/python3.12. Where the link leads is learnt from this host, which may be the one
// that wrote the logs, and from each start of the program that the logs hold.
type serviceExe struct {
	path    string // as the policy gives it, or ""
	targets map[string]bool
}

func newServiceExe(path string) serviceExe {
	s := serviceExe{path: path, targets: map[string]bool{}}
	if target := linkTarget(path); target != "" {
		s.targets[target] = true
	}
	return s
}

// linkTarget returns where a path leads on this host, or "" if it does not exist or passes through no link.
func linkTarget(path string) string {
	target, err := filepath.EvalSymlinks(path)
	if path == "" || err != nil || policy.SamePath(target, path) {
		return ""
	}
	return target
}

// learn notes which program ran, if the record is of a start by the policy's path.
func (s serviceExe) learn(r hostlog.Record) {
	if r.Op == hostlog.Exec && !r.File.Guess && policy.SamePath(r.File.Path, s.path) && r.Process.Exe != "" {
		s.targets[strings.Clone(r.Process.Exe)] = true
	}
}

func (s serviceExe) isLinkTarget(exe string) bool { return s.targets[exe] }

func (s serviceExe) is(exe string) bool { return policy.SamePath(exe, s.path) || s.isLinkTarget(exe) }
