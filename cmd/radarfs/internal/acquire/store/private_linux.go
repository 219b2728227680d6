package store

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"
)

// makePrivate makes a folder that only root can change, and returns its path without links.
func makePrivate(dir string) (string, error) {
	// What exists is checked first, so that nothing is made in another user's folder.
	existing := dir
	for _, err := os.Lstat(existing); errors.Is(err, fs.ErrNotExist); _, err = os.Lstat(existing) {
		existing = filepath.Dir(existing)
	}
	err := onlyRootWrites(existing, existing != dir)
	if err == nil {
		err = os.MkdirAll(dir, 0o700)
	}
	if err == nil {
		err = OnlyRootWrites(dir)
	}
	if err != nil {
		return "", fmt.Errorf("snapshots.dir must lie where only root can write: %w", err)
	}
	return filepath.EvalSymlinks(dir)
}

// OnlyRootWrites returns an error if a user other than root and this process's could change
// or replace the file or folder at path.
func OnlyRootWrites(path string) error { return onlyRootWrites(path, false) }

// onlyRootWrites accepts a sticky folder above the path, such as /tmp: others can add files to it,
// but cannot replace root's. If above is set, the path itself is such a folder above the one that matters.
func onlyRootWrites(path string, above bool) error {
	path, err := filepath.Abs(path)
	if err != nil {
		return err
	}
	resolved, err := filepath.EvalSymlinks(path)
	if err != nil {
		return err
	}
	for _, start := range []string{path, resolved} {
		for at := start; ; at = filepath.Dir(at) {
			info, err := os.Lstat(at)
			if err != nil {
				return err
			}
			sticky := info.Mode()&fs.ModeSticky != 0 && (above || at != start)
			if owner := info.Sys().(*syscall.Stat_t).Uid; owner != 0 && int(owner) != os.Geteuid() {
				return fmt.Errorf("%s belongs to user %d", at, owner)
			}
			if info.Mode()&0o022 != 0 && info.Mode()&fs.ModeSymlink == 0 && !sticky {
				return fmt.Errorf("%s has mode %04o", at, info.Mode().Perm())
			}
			if at == "/" {
				break
			}
		}
	}
	return nil
}
