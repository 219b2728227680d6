package watch

import (
	"errors"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"syscall"

	"radarfs/cmd/radarfs/internal/acquire/fanotify"
	"radarfs/cmd/radarfs/internal/acquire/policy"
	"radarfs/cmd/radarfs/internal/acquire/store"
)

// A file is a path that the policy cares about, and what was last known to be there.
type file struct {
	path    string
	role    policy.Role
	id      fanotify.ID // "" while nothing is there
	stamp   store.Stamp // as the last event left it
	suspect bool        // at the last tick it differed from stamp
}

// files keeps a mark on each such file, which sees writes through any link or mount, and one on
// its folder, which sees its name given to another.
type files struct {
	policy  *policy.Policy
	group   *fanotify.Group
	byPath  map[string]*file
	byID    map[fanotify.ID]*file
	former  map[fanotify.ID]*file // replaced since the last tick, so their events may still be queued
	folders map[fanotify.ID][]string
}

// at returns nil for a path that the policy does not care about.
func (t *files) at(path string) *file {
	if t.byPath[path] == nil {
		role := t.policy.RoleOf(path)
		if role == policy.Unrelated {
			return nil
		}
		t.byPath[path] = &file{path: path, role: role}
	}
	return t.byPath[path]
}

// discover adds the paths that the policy names or matches now, and marks their folders.
func (t *files) discover() (err error) {
	p, home := t.policy, filepath.Dir(t.policy.Database)
	paths := slices.Concat([]string{p.Database, p.AuditLog, p.Service.Exe}, store.ConfigFiles(p))
	for _, name := range store.OtherFileNames(p, p.Database) {
		paths = append(paths, filepath.Join(home, name))
	}
	folders := slices.Clone(p.Config)
	for _, pattern := range p.OtherFilePatterns(filepath.Base(p.Database)) {
		folders = append(folders, filepath.Join(home, filepath.Dir(pattern)))
	}
	for _, path := range paths {
		if t.at(path) != nil {
			folders = append(folders, filepath.Dir(path))
		}
	}
	slices.Sort(folders)
	for _, folder := range slices.Compact(folders) {
		id, errMark := t.group.Mark(folder+"/.", fanotify.Appear|fanotify.Vanish|fanotify.Folders)
		if errMark == nil && !slices.Contains(t.folders[id], folder) {
			t.folders[id] = append(t.folders[id], folder)
		} else if !isAbsent(errMark) {
			err = errors.Join(err, errMark)
		}
	}
	return err
}

func isAbsent(err error) bool {
	return errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.ENOTDIR)
}

// follow marks whatever is at a file's path now, and takes its state as known.
func (t *files) follow(f *file) error {
	mask := fanotify.Modify | fanotify.Attribute
	if f.role == policy.Database {
		mask |= fanotify.Open | fanotify.CloseWrite
	}
	id, err := t.group.Mark(f.path, mask)
	if id != f.id {
		if t.byID[f.id] == f {
			delete(t.byID, f.id)
			t.former[f.id] = f
		}
		f.id = id
		if id != "" {
			t.byID[id] = f
		}
	}
	f.restamp()
	if isAbsent(err) {
		return nil
	}
	return err
}

func (f *file) restamp() { f.stamp, f.suspect = f.look(), false }

// look returns the present stamp. A folder has none, since each file in it is followed by itself.
func (f *file) look() store.Stamp {
	info, err := os.Stat(f.path)
	if err == nil && info.IsDir() {
		return store.Stamp{}
	}
	return store.StampOf(info, err)
}

// of returns the file that an event is about, or nil.
func (t *files) of(e fanotify.Event) *file {
	if e.Mask.Has(fanotify.Appear | fanotify.Vanish) {
		for _, folder := range t.folders[e.Folder] {
			if f := t.at(filepath.Join(folder, e.Name)); f != nil {
				return f
			}
		}
	}
	if f := t.byID[e.File]; f != nil {
		return f
	}
	// A log that has lost its name is followed by its size instead, and only for a while: see reopenTime.
	if f := t.former[e.File]; f != nil && f.role != policy.AuditLog {
		return f
	}
	return nil
}

// unexplained lists the files that changed with no event: through a memory map, or by a change to
// a link or folder above them. A change shows before its event does, so it must last for two ticks.
func (t *files) unexplained() (changed []*file) {
	clear(t.former)
	for _, path := range slices.Sorted(maps.Keys(t.byPath)) {
		f := t.byPath[path]
		switch now := f.look(); {
		case now != f.stamp && f.suspect:
			changed = append(changed, f)
		case now != f.stamp:
			f.suspect = true
		case f.id == "" && path != t.policy.Database && path != t.policy.AuditLog:
			delete(t.byPath, path) // it is found again if it comes back
		}
	}
	return changed
}

func (t *files) database() map[string]store.Stamp {
	stamps := map[string]store.Stamp{}
	for path, f := range t.byPath {
		if f.role == policy.Database && f.id != "" {
			stamps[path] = f.stamp
		}
	}
	return stamps
}

func (t *files) databaseChanged() bool {
	for _, f := range t.byPath {
		if f.role == policy.Database && f.suspect {
			return true
		}
	}
	return false
}
