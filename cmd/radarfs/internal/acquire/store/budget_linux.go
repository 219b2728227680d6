package store

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"time"

	"radarfs/cmd/radarfs/internal/acquire/manifest"
	"radarfs/cmd/radarfs/internal/acquire/policy"
)

const evictionLog = "evicted.jsonl"

// withinBudget judges one file by its length, holes included. Hashing reads them all,
// and a file of terabytes that takes no room would hold up every later snapshot.
func (s *Store) withinBudget(name string, size int64) error {
	if budget := s.policy.Snapshots.Budget; size > budget {
		return fmt.Errorf("%s is %d bytes long, and the whole budget is %d; raise snapshots.budget", name, size, budget)
	}
	return nil
}

// makeRoom evicts until next fits the budget. If it never would, nothing is evicted.
func (s *Store) makeRoom(next *Snapshot) (evicted []string, err error) {
	// The administrator may have moved snapshots away. The latest is remembered even so, since the next one names it.
	latest := s.Latest()
	s.snapshots = slices.DeleteFunc(s.snapshots, func(old *Snapshot) bool {
		_, err := os.Lstat(old.Folder)
		isGone := errors.Is(err, fs.ErrNotExist)
		if isGone {
			old.size = 0
		}
		return isGone && old != latest
	})
	used := int64(0)
	for _, old := range s.snapshots {
		used += old.size
	}
	over := used + next.size - s.policy.Snapshots.Budget
	var victims []*Snapshot
	for _, old := range s.evictable(next.isSuspicious()) {
		if over > 0 {
			victims = append(victims, old)
			over -= old.size
		}
	}
	if over > 0 {
		return nil, fmt.Errorf("the budget of %d bytes is spent: %s holds %d and this snapshot needs %d; "+
			"move snapshots away, or change snapshots.budget or snapshots.evict",
			s.policy.Snapshots.Budget, s.dir, used, next.size)
	}
	for _, victim := range victims {
		if err := s.evict(victim); err != nil {
			return evicted, err
		}
		evicted = append(evicted, victim.Folder)
	}
	return evicted, nil
}

// room is how large the next snapshot may be, if it is a suspicious one.
func (s *Store) room() int64 {
	room := s.policy.Snapshots.Budget
	for _, old := range s.snapshots {
		room -= old.size
	}
	for _, old := range s.evictable(true) {
		room += old.size
	}
	return room
}

// evictable lists what may make room for the next snapshot, in order. The latest is that one's baseline and stays,
// and an informational snapshot never takes a suspicious one's place.
func (s *Store) evictable(forSuspicious bool) []*Snapshot {
	var informational, suspicious []*Snapshot
	for _, old := range s.snapshots {
		switch evict := s.policy.Snapshots.Evict; {
		case evict == policy.EvictNone || old == s.Latest() || old.pins.Load() > 0:
		case !old.isSuspicious():
			informational = append(informational, old)
		case evict == policy.EvictAny && forSuspicious:
			suspicious = append(suspicious, old)
		}
	}
	return append(informational, suspicious...)
}

// evict writes down what it is about to remove, with the manifest, so that the chain can still be followed.
func (s *Store) evict(victim *Snapshot) error {
	name := filepath.Base(victim.Folder)
	line, err := manifest.Marshal(struct {
		Time time.Time `json:"ts"`
		manifest.Link
		Manifest *manifest.Manifest `json:"manifest"`
	}{time.Now().UTC(), manifest.Link{Snapshot: name, SHA256: victim.sum}, victim.Manifest})
	if err != nil {
		return err
	}
	if err := writeSynced(filepath.Join(s.dir, evictionLog), os.O_APPEND, 0o600, append(line, '\n')); err != nil {
		return err
	}
	class := victim.Manifest.Trigger.Class
	s.notice(fmt.Sprintf("evicting the %s snapshot %s to stay within the budget", class, victim.Folder))
	hidden := filepath.Join(s.dir, partialPrefix+name)
	if err := os.Rename(victim.Folder, hidden); err != nil {
		return err
	}
	s.snapshots = slices.DeleteFunc(s.snapshots, func(old *Snapshot) bool { return old == victim })
	if err := s.lock.Sync(); err != nil {
		return err
	}
	return os.RemoveAll(hidden)
}
